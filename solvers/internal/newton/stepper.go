// Package newton takes one step of a line-search Newton method on a problem
// with equality constraints: it picks the curvature, makes it convex, solves
// for the direction, and searches along it.
package newton

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// A Stepper holds what a method carries from one step to the next.
type Stepper struct {
	Solver    kkt.Solver
	Curvature *Curvature
	Merit     merit.Function
	// Memory may be nil.
	Memory *merit.Memory
	// AcceptIndefinite takes a step despite negative curvature if it passes the
	// tests of Curtis's Algorithm 5.3.
	AcceptIndefinite bool
	// Fallback, if not nil, may give a Hessian to replace an indefinite one
	// before any shift.
	Fallback func() (sparse.Operator, error)
	// Shift is the δ that made the last Hessian convex.
	Shift float64

	lastShift float64 // the last δ that was not zero
	// shifted counts the steps in a row that needed a shift, and easy those
	// for which a smaller one than the last was enough.
	shifted, easy int
	// reach is the longest step to try, or 0 for no limit. It is set when
	// evaluations fail, since those tend to be the most expensive.
	reach float64
}

// A Direction is a solution of the quadratic subproblem, and the line search
// along it.
type Direction struct {
	merit.Search
	Multipliers []float64
	// Limit, if not nil, returns the share of a step that may be taken.
	Limit   func(step []float64) float64
	stepper *Stepper
}

// Forget drops what was learnt from failed evaluations, for a new problem.
func (s *Stepper) Forget() { s.reach = 0 }

// Direction solves the subproblem at an iterate and updates the penalty. It
// stays valid until the next call.
func (s *Stepper) Direction(ctx context.Context, evaluator run.Evaluator, it *run.Iterate) (*Direction, error) {
	hessian, err := s.Curvature.At(it)
	if err != nil {
		return nil, err
	}
	var step, multipliers []float64
	err = s.Convexify(kkt.System{H: hessian, A: it.J}, it, func() ([]float64, error) {
		step, multipliers, err = s.Solve(ctx, it, it.G)
		return step, err
	})
	if err != nil {
		return nil, err
	}
	return s.Along(ctx, evaluator.From(it), it, it.G, step, multipliers)
}

// Solve returns the step and the new multipliers for a gradient, with the
// prepared matrix. It solves for the change in λ, which keeps the right-hand
// side small near a solution.
func (s *Stepper) Solve(ctx context.Context, it *run.Iterate, gradient []float64) (step, multipliers []float64, err error) {
	step, multipliers = make([]float64, len(it.X)), make([]float64, len(it.C))
	residual := run.Unwritten(len(it.X))
	if err := it.J.ApplyTrans(residual, it.Multipliers); err != nil {
		return nil, nil, err
	}
	floats.Add(residual, gradient)
	err = s.Solver.Solve(ctx, step, multipliers, residual, it.C)
	floats.Add(multipliers, it.Multipliers)
	return step, multipliers, err
}

// Along updates the penalty for a step, and returns its search.
func (s *Stepper) Along(ctx context.Context, evaluate run.Evaluate, it *run.Iterate, gradient, step, multipliers []float64) (*Direction, error) {
	slope, err := s.Merit.Update(it, gradient, step, multipliers)
	if err != nil {
		return nil, err
	}
	return s.Search(ctx, evaluate, it, step, multipliers, slope), nil
}

// Search returns the search along a step with a given slope.
func (s *Stepper) Search(ctx context.Context, evaluate run.Evaluate, it *run.Iterate, step, multipliers []float64, slope float64) *Direction {
	d := &Direction{Multipliers: multipliers, stepper: s}
	d.Search = merit.Search{Evaluate: evaluate, Merit: &s.Merit, Memory: s.Memory, From: it, Step: step, Slope: slope}
	var correction []float64
	d.Correct = func(trial *run.Iterate, alpha float64) []float64 { return d.correct(ctx, trial, alpha, &correction) }
	return d
}

// correct returns the trial point with a second-order correction, which cancels
// the curvature of the constraints. It returns nil if the corrections so far
// are not small, or if the objective they lead to is too high anyway.
func (d *Direction) correct(ctx context.Context, trial *run.Iterate, alpha float64, total *[]float64) []float64 {
	excess := floats.AddScaledTo(make([]float64, len(trial.C)), trial.C, alpha-1, d.From.C)
	expected := *trial
	expected.F, expected.C = trial.F+floats.Dot(d.Multipliers, excess), floats.SubTo(make([]float64, len(excess)), trial.C, excess)
	if floats.Norm(excess, 1) == 0 || d.Merit.Value(&expected) >= d.Merit.Value(d.From) {
		return nil
	}
	correction := make([]float64, len(d.Step))
	if d.stepper.Solver.Solve(ctx, correction, make([]float64, len(excess)), make([]float64, len(d.Step)), excess) != nil {
		return nil
	}
	if *total != nil {
		floats.Add(correction, *total)
	}
	if *total = correction; !(floats.Norm(correction, 2) <= alpha*floats.Norm(d.Step, 2)) {
		return nil
	}
	step, share := floats.AddScaledTo(make([]float64, len(correction)), correction, alpha, d.Step), 1.0
	if d.Limit != nil {
		share = d.Limit(step)
	}
	if share < 0.9 {
		return nil
	}
	return d.From.Moved(share, step)
}

// Advance searches along the direction from step length α, and gives the point
// it finds its multipliers.
func (d *Direction) Advance(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	length, reach := floats.Norm(d.Step, 2), &d.stepper.reach
	if *reach > 0 {
		alpha = min(alpha, *reach/length)
	}
	if d.Limit != nil {
		alpha = min(alpha, d.Limit(d.Step))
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
	if d.Merit.Kind != solvers.L1 { // Curtis moves λ only as far as x
		next.Multipliers = floats.ScaleTo(make([]float64, len(d.Multipliers)), alpha, d.Multipliers)
		floats.AddScaled(next.Multipliers, 1-alpha, d.From.Multipliers)
	}
	return next, alpha, nil
}
