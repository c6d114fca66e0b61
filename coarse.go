package saddle

import (
	"context"
	"errors"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/parallel"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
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
	if l.problem.Options().Coarse != nil && l.problem.Set() == nil {
		start, err := l.warmStart(ctx, settings)
		if err != nil {
			return nil, err
		}
		total.Work = l.problem.Work()
		total.Work = total.Since(before)
		total.Phases["coarse"] = time.Since(l.began)
		if status := start.coarse.Status; status == solvers.Cancelled || status == solvers.TimeLimit {
			return l.interrupted(start.coarse, total.Work), nil
		}
		if start.state != nil {
			total, err = l.resume(ctx, total, start, start.apply(settings, l.newtonMethod()))
			if err != nil || total.Status != solvers.Stalled && total.Status != solvers.EvaluationError {
				return total, err
			}
			// The coarse optimum was misleading: begin again without it.
		}
	}
	settings.Method = modelsqp.Method{}
	if variables, constraints := l.problem.Dims(); l.number > 0 || variables == 0 || settings.Merit != "" && settings.Merit != solvers.L1 {
		settings.Method = l.newtonMethod() // on a coarse mesh, a model costs more than it saves
	} else if constraints == 0 && l.isBounded() || l.problem.Set() != nil {
		settings.Method = modelsearch.Method{}
	}
	return l.resume(ctx, total, l.problem, settings)
}

func (l level) isBounded() bool {
	bounds, err := solvers.BoundsOf(l.problem)
	return err != nil || bounds.OnVariables() || bounds.Inequalities()
}

// newtonMethod returns the method that works on the problem itself.
func (l level) newtonMethod() solvers.Method {
	if l.isBounded() {
		return interior.Method{}
	}
	return sqp.Method{}
}

// resume runs a method, counting on from the work that is already done.
func (l level) resume(ctx context.Context, done *solvers.Result, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	return continueRun(ctx, done, problem, settings, l.number, l.began)
}

// interrupted returns the result of a run that never reached this level.
func (l level) interrupted(coarse *solvers.Result, work solvers.Work) *solvers.Result {
	result := *coarse
	if result.Point != nil {
		result.Reason += "; the values are those on a coarser mesh"
	}
	result.Point, result.Iterations, result.Work, result.Elapsed = nil, 0, work, time.Since(l.began)
	return &result
}

// A warmStart is a problem that solves for its first state from a coarse optimum's.
type warmStart struct {
	*pde.Problem
	coarse    *solvers.Result
	state     []float64 // nil if the coarse run found no optimum
	curvature mat.Symmetric
}

func (w *warmStart) At(ctx context.Context, u []float64) (solvers.Point, error) {
	point, err := w.Solve(ctx, u, w.state)
	if err != nil {
		return nil, err
	}
	return point, nil
}

// warmStart optimizes the next coarser level, while this one is set up.
func (l level) warmStart(ctx context.Context, settings solvers.Settings) (w *warmStart, err error) {
	link := l.problem.Options().Coarse
	w = &warmStart{Problem: l.problem}
	settings.Tol, settings.FeasibilityTol = max(settings.Tol, coarseTol), max(settings.FeasibilityTol, coarseFeasibilityTol)
	settings.MaxIter = coarseIterations
	parallel.Do(func() {
		w.coarse, err = level{link.Problem, l.number + 1, l.began}.optimize(ctx, settings)
		if err != nil || w.coarse.Status != solvers.Optimal {
			return
		}
		states, _, _ := l.problem.System().Dims()
		point, state := w.coarse.Point.(*pde.Point), make([]float64, states)
		if link.Prolong(state, point.State(), w.coarse.X) == nil {
			w.state = state
		}
		if l.number == 0 && settings.Hessian == "" && !l.isBounded() {
			w.curvature, _ = convexHessian(point, w.coarse.Multipliers) // without it, this level computes its own
		}
	}, l.problem.Prepare)
	return w, err
}

// apply returns the settings that continue from the coarse optimum.
func (w *warmStart) apply(settings solvers.Settings, method solvers.Method) solvers.Settings {
	settings.Method, settings.Start, settings.Multipliers = method, w.coarse.X, w.coarse.Multipliers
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
