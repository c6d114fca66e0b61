package saddle

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/guess"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// The optimum of a coarse level is off by its discretization error anyway.
	coarseTol, coarseFeasibilityTol = 1e-5, 1e-5
	coarseIterations                = 40
)

// A level is a problem or one of its coarse versions, which are optimized
// first. Each hands on its controls, multipliers, state and curvature.
type level struct {
	problem *pde.Problem
	number  int
	began   time.Time
}

func (l level) optimize(ctx context.Context, settings solvers.Settings) (*solvers.Result, error) {
	total, before := new(solvers.Result), l.problem.Work()
	// A warm start or a checkpoint on this level is better than any coarse optimum.
	warm := settings.Start != nil && settings.Multipliers != nil && recall(settings.Memory, levelKey) <= l.number
	if l.problem.Options().Coarse != nil && l.problem.Set() == nil && !warm {
		start, err := l.warmStart(ctx, settings)
		if err != nil {
			return nil, err
		}
		if settings.Memory != nil { // it was for the coarse level
			settings.Start, settings.Multipliers, settings.Memory = nil, nil, nil
		}
		total.Work = l.problem.Work()
		total.Work = total.Since(before)
		total.Phases["coarse"] = time.Since(l.began)
		if status := start.coarse.Status; status == solvers.Cancelled || status == solvers.TimeLimit {
			return l.interrupted(start.coarse, total.Work), nil
		}
		if start.state != nil {
			total, err = l.run(guess.With(ctx, l.problem, start.state), total, start.apply(noting(settings, turnKey, afterCoarse)), l.newtonMethod(settings))
			if err != nil || !isFailure(total.Status) {
				return total, err
			}
			// The coarse optimum was misleading: begin again without it.
		}
	}
	methods := l.candidates(settings)
	if recall(settings.Memory, turnKey) == afterCoarse {
		methods = slices.Insert(methods, 0, l.newtonMethod(settings))
		settings.Memory = maps.Clone(settings.Memory)
		delete(settings.Memory, turnKey)
	}
	return l.run(ctx, total, settings, methods...)
}

// afterCoarse is the turn of the run that starts from a coarse optimum.
const afterCoarse = 100

// candidates returns the methods for a cold start, the likeliest first.
func (l level) candidates(settings solvers.Settings) []solvers.Method {
	variables, constraints := l.problem.Dims()
	var models solvers.Method = modelsqp.Method{}
	if constraints == 0 && l.isBounded() || l.problem.Set() != nil {
		models = modelsearch.Method{}
	}
	methods := []solvers.Method{models, l.newtonMethod(settings)}
	switch {
	case l.problem.Set() != nil:
		return methods[:1]
	case l.number > 0 || !suitsModels(settings): // on a coarse mesh, a model costs more than it saves
		return methods[1:]
	case variables > fewControls:
		slices.Reverse(methods)
	}
	// Only interior tells an infeasible problem from a hard one.
	if constraints > 0 && l.hasRoomForHessian() {
		methods = append(methods, interior.Method{})
	}
	return slices.Compact(methods)
}

// fewControls is the number up to which models have sensitivities, without which
// they seldom save time.
const fewControls = 100

func suitsModels(settings solvers.Settings) bool {
	return settings.Merit == "" || settings.Merit == solvers.L1
}

func (l level) isBounded() bool {
	bounds, err := solvers.BoundsOf(l.problem)
	return err != nil || bounds.OnVariables() || bounds.Inequalities()
}

// hasRoomForHessian reports whether the dense Hessian, which interior forms from a
// sensitivity for each control, is affordable.
func (l level) hasRoomForHessian() bool {
	states, controls, _ := l.problem.System().Dims()
	return controls <= formable || controls <= 1500 && states*controls <= 5e7
}

// newtonMethod returns the method that works on the problem itself, if one suits it.
func (l level) newtonMethod(settings solvers.Settings) solvers.Method {
	switch variables, constraints := l.problem.Dims(); {
	case !l.isBounded():
		return sqp.Method{}
	case constraints == 0 && variables > formable:
		return newtoncg.Method{}
	case l.hasRoomForHessian() || !suitsModels(settings):
		return interior.Method{}
	}
	return modelsqp.Method{}
}

// run tries methods in turn, counting on from the work that is already done.
func (l level) run(ctx context.Context, done *solvers.Result, settings solvers.Settings, methods ...solvers.Method) (*solvers.Result, error) {
	return tryInTurn(ctx, done, l.problem, noting(settings, levelKey, l.number), methods, l.number, l.began)
}

