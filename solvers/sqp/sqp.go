// Package sqp is line-search sequential quadratic programming for problems
// with any number of equality constraints, or none.
//
// It is Algorithm 1 of Grundvig and Heinkenschloss, "A generalized ℓ1-merit
// function SQP method using function approximations with tunable accuracy"
// (2025), with these from Curtis, "Inexact sequential quadratic programming
// methods for large-scale nonlinear optimization" (2007): a step is accepted
// despite wrong inertia if it passes the tests of Algorithm 5.3, and the merit
// function may be the flexible one of Algorithm 6.2. Otherwise an indefinite
// Hessian is made convex. A step that fails through the curvature of the
// constraints gets second-order corrections.
package sqp

import (
	"cmp"
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), has the step computed by projected conjugate
	// gradients to this relative residual. By default assembled matrices and
	// problems of up to 300 variables get a direct solve, and the others
	// conjugate gradients with an adaptive tolerance.
	LinearTol float64
	// StrictInertia turns Algorithm 5.3 off, so that every indefinite Hessian
	// is modified.
	StrictInertia bool
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("sqp: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	settings.Merit = cmp.Or(settings.Merit, solvers.L1)
	linear := &newton.Solver{LinearTol: m.LinearTol, Expensive: newton.IsExpensive(problem)}
	defer linear.Close()
	return run.Do(ctx, "sqp", problem, settings, func(ctx context.Context, r *run.Run) error {
		return loop(ctx, r, &newton.Stepper{
			Solver: linear, Curvature: newton.NewCurvature(&r.Settings), AcceptIndefinite: !m.StrictInertia,
			Merit: merit.New(r.Merit), Memory: new(merit.Memory),
		})
	}, linear)
}

func loop(ctx context.Context, r *run.Run, stepper *newton.Stepper) error {
	if err := r.RequireEquations(); err != nil {
		return err
	}
	it, err := start(ctx, r, stepper)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for {
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		direction, err := stepper.Direction(ctx, r.Evaluator, it)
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

func start(ctx context.Context, r *run.Run, stepper *newton.Stepper) (*run.Iterate, error) {
	it, err := r.At(ctx, r.Start, nil)
	if err != nil {
		return nil, err
	}
	r.Offer(it)
	if err := it.Differentiate(); err != nil || r.Multipliers != nil {
		it.Multipliers = r.Multipliers
		return it, err
	}
	like, matters := newton.ConstraintCurvature(it)
	if !matters || stepper.EstimateMultipliers(ctx, it, it.G, like) != nil {
		it.Multipliers = make([]float64, len(it.C))
	}
	return it, nil
}
