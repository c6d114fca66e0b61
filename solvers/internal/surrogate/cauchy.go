package surrogate

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// maxBacksteps is how often a Cauchy point is pulled back before its model
	// is refined, which costs more.
	maxBacksteps = 4
	// maxRefinements bounds the refinements in one iteration, as Corollary 3.3
	// assumes.
	maxRefinements = 30
)

var errTooInaccurate = run.Stalled("%d refinements left the model too inaccurate for any step", maxRefinements)

// A cauchy is a generalized Cauchy point (3.10).
type cauchy struct {
	*candidate
	merit    merit.Function // ψ_k, with ρ_k
	decrease float64        // ψ_k(x_k) − ψ_k(x_k^C)
	bound    float64        // on the error, from (3.25c)
	floor    float64        // the rounding level of ψ_k
}

// cauchyPoint returns a Cauchy point that satisfies (3.26), refining the model
// until there is one.
func (s *Search) cauchyPoint(ctx context.Context) (*cauchy, error) {
	for refinements := range maxRefinements {
		c, err := s.tryCauchyPoint(ctx)
		if err != nil || c.decrease > -c.floor && c.error <= c.bound {
			return c, err
		}
		// Refinement is failing, but a model that is exact at its centre is good
		// enough somewhere nearer.
		if distance := floats.Distance(c.X, s.Center.X, 2); s.Anchored && refinements >= maxRefinements/3 && distance > 0 {
			s.radius = distance
		}
		s.tolerance = max(c.floor, min(s.tolerance, c.bound)/2)
		if err := s.Refine(ctx, c.Point, s.accuracy(s.tolerance)); err != nil {
			return nil, err
		}
	}
	return nil, errTooInaccurate
}

// tryCauchyPoint takes one SQP step on the model, and a few extra backsteps
// if its error is too large. The result may still violate (3.26).
func (s *Search) tryCauchyPoint(ctx context.Context) (*cauchy, error) {
	from, err := s.origin(ctx)
	if err != nil {
		return nil, err
	}
	s.Stepper.Forget()
	s.Stepper.Curvature.Detach()
	direction, err := s.Find(ctx, &s.Stepper, s.Evaluator(), from) // (3.7), (3.8)
	if err != nil {
		return nil, err
	}
	psi := s.Stepper.Merit
	size := math.Abs(from.F) + psi.Penalty*floats.Norm(from.Excess(from.C), 1)
	s.scale = cmp.Or(max(s.scale, size), math.Abs(direction.Slope), 1)
	c := &cauchy{merit: psi, floor: resolution * size}

	alpha := min(1, s.radius/floats.Norm(direction.Step, 2))
	if !math.IsInf(s.radius, 1) {
		direction.Correct = nil // it could leave the radius
	}
	for backstep := 0; ; backstep++ {
		var it *run.Iterate
		if it, alpha, err = direction.Advance(ctx, alpha); run.IsStalled(err) && (!s.Anchored || backstep > 0) {
			// A better model may yet have a step.
			c.candidate = &candidate{from, math.Inf(1)}
			return c, nil
		} else if err != nil {
			return nil, err
		}
		c.candidate, c.decrease = s.assess(ctx, it, psi.Penalty), psi.Value(from)-psi.Value(it)
		c.bound = s.bound(c, it)
		if c.error <= c.bound || backstep == maxBacksteps {
			return c, ctx.Err()
		}
		// The error falls at least like α², and the bound only like α.
		alpha *= max(0.2, min(0.7, math.Sqrt(c.bound/c.error)))
	}
}