// interrupted returns the result of a run that never reached this level.
func (l level) interrupted(coarse *solvers.Result, work solvers.Work) *solvers.Result {
	result := *coarse
	if result.Point != nil {
		result.Reason += "; the values are those on a coarser mesh"
	}
	if prolong := l.problem.Options().Coarse.ProlongControls; prolong != nil {
		n, _ := l.problem.Dims()
		if result.X, result.BoundMultipliers = make([]float64, n), make([]float64, n); prolong(result.X, coarse.X) != nil {
			l.problem.Start(result.X)
		}
	}
	result.Point, result.Iterations, result.Work, result.Elapsed = nil, 0, work, time.Since(l.began)
	return &result
}

// A warmStart is a coarse optimum, carried over to the next level.
type warmStart struct {
	coarse    *solvers.Result
	controls  []float64
	state     []float64 // nil if the coarse run found no optimum
	curvature mat.Symmetric
}

// warmStart optimizes the next coarser level, while this one is set up.
func (l level) warmStart(ctx context.Context, settings solvers.Settings) (w *warmStart, err error) {
	link := l.problem.Options().Coarse
	w = new(warmStart)
	n, _ := l.problem.Dims()
	if link.RestrictControls != nil {
		if settings.Curvature = nil; settings.Start != nil && settings.Memory == nil {
			fine := settings.Start
			size, _ := link.Problem.Dims()
			settings.Start = make([]float64, size)
			if err := link.RestrictControls(settings.Start, fine); err != nil {
				return nil, err
			}
		}
	}
	settings.Tol, settings.FeasibilityTol = max(settings.Tol, coarseTol), max(settings.FeasibilityTol, coarseFeasibilityTol)
	settings.MaxIter = coarseIterations
	parallel.Do(func() {
		w.coarse, err = level{link.Problem, l.number + 1, l.began}.optimize(ctx, settings)
		if err != nil || w.coarse.Status != solvers.Optimal {
			return
		}
		states, _, _ := l.problem.System().Dims()
		point, state := w.coarse.Point.(*pde.Point), make([]float64, states)
		if w.controls = w.coarse.X; link.ProlongControls != nil {
			w.controls = make([]float64, n)
			if err = link.ProlongControls(w.controls, w.coarse.X); err != nil {
				return
			}
		}
		if link.Prolong(state, point.State(), w.coarse.X) == nil {
			w.state = state
		}
		if l.number == 0 && settings.Hessian == "" && !l.isBounded() && link.ProlongControls == nil && n <= formable {
			w.curvature, _ = convexHessian(point, w.coarse.Multipliers) // without it, this level computes its own
		}
	}, l.problem.Prepare)
	return w, err
}

// apply returns the settings that continue from the coarse optimum.
func (w *warmStart) apply(settings solvers.Settings) solvers.Settings {
	settings.Start, settings.Multipliers = w.controls, w.coarse.Multipliers
	if w.curvature != nil {
		settings.Curvature = w.curvature
	}
	return settings
}

// convexHessian returns H + γ·AᵀA, for the Hessian H of the Lagrangian and the
// Jacobian A at a minimum, with a γ that makes it positive definite. The added
// term does not change the steps of SQP.
func convexHessian(point *pde.Point, multipliers []float64) (mat.Symmetric, error) {
	hessian, err := point.Hessian(1, multipliers)
	if err != nil {
		return nil, err
	}
	jacobian, err := point.Jacobian()
	if err != nil {
		return nil, err
	}
	h, errH := sparse.ToDense(hessian)
	a, errA := sparse.ToDense(jacobian)
	if errH != nil || errA != nil || h.IsEmpty() {
		return nil, errors.Join(errH, errA)
	}
	convex := mat.NewSymDense(h.RawMatrix().Rows, h.RawMatrix().Data)
	var cholesky mat.Cholesky
	for gamma, tries := 1e-3*mat.Norm(h, 2), 0; tries < 12; gamma, tries = 4*gamma, tries+1 {
		definite := cholesky.Factorize(convex)
		if !a.IsEmpty() { // once more when definite, to be safely so
			convex.SymRankK(convex, gamma/mat.Norm(a, 2)/mat.Norm(a, 2), a.T())
		}
		if definite {
			return convex, nil
		}
	}
	return nil, errors.New("the Hessian is indefinite")
}
