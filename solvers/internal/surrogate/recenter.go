package surrogate

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// minTrueDecrease is the share of the Cauchy decrease D by which the true merit function must
// fall. It is as small as the constant of Armijo's test, so that only useless steps are lost.
const minTrueDecrease = 1e-4

// errNoDecrease is the reason for refusing a step on which the error function was misleading.
var errNoDecrease = run.Stalled("the steps that the models propose do not lower the true merit function")

// recenter makes next the iterate x_{k+1}, and builds its model to the given tolerance, which
// is line 5 of Algorithm 4. If it returns a [refusal], the centre has not moved.
//
// The paper accepts every step, though its error bounds imply the decrease (3.11) only for
// large k. Anchored models bring the true values at no further cost, so with those the step
// is checked.
func (s *Search) recenter(ctx context.Context, c *cauchyPoint, next *candidate, tolerance float64) error {
	moved, err := s.Recentered(ctx, next.Point, next.X, s.accuracy(tolerance))
	if err != nil {
		return refusal{x: next.X, reason: err}
	}

	if s.Anchored && moved.Anchored {
		trueMerit := c.psi.Value(moved.Center)
		trueError := math.Abs(trueMerit - c.psi.Value(next.Iterate))
		// Rounding counts in favour of the step.
		trueDecrease := c.psi.Value(s.Center) - trueMerit + c.rounding
		s.calibrate(trueError/next.modelError, trueDecrease >= s.decreaseShare*c.decrease)
		if trueDecrease < minTrueDecrease*c.decrease {
			return refusal{x: next.X, reason: errNoDecrease}
		}
	}

	if err := moved.Center.Differentiate(); err != nil {
		return refusal{x: next.X, reason: err}
	}
	moved.Center.Multipliers = next.Multipliers
	if s.makesNoProgress(c, &moved) {
		if err := s.Refine(ctx, next.Point, s.accuracy(tolerance)); err != nil {
			return err
		}
		return refusal{x: next.X, reason: errNoDecrease}
	}

	s.Models = moved
	s.tolerance = tolerance
	return nil
}

// makesNoProgress reports whether rounding hides any true decrease by a move, and the
// first-order conditions do not improve either. Such moves could go on for ever.
func (s *Search) makesNoProgress(c *cauchyPoint, moved *Models) bool {
	if !moved.Anchored {
		return false
	}
	decrease := c.psi.Value(s.Center) - c.psi.Value(moved.Center)
	return decrease <= c.rounding && !(moved.Distance() < s.Distance())
}
