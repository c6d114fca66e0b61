// Package newton takes one step of line-search SQP: it picks the curvature,
// makes it convex, solves for the direction, and searches along it.
package newton

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Stepper holds what SQP carries from one step to the next.
type Stepper struct {
	Solver    kkt.Solver
	Curvature *Curvature
	Merit     merit.L1
	shift     float64 // the last δ that was needed
	// reach is the longest step to try, or 0 for no limit. It is set when
	// evaluations fail, since those tend to be the most expensive.
	reach float64
}

// A Direction is a solution of the quadratic subproblem, and the line search
// along it.
type Direction struct {
	merit.Search
	Multipliers []float64
	stepper     *Stepper
}

// DefaultSolver returns the solver for a problem of n variables.
func DefaultSolver(n int) kkt.Solver {
	const denseVariables = 300
	if n <= denseVariables {
		return new(kkt.Dense)
	}
	return new(kkt.ProjectedCG)
}

// EstimateMultipliers gives an iterate that has no multipliers those that
// minimize the gradient of its Lagrangian.
func (s *Stepper) EstimateMultipliers(ctx context.Context, it *run.Iterate) error {
	if err := it.Differentiate(); err != nil || it.Multipliers != nil || len(it.C) == 0 {
		return err
	}
	if err := s.Solver.Prepare(kkt.System{A: it.J, Shift: 1}); err != nil {
		return err
	}
	multipliers := make([]float64, len(it.C))
	if err := s.Solver.Solve(ctx, make([]float64, len(it.X)), multipliers, it.G, make([]float64, len(it.C))); err != nil {
		return err
	}
	it.Multipliers = multipliers
	return nil
}

// Direction solves the subproblem at an iterate and updates the penalty. It
// stays valid until the next call.
func (s *Stepper) Direction(ctx context.Context, evaluator run.Evaluator, it *run.Iterate) (*Direction, error) {
	d := &Direction{Multipliers: make([]float64, len(it.C)), stepper: s}
	d.Evaluator, d.From, d.Step = evaluator, it, make([]float64, len(it.X))
	err := s.convexify(it, func(system kkt.System) error {
		if err := s.Solver.Prepare(system); err != nil {
			return err
		}
		return s.Solver.Solve(ctx, d.Step, d.Multipliers, it.G, it.C)
	})
	if err != nil {
		return nil, err
	}
	if d.Slope, err = s.Merit.Update(it, d.Step, d.Multipliers); err != nil {
		return nil, err
	}
	d.Merit = s.Merit
	d.Correct = func(trial *run.Iterate) []float64 { return s.correct(ctx, d, trial) }
	return d, nil
}

// correct returns the step with a second-order correction, which cancels the
// constraints' values at the trial point. It returns nil if the correction is
// not small, or if the objective it leads to, about f + λᵀc, is too high anyway.
func (s *Stepper) correct(ctx context.Context, d *Direction, trial *run.Iterate) []float64 {
	if floats.Norm(trial.C, 1) == 0 || trial.F+floats.Dot(d.Multipliers, trial.C) >= d.Merit.Value(d.From) {
		return nil
	}
	step := d.Step
	correction := make([]float64, len(step))
	err := s.Solver.Solve(ctx, correction, make([]float64, len(trial.C)), make([]float64, len(step)), trial.C)
	if err != nil || !(floats.Norm(correction, 2) <= floats.Norm(step, 2)) {
		return nil
	}
	floats.Add(correction, step)
	return correction
}

// Advance searches along the direction from step length α, and gives the point
// it finds the subproblem's multipliers.
func (d *Direction) Advance(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	length, reach := floats.Norm(d.Step, 2), &d.stepper.reach
	if *reach > 0 {
		alpha = min(alpha, *reach/length)
	}
	next, alpha, err := d.Backtrack(ctx, alpha)
	if *reach *= 3; err != nil {
		*reach = 0
		return nil, 0, err
	}
	if d.Failures > 0 {
		*reach = 2 * alpha * length
	}
	next.Multipliers = d.Multipliers
	return next, alpha, nil
}

// convexify calls solve with the Hessian, and then with ever more convex
// versions of it until one is definite: first blends with the Gauss-Newton
// matrix, if there is one, and then shifts.
func (s *Stepper) convexify(it *run.Iterate, solve func(kkt.System) error) error {
	hessian, err := s.Curvature.At(it)
	if err != nil {
		return err
	}
	system := kkt.System{H: hessian, A: it.J}
	if err := solve(system); !errors.Is(err, kkt.ErrIndefinite) {
		return err
	}
	convex, err := s.Curvature.convexAt(it)
	if err != nil {
		return err
	}
	for share := 0.125; convex != nil && share <= 1; share *= 2 {
		system.H = &blend{hessian, convex, share}
		err := solve(system)
		if err == nil && share < 1 {
			// A barely definite matrix gives a wild step, so go a little further.
			system.H = &blend{hessian, convex, 1.5 * share}
			err = solve(system)
		}
		if !errors.Is(err, kkt.ErrIndefinite) {
			return err
		}
	}
	for system.Shift = max(s.shift/4, 1e-8); system.Shift < 1e40; system.Shift *= 8 {
		if err := solve(system); !errors.Is(err, kkt.ErrIndefinite) {
			s.shift = system.Shift
			return err
		}
	}
	return run.Stalled("no shift makes the Hessian positive definite")
}

// Settle returns the iterate with least-squares multipliers if those make it
// optimal, and otherwise nil. It catches an x that has converged ahead of the
// multipliers, and from which no step would be found.
func (s *Stepper) Settle(ctx context.Context, r *run.Run, it *run.Iterate) *run.Iterate {
	if len(it.C) == 0 || run.MaxNorm(it.C) > r.FeasibilityTol {
		return nil
	}
	settled := *it
	settled.Multipliers = nil
	if s.EstimateMultipliers(ctx, &settled) != nil {
		return nil
	}
	if found, err := settled.Errors(); err != nil || !found.Within(r.FeasibilityTol, r.Tol) {
		return nil
	}
	return &settled
}

// Forget drops what was learnt from failed evaluations, for a new problem.
func (s *Stepper) Forget() { s.reach = 0 }
