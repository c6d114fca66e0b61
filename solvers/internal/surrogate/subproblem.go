package surrogate

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// maxInnerIterations bounds the SQP steps on one model. The paper has no limit, but its
	// theory holds wherever the subproblem stops.
	maxInnerIterations = 50
	// innerTolerance is the share of the run's tolerances to which the subproblem is solved.
	// The rest is left for the model's error.
	innerTolerance = 0.1
	// roughReduction is the share of the centre's errors to which a model with a rough curvature is
	// solved. The true ones fall by far less.
	roughReduction = 0.01

	// maxInterpolations bounds the trials within the step that crosses the error bound, since
	// each costs an estimate of the error.
	maxInterpolations = 2
	// interpolationMargin has such a trial fall short of where the bound is expected.
	interpolationMargin = 0.9
	// minInterpolatedStep is the least share of that step which is worth a trial.
	minInterpolatedStep = 0.1
)

// solveSubproblem is Algorithm 3. It continues SQP on the model from the Cauchy point, and
// returns a point that is no higher, (3.20), and within the error bound, (3.25c).
//
// The paper tests the bound at every step, in line 6. But the error function costs far more
// than the model. So the path is followed to its end first, and only if the end is beyond the
// bound is the path searched for a point that is not.
func (s *Search) solveSubproblem(ctx context.Context, c *cauchyPoint) (*candidate, error) {
	path := s.followModel(ctx, c)

	// Bisect, beginning with the end. path[low] is within the bound, and path[high] is beyond
	// it or does not exist.
	within := c.candidate
	var beyond *candidate
	low, high := 0, len(path)
	for probe := high - 1; low+1 < high; probe = (low + high) / 2 {
		trial := s.estimateError(ctx, path[probe].Iterate, c.psi.Penalty)
		if s.isWithinBound(c, trial) {
			within = trial
			low = probe
		} else {
			beyond = trial
			high = probe
		}
	}
	if beyond == nil {
		return within, ctx.Err()
	}

	s.truncateAt(path[low])
	next := s.approachBound(ctx, c, within, beyond)
	return next, ctx.Err()
}

// isWithinBound is the test of (3.25c).
func (s *Search) isWithinBound(c *cauchyPoint, trial *candidate) bool {
	return trial.modelError <= s.errorBound(c, trial.Iterate)
}

// A waypoint is an iterate x_{k,j} on a model's path.
type waypoint struct {
	*run.Iterate
	// restoreCurvature takes a BFGS matrix back to what it was here. Only the last point of
	// a path may lack it.
	restoreCurvature func()
}

// followModel is Algorithm 3 without its error bound. It returns the SQP iterates on the
// model, beginning with the Cauchy point. The subproblem need not be solved, so a failure only
// ends the path.
func (s *Search) followModel(ctx context.Context, c *cauchyPoint) []waypoint {
	// Line 1. The stepper is a copy, so that the penalties ρ_{k,j} end with the subproblem.
	it := c.Iterate
	inner := s.Stepper
	path := []waypoint{{Iterate: it}}

	feasibilityTol, tol := s.innerTolerances()
	for range maxInnerIterations { // line 2
		// Line 3: stop at an optimum of the model.
		residuals, err := it.Errors()
		if err != nil || residuals.Within(feasibilityTol, tol) {
			break
		}

		// Lines 4 and 5: the direction, and the penalty ρ_{k,j}.
		direction, err := s.Find(ctx, &inner, s.Evaluator(), it)
		if err != nil {
			break
		}
		path[len(path)-1].restoreCurvature = inner.Curvature.Save()

		// Lines 6 and 7: the line search, with that penalty.
		it, _, err = direction.Advance(ctx, 1)
		if err != nil {
			break
		}

		// Line 8: with the penalty ρ_k, the point must be no higher than the Cauchy point. The
		// paper tests that only if ρ_{k,j} > ρ_k, but here the penalty can also fall.
		if c.psi.Value(it) > c.psi.Value(c.Iterate)+c.rounding {
			break
		}
		if floats.Distance(it.X, s.Center.X, 2) > s.radius {
			break
		}
		path = append(path, waypoint{Iterate: it})
	}
	return path
}

// innerTolerances returns those of the subproblem, for the violation and the optimality.
func (s *Search) innerTolerances() (feasibilityTol, tol float64) {
	feasibilityTol = innerTolerance * s.Run.FeasibilityTol
	tol = innerTolerance * s.Run.Goal
	if !s.Run.HasRoughModels() {
		return feasibilityTol, tol
	}
	atCenter, err := s.Center.Errors()
	if err != nil {
		return feasibilityTol, tol
	}
	return max(feasibilityTol, roughReduction*atCenter.Violation), max(tol, roughReduction*atCenter.Optimality)
}

// truncateAt notes that the error bound cut a path short after the given point. BFGS forgets
// the rest of it, since beyond the bound a model's curvature may be nothing like the problem's.
func (s *Search) truncateAt(last waypoint) {
	s.Truncations++
	last.restoreCurvature()
}

// approachBound is the backtracking of line 6, on a step from a point within the error bound
// to one beyond it. It returns a point of that step which is within the bound and no higher
// than the first, or else the first itself. The paper iterates on from there; here the
// subproblem ends, since every further step would need estimates of the error.
func (s *Search) approachBound(ctx context.Context, c *cauchyPoint, within, beyond *candidate) *candidate {
	step := beyond.Moved(-1, within.X)
	evaluate := s.Evaluator().Within(within.Iterate)

	// The cube root of the error is about linear along a step, so that is interpolated.
	start := math.Cbrt(within.modelError)
	target := math.Cbrt(s.errorBound(c, within.Iterate))
	alpha := 1.0
	for range maxInterpolations {
		alpha *= interpolationMargin * (target - start) / (math.Cbrt(beyond.modelError) - start)
		if !(alpha > minInterpolatedStep) {
			break
		}
		it, err := evaluate(ctx, within.Moved(alpha, step))
		if err != nil || c.psi.Value(it) > c.psi.Value(within.Iterate) {
			break
		}
		it.Multipliers = beyond.Multipliers
		trial := s.estimateError(ctx, it, c.psi.Penalty)
		if s.isWithinBound(c, trial) {
			return trial
		}
		beyond = trial
	}
	return within
}
