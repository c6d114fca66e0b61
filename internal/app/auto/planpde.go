package auto

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// The interior method forms the dense Hessian in the controls, from a sensitivity for each.
// Beyond limits.DenseVariables controls, that must keep within both of these.
const (
	// maxDenseControls keeps its factorization to about a billion operations.
	maxDenseControls = 1500
	// maxSensitivities bounds states × controls, which keeps their memory to about a gigabyte.
	maxSensitivities = 5e7
)

// stageAfterCoarse returns the stage that starts from a coarse optimum. So near to the
// solution, Newton's method needs fewer solves than building a model would. The optimum is
// nil if the stage is resumed from a checkpoint.
func (l *level) stageAfterCoarse(coarse *coarseOptimum) stage {
	s := l.newtonStage()
	s.reason = "the optimum on the coarser mesh is a good start"
	s.coarse = coarse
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
		newton.reason = "a model of so coarse a mesh would cost more than it saves"
		return []stage{newton}
	}
	if !l.meritSuitsModels() {
		return []stage{newton}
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
	if constraints > 0 && l.hasRoomForHessian() {
		stages = append(stages, stage{
			method: interior.Method{},
			reason: "only this method tells an infeasible problem from a hard one",
		})
	}
	return slices.CompactFunc(stages, func(a, b stage) bool { return a.method == b.method })
}

// newtonStage returns the method that works on the problem itself, if one suits it.
func (l *level) newtonStage() stage {
	controls, constraints := l.problem.Dims()
	switch {
	case !l.isBounded():
		return stage{method: sqp.Method{}, reason: "there are no bounds or inequalities"}
	case constraints == 0 && controls > limits.DenseVariables:
		return stage{method: newtoncg.Method{}, reason: "there are many controls, with bounds only"}
	case l.hasRoomForHessian() || !l.meritSuitsModels():
		return stage{method: interior.Method{}, reason: "there are bounds or inequalities"}
	}
	return stage{method: modelsqp.Method{}, reason: "there are bounds, and too many controls for a dense Hessian"}
}

// isBounded reports whether there are bounds or inequalities. Invalid ones count, and are
// reported by the method.
func (l *level) isBounded() bool {
	bounds, err := solvers.BoundsOf(l.problem)
	return err != nil || bounds.OnVariables() || bounds.Inequalities()
}

// meritSuitsModels reports whether the settings allow the only merit function of model-sqp.
func (l *level) meritSuitsModels() bool {
	return l.settings.Merit == "" || l.settings.Merit == solvers.L1
}

// hasRoomForHessian reports whether the interior method's dense Hessian is affordable.
func (l *level) hasRoomForHessian() bool {
	states, controls, _ := l.pde.System().Dims()
	if controls <= limits.DenseVariables {
		return true
	}
	return controls <= maxDenseControls && states*controls <= maxSensitivities
}
