package merit

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// armijo is c₁, the share of the predicted decrease that a step must achieve.
const armijo = 1e-4

// A Search is a backtracking line search from an iterate.
type Search struct {
	Evaluator run.Evaluator
	Merit     L1
	From      *run.Iterate
	Step      []float64
	Slope     float64
	// Correct, if not nil, returns the step to try when the full one led to
	// trial and was refused. It may return nil.
	Correct func(trial *run.Iterate) []float64
	// Failures counts the points that could not be evaluated.
	Failures int
}

// Backtrack returns the first point x + α·s, from the given α downwards, that
// decreases φ enough and has derivatives. A failed evaluation shortens the step.
func (s *Search) Backtrack(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	start := s.Merit.Value(s.From)
	var failure error
	// try returns the point if it is accepted, and its value if it has one.
	try := func(step []float64) (trial *run.Iterate, value float64, accepted bool) {
		if trial, failure = s.Evaluator.At(ctx, s.From.Moved(alpha, step), s.From); failure != nil {
			s.Failures++
			return nil, math.Inf(1), false
		}
		if value = s.Merit.Value(trial); value > start+armijo*alpha*min(s.Slope, 0)+s.Merit.Noise(s.From) {
			return trial, value, false
		}
		if failure = trial.Differentiate(); failure != nil {
			return nil, math.Inf(1), false
		}
		return trial, value, true
	}
	for !s.negligible(alpha) {
		trial, value, accepted := try(s.Step)
		if !accepted && alpha == 1 && trial != nil && s.Correct != nil {
			if corrected := s.Correct(trial); corrected != nil {
				trial, _, accepted = try(corrected)
			}
		}
		if accepted {
			return trial, alpha, nil
		}
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		alpha *= shrink(alpha*s.Slope, value-start)
	}
	if failure != nil {
		return nil, 0, fmt.Errorf("no point along the step could be evaluated: %w", failure)
	}
	return nil, 0, run.Stalled("no step along the search direction lowers the merit function")
}

// negligible reports whether α·s is too short to matter.
func (s *Search) negligible(alpha float64) bool {
	if alpha < 1e-30 || !run.Finite(s.Step...) {
		return true
	}
	for i, x := range s.From.X {
		if math.Abs(alpha*s.Step[i]) > 0x1p-51*math.Abs(x) {
			return false
		}
	}
	return true
}

// shrink returns the minimizer of the parabola with the predicted slope and
// the observed change, as a fraction of the step, kept within [0.1, 0.5].
func shrink(predicted, observed float64) float64 {
	if math.IsInf(observed, 1) {
		return 0.25
	}
	if fraction := -predicted / (2 * (observed - predicted)); fraction > 0.1 {
		return min(fraction, 0.5)
	}
	return 0.1
}
