package surrogate

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// The method of Yue and Meerbergen, as Sections 2.3 and 4 of Grundvig and Heinkenschloss (2024)
// give it. Equation numbers in this file are that paper's. There are no constraint functions,
// so the merit function is the objective m_k.

const (
	// epsilonReduction multiplies ε after each rejected step, and relativeBackstep the length
	// of a Cauchy step whose error is too large. Both are the paper's.
	epsilonReduction = 0.9
	relativeBackstep = 0.5
	// maxRelativeBacksteps leaves a two-thousandth of the step. The paper has no limit, but a
	// model that is wrong at its centre is wrong however short the step.
	maxRelativeBacksteps = 11
	// toleranceReduction is how far below the quantity that it could disturb a model's error
	// is asked to be.
	toleranceReduction = 10
)

// MinimizeRelative is the method of Yue and Meerbergen, for problems without constraint
// functions. It trusts a model where e_k ≤ ε·|m_k|, which is (24b), and judges a step only
// after the subproblem. epsilon is the first ε.
func (s *Search) MinimizeRelative(
	ctx context.Context, r *run.Run, builder solvers.ModelBuilder, epsilon float64,
) error {
	rule := &relativeRule{search: s, epsilon: epsilon}
	r.Carry(func(c *run.Carrier) { c.Float("relative error", &rule.epsilon) })
	return s.loop(ctx, r, builder, rule.advance)
}

// relativeRule is the [cauchyRule] of Yue and Meerbergen, and has the rest of their iteration.
type relativeRule struct {
	search  *Search
	epsilon float64
}

// advance leads from x_k to x_{k+1}. Each rejected step shrinks ε and refines the model.
func (r *relativeRule) advance(ctx context.Context) error {
	s := r.search
	for range maxRefinements {
		cauchy, err := s.findCauchyPoint(ctx, r)
		if err != nil {
			return err
		}
		next := r.solveSubproblem(ctx, cauchy)

		// Build the next model, accurately enough to tell whether the step gained anything.
		s.tolerance = max(cauchy.rounding, min(s.tolerance, cauchy.decrease/toleranceReduction))
		moved, err := s.Recentered(ctx, next.Point, next.X, s.accuracy(s.tolerance))
		if err != nil {
			return refusal{x: next.X, reason: err}
		}
		if err := moved.Center.Differentiate(); err != nil {
			return refusal{x: next.X, reason: err}
		}
		if isBelowCauchyPoint(cauchy, next, &moved) && !s.makesNoProgress(cauchy, &moved) {
			s.Models = moved
			return nil
		}

		r.epsilon *= epsilonReduction
		if err := s.Refine(ctx, next.Point, s.accuracy(s.tolerance)); err != nil {
			return err
		}
	}
	return errTooInaccurate
}

// solveSubproblem is (24). It follows the model from the Cauchy point, and returns the last
// iterate before the first that violates e_k ≤ ε·|m_k|.
func (r *relativeRule) solveSubproblem(ctx context.Context, c *cauchyPoint) *candidate {
	s := r.search
	path := s.followModel(ctx, c)
	last := c.candidate
	for j := 1; j < len(path); j++ {
		trial := s.estimateError(ctx, path[j].Iterate, c.psi.Penalty)
		if !(trial.modelError <= r.epsilon*math.Abs(trial.F)) {
			s.truncateAt(path[j-1])
			break
		}
		last = trial
	}
	return last
}

// isBelowCauchyPoint is the test (25) of a step to next: m_{k+1}(x_{k+1}) ≤ m_k(x^C).
//
// It also passes if m_k + e_k < m_k(x^C) at the new point, unless true values are at hand,
// which overrule the error function. The original method rejects at once if m_k − e_k >
// m_k(x^C). That cannot occur here, since the subproblem only descends.
func isBelowCauchyPoint(c *cauchyPoint, next *candidate, moved *Models) bool {
	if !moved.Anchored && next.F+next.modelError < c.F {
		return true
	}
	// Without an allowance, the least error would reject a step to the Cauchy point itself.
	return moved.Center.F <= c.F+c.rounding+minTrueDecrease*c.decrease
}

// bound is (24b), or the rounding level where the model's value is about zero.
func (r *relativeRule) bound(c *cauchyPoint) float64 {
	return max(r.epsilon*math.Abs(c.F), c.rounding)
}

// backstep halves the step.
func (*relativeRule) backstep(c *cauchyPoint) (factor float64, ok bool) {
	return relativeBackstep, c.backsteps < maxRelativeBacksteps
}

// refine asks for an error at the centre that is well within (24b).
func (r *relativeRule) refine(ctx context.Context, c *cauchyPoint, _ int) error {
	s := r.search
	s.tolerance = min(s.tolerance, r.epsilon*math.Abs(c.origin.F)) / toleranceReduction
	return s.Refine(ctx, c.Point, s.accuracy(s.tolerance))
}
