package auto

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// stageAfterCoarse returns the stage that starts from a coarse optimum. So near to the
// solution, Newton's method needs fewer solves than building a model would. The optimum is
// nil if the stage is resumed from a checkpoint.
func (l *level) stageAfterCoarse(coarse *nearOptimum) stage {
	s := l.newtonStage()
	s.reason = "the optimum on the coarser mesh is a good start"
	if l.isInTime() {
		s.reason = "the optimum of the coarser level is a good start"
	}
	s.start = coarse
	s.turn = turnAfterCoarse
	return s
}

// coldStages returns the stages of a PDE problem that start from no coarse optimum.
func (l *level) coldStages() []stage {
	controls, constraints := l.problem.Dims()
	if l.hasSet() {
		return []stage{{method: modelsearch.Method{}, reason: "the controls are confined to a set"}}
	}
	newton := l.newtonStage()
	if controls == 0 {
		newton.reason = "there are no controls, and only the equation is solved"
		return []stage{newton}
	}
	if l.number > 0 {
		if !l.isTooLargeForModels() {
			newton.reason = "a model of so coarse a mesh would cost more than it saves"
		}
		return []stage{newton}
	}
	if (!l.meritSuitsModels() || !l.holdsStates()) && !l.hasManyControls() {
		return []stage{newton}
	}

	if l.isTooLargeForModels() {
		return l.largeStages(newton)
	}
	models := stage{method: modelsqp.Method{}}
	if constraints == 0 && l.isBounded() {
		models.method = modelsearch.Method{}
	}
	var stages []stage
	if controls <= limits.FewControls {
		models.reason = "reduced models of few controls save most solves"
		stages = []stage{models, newton}
	} else {
		models.reason = "reduced models take another path"
		stages = []stage{newton, models}
	}
	if constraints > 0 {
		stages = append(stages, stage{
			method: interior.Method{},
			reason: "only this method tells an infeasible problem from a hard one",
		})
	}
	return slices.CompactFunc(stages, func(a, b stage) bool { return a.method == b.method })
}

// isTooLargeForModels reports whether there are too many controls or constraints for reduced models.
func (l *level) isTooLargeForModels() bool { return l.hasManyControls() || l.hasPointwiseConstraints() }

// largeStages returns those of such a problem.
func (l *level) largeStages(newton stage) []stage {
	second := stage{method: interior.Method{}, reason: "a factorization in the states and controls takes another path"}
	if newton.method == second.method {
		second = stage{
			method: interior.Method{Monotone: true},
			reason: "a barrier that falls more cautiously takes another path",
		}
	}
	return []stage{newton, second}
}

// hasPointwiseConstraints reports whether some hold at each of many points.
func (l *level) hasPointwiseConstraints() bool {
	system, ok := l.pde.System().(pde.PointwiseSystem)
	return ok && system.NumPointwise() > 0
}

// constrainsNorms reports whether there is a limit on a total variation, or the like.
func (l *level) constrainsNorms() bool {
	cells, isForm := cellwise.Of(l.pde.System())
	return isForm && cells.ConstrainsNorms()
}

// newtonStage returns the method that works on the problem itself.
func (l *level) newtonStage() stage {
	_, constraints := l.problem.Dims()
	switch {
	case l.hasPointwiseConstraints() || constraints > limits.FewConstraints && l.hasManyControls():
		return stage{method: interior.Method{}, reason: "there are many constraints"}
	case l.constrainsNorms():
		return stage{method: interior.Method{}, reason: "a constraint has a smoothed norm, whose kinks a barrier avoids"}
	case l.shape() != nil:
		return stage{method: newtoncg.Method{Warm: &l.warm}, reason: "the shape is free"}
	case l.hasManyControls():
		method := newtoncg.Method{Warm: &l.warm}
		return stage{method: method, reason: "there are many controls, and few constraints or none"}
	case l.refinesControls() && constraints <= limits.FewConstraints:
		method := newtoncg.Method{Warm: &l.warm}
		return stage{method: method, reason: "the controls are a field that is refined with the mesh"}
	case l.isBounded():
		return stage{method: interior.Method{}, reason: "there are bounds or inequalities"}
	}
	return stage{method: sqp.Method{}, reason: "there are no bounds or inequalities"}
}

// hasManyControls reports whether they are too many for a dense Hessian. The values of a field reach that limit
// sooner, since a regularization leaves few of their directions to be explored. A free shape always counts, since
// only the methods for many controls take smooth steps.
func (l *level) hasManyControls() bool {
	controls, _ := l.problem.Dims()
	if controls > limits.DenseVariables || l.shape() != nil {
		return true
	}
	return controls > limits.FewControls && l.pde.Measures() != nil
}

// shape returns the free one, or nil.
func (l *level) shape() cellwise.Shape {
	if l.pde == nil {
		return nil
	}
	return cellwise.ShapeOf(l.pde.System())
}

// refinesControls reports whether there is a coarser level with fewer controls.
func (l *level) refinesControls() bool {
	link := l.pde.Options().Coarse
	return link != nil && link.ProlongControls != nil
}

// isBounded reports whether there are bounds or inequalities. Invalid ones count, and are
// reported by the method.
func (l *level) isBounded() bool {
	bounds, err := solvers.BoundsOf(l.problem)
	return err != nil || bounds.OnVariables() || bounds.Inequalities()
}

// holdsStates reports whether a march keeps those of all its steps, as models need. A steady problem has but one.
func (l *level) holdsStates() bool {
	const bytesPerState = 8
	states, _, _ := l.pde.System().Dims()
	if cases, ok := l.pde.System().(pde.CaseSystem); ok {
		states = 0
		for _, c := range cases.Cases() {
			own, _, _ := c.Dims()
			states = max(states, own)
		}
	}
	return !l.isInTime() || bytesPerState*float64(states) <= l.pde.Options().StateMemory
}

// meritSuitsModels reports whether the settings allow the only merit function of model-sqp.
func (l *level) meritSuitsModels() bool {
	return l.settings.Merit == "" || l.settings.Merit == solvers.L1
}
