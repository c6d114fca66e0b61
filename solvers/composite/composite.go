// Package composite is matrix-free composite-step trust-region SQP, for problems with equality
// constraints, or none.
//
// It is Algorithm 3.3 of Heinkenschloss and Ridzal, "A matrix-free trust-region SQP method for
// equality constrained optimization" (2014), whose symbols and equation numbers the comments use.
// A step s = n + t within the radius Δ has a quasi-normal part n, which reduces the linearized
// constraints c + As, and a tangential part t, which lies near the null space of the Jacobian A
// and reduces a quadratic model of the Lagrangian, with the Hessian H. The step is judged by the
// augmented Lagrangian f + λᵀc + ρ‖c‖².
//
// Every linear solve is of an augmented system, by a Krylov method that stops as soon as its
// iterate is good enough for the step at hand. So the method converges however crude the nominal
// tolerance. It works in the inner products of a [solvers.WeightedProblem].
//
// Start reading at solver.loop. Then step.go computes a step, with the help of tangential.go and
// augmented.go, and trial.go evaluates it.
package composite

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// defaultLinearTol is tight enough that steps seldom need to be computed again.
const defaultLinearTol = 1e-3

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), is the nominal tolerance of the linear solves: the value of every
	// forcing parameter ξ. The default is 1e-3.
	LinearTol float64
	// FixedTolerance solves every system to the relative residual LinearTol, with none of the
	// safeguards. It is the paper's baseline, and may fail.
	FixedTolerance bool
	// Statistics, if not nil, receives those of the run.
	Statistics *Statistics
}

// Statistics are the rows of the paper's Table 1 that a result lacks.
type Statistics struct {
	// These count the augmented systems solved, the preconditioners built, and the iterations on
	// tangential subproblems.
	LinearSolves, Preconditioners, CGIterations int
	// Refinements counts the steps that failed (3.13), and Nonconvex the tangential subproblems
	// that showed negative curvature.
	Refinements, Nonconvex int
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(
	ctx context.Context, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("composite: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	if settings.Merit != "" {
		return nil, errors.New("composite: the merit function is always the augmented Lagrangian")
	}
	s := newSolver(m)
	result, err := run.Do(ctx, "composite", problem, settings, s.loop, s.atIterate, s.atTrial, run.Iterative{})
	if m.Statistics != nil {
		s.statistics.LinearSolves = s.atIterate.Solves + s.atTrial.Solves
		s.statistics.Preconditioners = s.atIterate.Builds + s.atTrial.Builds
		*m.Statistics = s.statistics
	}
	return result, err
}

func newSolver(m Method) *solver {
	m.LinearTol = cmp.Or(m.LinearTol, defaultLinearTol)
	return &solver{
		Method:    m,
		atIterate: new(newton.Iterative),
		atTrial:   new(newton.Iterative),
	}
}
