package saddle

import (
	"context"
	"errors"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/guess"
	"github.com/saddle-opt/saddle/internal/parallel"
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
	before := l.problem.Work()
	total := &solvers.Result{}
	if settings.Memory != nil && recall(settings.Memory, levelKey) == l.number {
		if settings.Memory["sqp"] != nil || settings.Memory["interior"] != nil || settings.Memory["newton-cg"] != nil {
			settings.Method = l.newtonMethod(settings)
			var err error
			if total, err = l.resume(ctx, total, l.problem, settings); err != nil || !isMisled(total.Status) {
				return total, err
			}
		}
	} else if l.problem.Options().Coarse != nil && l.problem.Set() == nil {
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
			total, err = l.resume(guess.With(ctx, l.problem, start.state), total, l.problem, start.apply(settings, l.newtonMethod(settings)))
			if err != nil || !isMisled(total.Status) {
				return total, err
			}
			// The coarse optimum was misleading: begin again without it.
		}
	}
	settings.Method = modelsqp.Method{}
	if variables, constraints := l.problem.Dims(); l.number > 0 || variables == 0 || !suitsModels(settings) {
		settings.Method = l.newtonMethod(settings) // on a coarse mesh, a model costs more than it saves
	} else if constraints == 0 && l.isBounded() || l.problem.Set() != nil {
		settings.Method = modelsearch.Method{}
	}
	return l.resume(ctx, total, l.problem, settings)
}

func suitsModels(settings solvers.Settings) bool {
	return settings.Merit == "" || settings.Merit == solvers.L1
}

func isMisled(status solvers.Status) bool {
	return status == solvers.Stalled || status == solvers.EvaluationError
}

func (l level) isBounded() bool {
	bounds, err := solvers.BoundsOf(l.problem)
	return err != nil || bounds.OnVariables() || bounds.Inequalities()
}

// newtonMethod returns the method that works on the problem itself, if one suits it.
func (l level) newtonMethod(settings solvers.Settings) solvers.Method {
	switch variables, constraints := l.problem.Dims(); {
	case !l.isBounded():
		return sqp.Method{}
	case variables <= formable || !suitsModels(settings):
		return interior.Method{}
	case constraints == 0:
		return newtoncg.Method{}
	}
	return modelsqp.Method{} // interior would form the Hessian
}

// resume runs a method, counting on from the work that is already done.
func (l level) resume(ctx context.Context, done *solvers.Result, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	return continueRun(ctx, done, problem, noting(settings, levelKey, l.number), l.number, l.began)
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
func (w *warmStart) apply(settings solvers.Settings, method solvers.Method) solvers.Settings {
	settings.Method, settings.Start, settings.Multipliers = method, w.controls, w.coarse.Multipliers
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
