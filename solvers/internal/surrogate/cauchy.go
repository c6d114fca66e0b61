package surrogate

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// maxRefinements bounds the refinements in the search for one Cauchy point, as Corollary 3.3
// assumes. It is a last resort, for models that refinement does not improve.
const maxRefinements = 30

var errTooInaccurate = run.Stalled("%d refinements left the model too inaccurate for any step", maxRefinements)

// A cauchyPoint is the generalized Cauchy point x^C of (3.10), or a trial for it.
type cauchyPoint struct {
	*candidate
	origin   *run.Iterate   // x_k, with the model's values
	psi      merit.Function // ψ_k, with ρ_k
	decrease float64        // D = ψ_k(x_k) − ψ_k(x^C)
	bound    float64        // the largest error that is allowed here
	rounding float64        // the rounding level of ψ_k

	// backsteps counts how often the step was shortened because of its error.
	backsteps int
	// stall is the error of a line search that found no further step, or nil. The candidate
	// is then the last trial, or if there was none, the origin with an infinite error.
	stall error
}

// isAccurate reports whether the model descends to the point, as far as rounding can tell,
// and is within the error bound there.
func (c *cauchyPoint) isAccurate() bool {
	return c.decrease > -c.rounding && c.modelError <= c.bound
}

// A cauchyRule is what the methods do differently in the search for a Cauchy point.
// [decreaseRule] is that of Algorithm 4, and [relativeRule] that of Yue and Meerbergen.
type cauchyRule interface {
	// bound returns the largest error that is allowed at c.
	bound(c *cauchyPoint) float64
	// backstep returns the factor by which to shorten a step whose error is too large. It
	// returns false if the model should be refined instead.
	backstep(c *cauchyPoint) (factor float64, ok bool)
	// refine improves a model that gave no accurate point, after so many earlier refinements.
	refine(ctx context.Context, c *cauchyPoint, refinements int) error
}

// findCauchyPoint is lines 3 to 13 of Algorithm 4. It returns a Cauchy point whose error is
// within the rule's bound, and refines the model until there is one.
func (s *Search) findCauchyPoint(ctx context.Context, rule cauchyRule) (*cauchyPoint, error) {
	for refinements := range maxRefinements { // line 3
		c, err := s.tryCauchyPoint(ctx, rule) // lines 9 to 11
		if err != nil {
			return nil, err
		}
		if c.isAccurate() { // line 12
			return c, nil
		}
		if err := rule.refine(ctx, c, refinements); err != nil { // line 7
			return nil, err
		}
	}
	return nil, errTooInaccurate
}

// tryCauchyPoint takes one SQP step on the current model. If the error at its end is too
// large, it shortens the step a few times, which costs less than a refinement. The result
// may still be inaccurate.
func (s *Search) tryCauchyPoint(ctx context.Context, rule cauchyRule) (*cauchyPoint, error) {
	origin, err := s.modelAtCenter(ctx)
	if err != nil {
		return nil, err
	}

	// Lines 9 and 10: the direction of (3.7), and the penalty ρ_k. The last gradient that
	// BFGS saw may be another model's, and so gives no secant.
	s.Stepper.Curvature.Detach()
	direction, err := s.Find(ctx, &s.Stepper, s.Evaluator(), origin)
	if err != nil {
		return nil, err
	}
	psi := s.Stepper.Merit

	// The terms of ψ_k(x_k) give the rounding level, and the scale S of errorPower. While
	// they are zero, the slope stands in for that scale.
	size := math.Abs(origin.F) + psi.Penalty*floats.Norm(origin.Excess(origin.C), 1)
	s.meritScale = cmp.Or(max(s.meritScale, size), math.Abs(direction.Slope), 1)
	c := &cauchyPoint{
		candidate: &candidate{Iterate: origin, modelError: math.Inf(1)},
		origin:    origin,
		psi:       psi,
		rounding:  relativeRounding * size,
	}

	alpha := min(1, s.radius/floats.Norm(direction.Step, 2))
	if !math.IsInf(s.radius, 1) {
		direction.Correct = nil // a second-order correction could leave the radius
	}
	for ; ; c.backsteps++ {
		// Line 11: backtrack from α until the decrease is sufficient, (3.9).
		it, taken, err := direction.Advance(ctx, alpha)
		if run.IsStalled(err) {
			c.stall = err
			return c, nil
		}
		if err != nil {
			return nil, err
		}
		c.candidate = s.estimateError(ctx, it, psi.Penalty)
		c.decrease = psi.Value(origin) - psi.Value(it)
		c.bound = rule.bound(c)
		if c.modelError <= c.bound {
			return c, ctx.Err()
		}

		factor, ok := rule.backstep(c)
		if !ok {
			return c, ctx.Err()
		}
		alpha = taken * factor
	}
}

const (
	// maxBacksteps is how often Algorithm 4 shortens a step before it refines the model.
	// The paper suggests once, but a refinement costs more than several backsteps.
	maxBacksteps = 4
	// A backstep keeps between these shares of the step. The range makes each one count,
	// and keeps a wild error from leaving no step at all.
	minBackstepFactor = 0.2
	maxBackstepFactor = 0.7
	// patientRefinements is the number of refinements after which they seem to be failing.
	patientRefinements = maxRefinements / 3
)

// decreaseRule is the [cauchyRule] of Algorithm 4, which measures the error beside the
// model's decrease.
type decreaseRule struct{ search *Search }

// bound is (3.26).
func (r decreaseRule) bound(c *cauchyPoint) float64 {
	return r.search.errorBound(c, c.Iterate)
}

// backstep returns √(bound/error), within limits. With the step length α the bound falls like α,
// and the error at least like α². The factor makes the two meet if the error falls like α³.
func (decreaseRule) backstep(c *cauchyPoint) (factor float64, ok bool) {
	factor = math.Sqrt(c.bound / c.modelError)
	return max(minBackstepFactor, min(maxBackstepFactor, factor)), c.backsteps < maxBacksteps
}

// refine is line 7. The paper keeps τ_k there. It is lowered below the bound that was missed,
// so that a model which heeds only its tolerance improves too.
func (r decreaseRule) refine(ctx context.Context, c *cauchyPoint, refinements int) error {
	s := r.search
	at := c.Iterate
	if c.stall != nil {
		// An anchored model is taken to have the true slope already. Any other may yet have
		// a step once it is better at its centre.
		if s.Anchored && c.backsteps == 0 {
			return c.stall
		}
		at = c.origin
	}

	// Even if refinement is failing, a model that is exact at its centre is good enough
	// somewhere nearer.
	distance := floats.Distance(at.X, s.Center.X, 2)
	if s.Anchored && refinements >= patientRefinements && distance > 0 {
		s.radius = distance
	}

	s.tolerance = max(c.rounding, min(s.tolerance, c.bound)/2)
	s.Stepper.Forget() // the refined model may not fail where this one did
	return s.Refine(ctx, at.Point, s.accuracy(s.tolerance))
}
