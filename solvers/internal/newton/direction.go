package newton

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// After a search in which evaluations failed, the next step is at most lengthAfterFailure
	// times as long as the one that was accepted. The limit grows by lengthGrowth with each
	// step, so that it soon ceases to matter.
	lengthAfterFailure = 2
	lengthGrowth       = 3
	// minCorrectedShare is the least share of a corrected step that a limit must leave. A step
	// that is cut by more would lose what the correction gained.
	minCorrectedShare = 0.9
)

// A Direction is a solution of the quadratic subproblem, and the line search along it.
type Direction struct {
	merit.Search
	// Multipliers are those of the subproblem.
	Multipliers []float64
	// Limit, if not nil, returns the share of a step that may be taken.
	Limit func(step []float64) float64

	stepper *Stepper
	// correction is the sum of the second-order corrections so far at the step length correctedAlpha, or nil.
	correction     []float64
	correctedAlpha float64
}

// Advance searches along the direction, from the step length α downwards. It returns the point
// that it finds, with its multipliers, and the step length that led there.
func (d *Direction) Advance(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	s := d.stepper
	length := vector.Norm(d.Step)
	if s.maxLength > 0 {
		alpha = min(alpha, s.maxLength/length)
	}
	if d.Limit != nil {
		alpha = min(alpha, d.Limit(d.Step))
	}

	next, alpha, err := d.Backtrack(ctx, alpha)
	if err != nil {
		s.maxLength = 0
		return nil, 0, err
	}
	s.maxLength *= lengthGrowth
	if d.Failures > 0 {
		s.maxLength = lengthAfterFailure * alpha * length
	}
	next.Multipliers = d.multipliersAt(alpha)
	return next, alpha, nil
}

// multipliersAt returns the multipliers that go with the step length α. The ℓ1 method takes
// those of the subproblem, and Curtis moves λ only as far as x, to λ + α·Δλ.
func (d *Direction) multipliersAt(alpha float64) []float64 {
	if d.Merit.Kind == solvers.L1 {
		return d.Multipliers
	}
	multipliers := make([]float64, len(d.Multipliers))
	floats.ScaleTo(multipliers, alpha, d.Multipliers)
	floats.AddScaled(multipliers, 1-alpha, d.From.Multipliers)
	return multipliers
}

// correct returns a refused trial point at the step length α with a second-order correction, or
// nil if that is not worth evaluating.
//
// Along a step s the linearized constraints have the value (1 − α)·c(x). The true ones are off
// that by their curvature, and near a solution the merit function may refuse a good step for
// this alone (the Maratos effect). The correction z cancels that error e: it solves Az = −e with
// the matrix that gave s.
func (d *Direction) correct(ctx context.Context, trial *run.Iterate, alpha float64) []float64 {
	n, m := len(d.Step), len(trial.C)
	linearizationError := floats.AddScaledTo(make([]float64, m), trial.C, alpha-1, d.From.C)
	if !d.correctionCanHelp(trial, linearizationError) {
		return nil
	}

	correction := make([]float64, n)
	zeroGradient := make([]float64, n)
	unusedMultipliers := make([]float64, m)
	if err := d.stepper.Solver.Solve(ctx, correction, unusedMultipliers, zeroGradient, linearizationError); err != nil {
		return nil
	}
	if d.correction != nil && alpha == d.correctedAlpha {
		floats.Add(correction, d.correction)
	}
	d.correction, d.correctedAlpha = correction, alpha
	// A correction that is longer than the step is not of second order.
	if !(vector.Norm(correction) <= alpha*vector.Norm(d.Step)) {
		return nil
	}

	step := floats.AddScaledTo(make([]float64, n), correction, alpha, d.Step)
	share := 1.0
	if d.Limit != nil {
		share = d.Limit(step)
	}
	if share < minCorrectedShare {
		return nil
	}
	return d.From.Moved(share, step)
}

// correctionCanHelp reports whether cancelling the error e in the constraints would lower the
// merit function below its value at the start. To first order, that changes f by λᵀe.
func (d *Direction) correctionCanHelp(trial *run.Iterate, e []float64) bool {
	expected := *trial
	expected.F = trial.F + floats.Dot(d.Multipliers, e)
	expected.C = floats.SubTo(make([]float64, len(e)), trial.C, e)
	useless := floats.Norm(e, 1) == 0 || d.Merit.Value(&expected) >= d.Merit.Value(d.From)
	return !useless
}
