package surrogate

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	maxInnerIterations = 50
	// innerTolerance is the share of the tolerances left to the subproblem.
	innerTolerance = 0.1
)

// subminimize is Algorithm 3: it continues SQP on the model from the Cauchy
// point, and returns a point that satisfies (3.20) and the error bound.
//
// The error function costs far more than the model. So the path is followed
// to its end first, and only searched for its last admissible point if the
// end is not.
func (s *Search) subminimize(ctx context.Context, c *cauchy) (*candidate, error) {
	path := s.follow(ctx, c)
	good, low, high := c.candidate, 0, len(path)
	var bad *candidate
	for probe := high - 1; low+1 < high; probe = (low + high) / 2 {
		if trial := s.assess(ctx, path[probe].Iterate, c.merit.Penalty); trial.error <= s.bound(c, trial.Iterate) {
			good, low = trial, probe
		} else {
			bad, high = trial, probe
		}
	}
	if bad != nil {
		s.Truncations++
		path[low].unlearn()
		good = s.backtrack(ctx, c, good, bad)
	}
	return good, ctx.Err()
}

// A waypoint is an iterate on a model's path.
type waypoint struct {
	*run.Iterate
	// unlearn takes the curvature back to what it was here. Beyond the error bound
	// a model may fold, and BFGS would keep that.
	unlearn func()
}

// follow returns the SQP iterates on the model that satisfy (3.20), starting
// with the Cauchy point. Any failure only ends the path.
func (s *Search) follow(ctx context.Context, c *cauchy) []waypoint {
	inner := s.Stepper // ρ_{k,j} does not outlive the subproblem
	path, it := []waypoint{{c.Iterate, func() {}}}, c.Iterate
	for range maxInnerIterations {
		found, err := it.Errors()
		if err != nil || found.Within(innerTolerance*s.Run.FeasibilityTol, innerTolerance*s.Run.Goal) { // line 3
			break
		}
		direction, err := s.Find(ctx, &inner, s.Evaluator(), it) // lines 4 and 5
		if err != nil {
			break
		}
		path[len(path)-1].unlearn = inner.Curvature.Save()
		if it, _, err = direction.Advance(ctx, 1); err != nil { // lines 6 and 7
			break
		}
		if c.merit.Value(it) > c.merit.Value(c.Iterate)+c.floor || floats.Distance(it.X, s.Center.X, 2) > s.radius { // line 8
			break
		}
		path = append(path, waypoint{it, func() {}})
	}
	return path
}

// backtrack returns an admissible point between a good one and the bad one
// after it, or else the good one.
func (s *Search) backtrack(ctx context.Context, c *cauchy, good, bad *candidate) *candidate {
	step := bad.Moved(-1, good.X)
	// The cube root of the error is about linear along a step.
	level, from, alpha := math.Cbrt(s.bound(c, good.Iterate)), math.Cbrt(good.error), 1.0
	for range 2 {
		if alpha *= 0.9 * (level - from) / (math.Cbrt(bad.error) - from); !(alpha > 0.1) {
			break
		}
		it, err := s.Evaluator().Within(good.Iterate)(ctx, good.Moved(alpha, step))
		if err != nil || c.merit.Value(it) > c.merit.Value(good.Iterate) {
			break
		}
		it.Multipliers = bad.Multipliers
		if bad = s.assess(ctx, it, c.merit.Penalty); bad.error <= s.bound(c, it) {
			return bad
		}
	}
	return good
}
