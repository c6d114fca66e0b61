package modelsqp

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// A program is the quadratic program for a step s:
//
//	minimize gᵀs + ½sᵀHs, with x + s and c + A·s within their bounds.
//
// [solveAssembled] and [solveByProducts] return s and its multipliers. If no s meets the bounds,
// they come as near as they can. The multipliers of such a program mean nothing, so they return
// the iterate's.
type program struct {
	// at has x, the gradient g, the Jacobian A and the bounds.
	at      *run.Iterate
	hessian sparse.Operator
	c       []float64
}

const (
	// The interior method solves a program nearly to rounding, since the last steps of a run are
	// themselves as small as the run's tolerances. The limit on iterations is a last resort.
	interiorTol            = 1e-11
	interiorFeasibilityTol = 1e-12
	interiorMaxIter        = 100
	// infeasibleViolation is so far above that tolerance that a program which is left with it has
	// no feasible point.
	infeasibleViolation = 1e-8
)

// solveAssembled solves a convex program by the interior method, which needs its matrices.
func solveAssembled(ctx context.Context, p program) (step, multipliers []float64, err error) {
	problem, err := p.assemble()
	if err != nil {
		return nil, nil, err
	}
	settings := solvers.Settings{Tol: interiorTol, FeasibilityTol: interiorFeasibilityTol, MaxIter: interiorMaxIter}
	result, err := interior.Method{}.Minimize(ctx, run.Subproblem{Problem: problem}, settings)
	if err != nil {
		return nil, nil, err
	}
	if result.Violation > infeasibleViolation || !run.Finite(result.Multipliers...) {
		return result.X, p.at.Multipliers, ctx.Err()
	}
	return result.X, result.Multipliers, ctx.Err()
}

// assemble returns the program as a problem in s, with sparse matrices.
func (p program) assemble() (*nlp.Problem, error) {
	it := p.at
	hessian, hessianErr := sparse.ToCSR(p.hessian)
	jacobian, jacobianErr := sparse.ToCSR(it.J)
	if err := errors.Join(hessianErr, jacobianErr); err != nil {
		return nil, err
	}

	hessianTimesStep := make([]float64, len(it.X))
	callbacks := nlp.Callbacks{
		Start:           make([]float64, len(it.X)),
		Lower:           difference(it.Bounds.Lower, it.X),
		Upper:           difference(it.Bounds.Upper, it.X),
		ConstraintLower: difference(it.Bounds.ConstraintLower, p.c),
		ConstraintUpper: difference(it.Bounds.ConstraintUpper, p.c),
		Objective: func(s []float64) (float64, error) {
			err := hessian.Apply(hessianTimesStep, s)
			return floats.Dot(it.G, s) + floats.Dot(hessianTimesStep, s)/2, err
		},
		Gradient: func(dst, s []float64) error {
			err := hessian.Apply(dst, s)
			floats.Add(dst, it.G)
			return err
		},
		Hessian: func(_ []float64, weight float64, _ []float64) (sparse.Operator, error) {
			var weighted sparse.CSR
			weighted.CloneFrom(hessian)
			floats.Scale(weight, weighted.Values())
			return &weighted, nil
		},
	}
	if len(p.c) > 0 {
		callbacks.Constraints = jacobian.Apply
		callbacks.Jacobian = func([]float64) (sparse.Operator, error) { return jacobian, nil }
	}
	return callbacks.Problem()
}

// difference returns a − b in a new slice.
func difference(a, b []float64) []float64 {
	return floats.SubTo(make([]float64, len(a)), a, b)
}
