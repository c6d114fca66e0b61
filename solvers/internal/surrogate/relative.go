package surrogate

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// MinimizeRelative is the method of Yue and Meerbergen, for problems without
// constraint functions. Its subproblem keeps e ≤ ε·|m|, and a step is judged
// afterwards against the model's value at the Cauchy point.
func (s *Search) MinimizeRelative(ctx context.Context, r *run.Run, builder solvers.ModelBuilder, epsilon float64) error {
	const shrink = 0.9
	r.Carry(func(c *run.Carrier) { c.Float("relative error", &epsilon) })
	return s.loop(ctx, r, builder, func() error {
		for range maxRefinements {
			c, err := s.relativeCauchyPoint(ctx, epsilon)
			if err != nil {
				return err
			}
			next := s.relativeSubminimum(ctx, c, epsilon)
			if accepted, err := s.judge(ctx, c, next); accepted || err != nil {
				return err
			}
			epsilon *= shrink
			if err := s.Refine(ctx, next.Point, s.accuracy(s.tolerance)); err != nil {
				return err
			}
		}
		return errTooInaccurate
	})
}

// relativeSubminimum follows the model for as long as e ≤ ε·|m|.
func (s *Search) relativeSubminimum(ctx context.Context, c *cauchy, epsilon float64) *candidate {
	next, path := c.candidate, s.follow(ctx, c)
	for last, it := range path[1:] {
		trial := s.assess(ctx, it.Iterate, 0)
		if !(trial.error <= epsilon*math.Abs(it.F)) {
			s.Truncations++
			path[last].unlearn()
			break
		}
		next = trial
	}
	return next
}

// judge moves to a point if m + e < m_C there, or else if the next model is at
// most m_C. The subproblem only descends, so m − e > m_C cannot occur. True values
// overrule the error function.
func (s *Search) judge(ctx context.Context, c *cauchy, next *candidate) (accepted bool, err error) {
	s.tolerance = max(c.floor, min(s.tolerance, c.decrease/10))
	moved, err := s.Recentered(ctx, next.Point, next.X, s.accuracy(s.tolerance))
	if err == nil {
		err = moved.Center.Differentiate()
	}
	if err != nil {
		return false, refusal{err, next.X}
	}
	certain := next.F+next.error < c.F && !moved.Anchored
	if accepted = certain || moved.Center.F <= c.F+c.floor+1e-4*c.decrease; accepted && !s.isIdle(c, &moved) {
		s.Models = moved
		return true, nil
	}
	return false, nil
}

// relativeCauchyPoint halves the model's first step until e ≤ ε·|m|, and refines
// the model if that does not help.
func (s *Search) relativeCauchyPoint(ctx context.Context, epsilon float64) (*cauchy, error) {
	const maxHalvings = 12
	for range maxRefinements {
		from, err := s.origin(ctx)
		if err != nil {
			return nil, err
		}
		s.Stepper.Curvature.Detach()
		direction, err := s.Find(ctx, &s.Stepper, s.Evaluator(), from)
		if err != nil {
			return nil, err
		}
		c := &cauchy{candidate: &candidate{Iterate: from}, merit: s.Stepper.Merit, floor: resolution * math.Abs(from.F)}
		alpha := min(1, s.radius/floats.Norm(direction.Step, 2))
		for range maxHalvings {
			it, taken, err := direction.Advance(ctx, alpha)
			if run.IsStalled(err) {
				break
			} else if err != nil {
				return nil, err
			}
			c.candidate, c.decrease, alpha = s.assess(ctx, it, 0), from.F-it.F, taken/2
			if c.error <= max(epsilon*math.Abs(it.F), c.floor) {
				return c, nil
			}
		}
		s.tolerance = min(s.tolerance, epsilon*math.Abs(from.F)) / 10
		if err := s.Refine(ctx, c.Point, s.accuracy(s.tolerance)); err != nil {
			return nil, err
		}
	}
	return nil, errTooInaccurate
}
