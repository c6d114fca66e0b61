// Package inexact is line-search SQP with inexact linear solves, for problems
// with equality constraints, or none. It needs only products with the Jacobian
// and the Hessian.
//
// It is Algorithm 4.1 of Curtis, "Inexact sequential quadratic programming
// methods for large-scale nonlinear optimization" (2007), whose equation
// numbers the comments use. A Krylov iterate becomes the step once it passes
// Termination Test I or II, which guarantee progress in the merit function.
// Negative curvature is handled without inertia, as Section 5.5 proposes.
package inexact

import (
	"cmp"
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol is κ, in (0, 1]: the relative residual that a step may have at
	// most. Smaller values give fewer, dearer iterations. The default is 0.01.
	LinearTol float64
	// ResidualOnly accepts any iterate within LinearTol, without the
	// termination tests. It is the thesis's baseline, and may fail.
	ResidualOnly bool
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol <= 1) {
		return nil, fmt.Errorf("inexact: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	m.LinearTol, settings.Merit = cmp.Or(m.LinearTol, 0.01), cmp.Or(settings.Merit, solvers.L2)
	if settings.Merit == solvers.L1 {
		return nil, fmt.Errorf("inexact: the termination tests need the merit function %s or %s", solvers.L2, solvers.Flexible)
	}
	linear := new(newton.Iterative)
	linear.Tol = min(m.LinearTol, 0.01) // for multipliers and corrections
	return run.Do(ctx, "inexact", problem, settings, func(ctx context.Context, r *run.Run) error {
		s := &solver{Method: m, run: r, linear: linear}
		s.stepper = newton.Stepper{Solver: linear, Curvature: newton.NewCurvature(&r.Settings), Merit: merit.New(r.Merit), Memory: &merit.Memory{Depth: 2}}
		return s.stepper.Loop(ctx, r, s.direction)
	}, linear, run.Iterative{})
}

type solver struct {
	Method
	run     *run.Run
	linear  *newton.Iterative
	stepper newton.Stepper
	beta    float64 // relates the dual residual to the constraints
}

// direction finds an acceptable step, modifying the Hessian until there is one,
// and raises the penalty if only Termination Test II holds.
func (s *solver) direction(ctx context.Context, it *run.Iterate) (*newton.Direction, error) {
	hessian, err := s.stepper.Curvature.At(it)
	if err != nil {
		return nil, err
	}
	t, err := s.newTests(it)
	if err != nil {
		return nil, err
	}
	s.stepper.Fallback = func() (sparse.Operator, error) { return s.stepper.Curvature.ConvexAt(it) }
	var step, multipliers []float64
	err = s.stepper.Convexify(kkt.System{H: hessian, A: it.J}, nil, func() ([]float64, error) {
		s.linear.Stop = t.stop
		step, multipliers, err = s.stepper.Solve(ctx, it, it.G)
		s.linear.Stop = nil
		return step, t.judge(step, multipliers, err)
	})
	if err != nil {
		return nil, err
	}
	slope := t.cost - s.stepper.Merit.Penalty*t.gain
	if !t.reducesModel() || s.stepper.Merit.Kind == solvers.Flexible {
		slope = s.stepper.Merit.Require(t.cost, t.curvature, t.gain, multipliers) // (3.7)
	}
	if s.ResidualOnly && slope >= 0 {
		return nil, run.Stalled("the step is not a direction of descent for any penalty")
	}
	return s.stepper.Search(ctx, s.run.From(it), it, step, multipliers, slope), nil
}
