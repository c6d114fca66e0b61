// Package surrogate is the line search on models of tunable accuracy that
// model-sqp and model-search share.
//
// Equation and line numbers are those of Algorithms 3 and 4 in Grundvig and
// Heinkenschloss (2025). Algorithm 3 of their 2024 paper is the case without
// constraints, and with ω = 1.
package surrogate

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Search is one run. The caller sets the parameters, Stepper, Find and Settle.
type Search struct {
	Models
	// These are a₁, a₂ and ω.
	Decrease, ErrorShare, Exponent float64
	Stepper                        newton.Stepper
	// Find returns a direction of descent on a model.
	Find func(context.Context, *newton.Stepper, run.Evaluator, *run.Iterate) (*newton.Direction, error)
	// Truncations counts the subproblems that the error bound cut short.
	Truncations int

	iteration int
	tolerance float64 // τ_k, as a bound on e itself
	scale     float64 // of the merit function, so that ω acts on pure numbers
	distrust  float64 // multiplies the error function, once that has proved too low
	radius    float64 // limits the step after a trial point has failed
}

// New returns a search with a₁ and a₂, of which 0 stands for the default.
func New(decrease, errorShare, exponent float64) (*Search, error) {
	s := &Search{Decrease: cmp.Or(decrease, 0.7), ErrorShare: cmp.Or(errorShare, 0.95), Exponent: exponent}
	if !(s.Decrease > 0 && s.Decrease < 1 && s.ErrorShare > 0 && s.ErrorShare <= 1) {
		return nil, fmt.Errorf("the shares Decrease and ErrorShare must be between 0 and 1, not %v and %v", decrease, errorShare)
	}
	return s, nil
}

// Minimize is Algorithm 4.
func (s *Search) Minimize(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) error {
	return s.loop(ctx, r, builder, func() error {
		cauchy, err := s.cauchyPoint(ctx) // lines 3 to 13
		if err != nil {
			return err
		}
		next, err := s.subminimize(ctx, cauchy) // line 14
		if err != nil {
			return err
		}
		return s.recenter(ctx, cauchy, next) // lines 15 and 5
	})
}

// A refusal of a trial point has the iteration tried again, within half the distance.
type refusal struct {
	error
	x []float64
}

// loop repeats the stopping test and an attempt at an iteration.
func (s *Search) loop(ctx context.Context, r *run.Run, builder solvers.ModelBuilder, attempt func() error) error {
	defer s.finish(ctx)
	s.tolerance, s.distrust = math.Inf(1), 1
	r.Carry(s.carry)
	if err := s.Start(ctx, r, builder, s.accuracy(s.tolerance)); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for ; ; s.iteration++ {
		s.Stepper.Curvature.Detach() // a checkpoint would update it
		claimed, err := s.test(ctx)  // line 2
		if err != nil {
			return err
		}
		if claimed {
			s.tolerance /= 10 // as the claim was wrong
		}
		s.radius = math.Inf(1)
		for err = attempt(); err != nil; err = attempt() {
			refused, ok := err.(refusal) //nolint:errorlint // it is never wrapped
			if !ok {
				return err
			}
			s.radius = min(s.radius, floats.Distance(refused.x, s.Center.X, 2)) / 2
			if ctx.Err() != nil || s.radius <= 1e-14*(1+floats.Norm(s.Center.X, 2)) {
				return refused.error
			}
		}
	}
}

func (s *Search) carry(c *run.Carrier) {
	s.Stepper.Carry(c)
	c.Int("iteration", &s.iteration)
	c.Float("tolerance", &s.tolerance)
	c.Float("scale", &s.scale)
	c.Float("distrust", &s.distrust)
}

// errNoDecrease rejects a step on which the error function was misleading.
var errNoDecrease = run.Stalled("the steps that the models propose do not lower the true merit function")

// recenter moves to the next iterate and builds its model, to the tolerance
// (3.27). That tolerance implies the decrease (3.11) only asymptotically, so
// where the true values are at hand, a step that raises them is refused.
func (s *Search) recenter(ctx context.Context, c *cauchy, next *candidate) error {
	tolerance := s.allowedError(s.slack(c, next.Iterate)-s.inflate(next.error), c.floor)
	moved, err := s.Recentered(ctx, next.Point, next.X, s.accuracy(tolerance))
	if err != nil {
		return refusal{err, next.X}
	}
	if moved.Anchored && s.Anchored {
		achieved := c.merit.Value(s.Center) - c.merit.Value(moved.Center) + c.floor
		s.calibrate(math.Abs(c.merit.Value(moved.Center)-c.merit.Value(next.Iterate))/next.error, achieved >= s.Decrease*c.decrease)
		if achieved < 1e-4*c.decrease {
			return refusal{errNoDecrease, next.X}
		}
	}
	if err := moved.Center.Differentiate(); err != nil {
		return refusal{err, next.X}
	}
	moved.Center.Multipliers = next.Multipliers
	if s.isIdle(c, &moved) {
		if err := s.Refine(ctx, next.Point, s.accuracy(tolerance)); err != nil {
			return err
		}
		return refusal{errNoDecrease, next.X}
	}
	s.Models, s.tolerance = moved, tolerance
	return nil
}

// isIdle reports whether rounding hides any decrease by a move, and the
// first-order conditions do not improve either.
func (s *Search) isIdle(c *cauchy, moved *Models) bool {
	return moved.Anchored && c.merit.Value(s.Center)-c.merit.Value(moved.Center) <= c.floor && !(moved.Distance() < s.Distance())
}
