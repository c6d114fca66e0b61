// Package sqp is line-search sequential quadratic programming for problems
// with any number of equality constraints, or none.
//
// It is Algorithm 1 of Grundvig and Heinkenschloss, "A generalized ℓ1-merit
// function SQP method using function approximations with tunable accuracy"
// (2025), with two additions: an indefinite Hessian is made convex, and a full
// step that fails through the curvature of the constraints gets a second-order
// correction.
package sqp

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), has the step computed by projected conjugate
	// gradients to this relative residual. By default problems of up to 300
	// variables get a direct solve, and larger ones an adaptive tolerance.
	LinearTol float64
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("sqp: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	return run.Do(ctx, "sqp", problem, settings, m.loop)
}

func (m Method) loop(ctx context.Context, r *run.Run) error {
	stepper := newton.Stepper{Solver: newton.DefaultSolver(len(r.Start)), Curvature: newton.NewCurvature(&r.Settings)}
	if m.LinearTol > 0 {
		stepper.Solver = &kkt.ProjectedCG{Tol: m.LinearTol}
	}
	it, err := r.At(ctx, r.Start, nil)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	r.Offer(it)
	it.Multipliers = r.Multipliers
	if err := stepper.EstimateMultipliers(ctx, it); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for {
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		direction, err := stepper.Direction(ctx, r.Evaluator, it)
		if cg, ok := stepper.Solver.(*kkt.ProjectedCG); ok {
			r.Counts.LinearIterations = cg.Iterations
		}
		if err != nil {
			return err
		}
		next, _, err := direction.Advance(ctx, 1)
		if run.IsStalled(err) {
			if settled := stepper.Settle(ctx, r, it); settled != nil {
				next, err = settled, nil
			}
		}
		if err != nil {
			return err
		}
		it = next
	}
}
