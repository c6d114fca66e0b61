package ipopt

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers"
)

// infiniteBound is the size from which Ipopt by default, and package ampl always, takes a bound for absent.
const infiniteBound = 1e19

// A reboundedProblem is another with other bounds.
type reboundedProblem struct {
	solvers.Wrapper
	bounds solvers.Bounds
}

func (p reboundedProblem) Bounds() solvers.Bounds { return p.bounds }

// moveBounds returns a problem in which move has replaced each finite bound, except those of equations and
// fixed variables. Its second argument is −1 for a lower bound and 1 for an upper one.
func moveBounds(problem solvers.Problem, move func(bound, outwards float64) float64) solvers.Problem {
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		return problem // the method reports it
	}
	moveAll := func(lower, upper []float64) {
		for i := range lower {
			if lower[i] == upper[i] {
				continue
			}
			if !math.IsInf(lower[i], 0) {
				lower[i] = move(lower[i], -1)
			}
			if !math.IsInf(upper[i], 0) {
				upper[i] = move(upper[i], 1)
			}
		}
	}
	moveAll(bounds.Lower, bounds.Upper)
	moveAll(bounds.ConstraintLower, bounds.ConstraintUpper)
	return reboundedProblem{solvers.Wrapper{Problem: problem}, bounds}
}

// dropBounds returns a problem without those that the user counts as infinite, and their number.
func (o *Options) dropBounds(problem solvers.Problem) (_ solvers.Problem, dropped int) {
	problem = moveBounds(problem, func(bound, outwards float64) float64 {
		if outwards < 0 && bound <= o.lowerInfinity || outwards > 0 && bound >= o.upperInfinity {
			dropped++
			return math.Inf(int(outwards))
		}
		return bound
	})
	return problem, dropped
}

// relaxBounds moves each bound b outwards by min(factor·max(1, |b|), constr_viol_tol). It returns the longest move.
func (o *Options) relaxBounds(problem solvers.Problem, factor float64) (_ solvers.Problem, longest float64) {
	problem = moveBounds(problem, func(bound, outwards float64) float64 {
		distance := min(factor*max(1, math.Abs(bound)), o.desired.violation)
		longest = max(longest, distance)
		return bound + outwards*distance
	})
	return problem, longest
}

// projection returns the nearest point to x within the bounds of a problem.
func projection(problem solvers.Problem, x []float64) []float64 {
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		return x
	}
	nearest := make([]float64, len(x))
	for j := range x {
		nearest[j] = min(max(x[j], bounds.Lower[j]), bounds.Upper[j])
	}
	return nearest
}

func (s *search) drop() {
	var dropped int
	s.problem, dropped = s.dropBounds(s.problem)
	if dropped > 0 {
		s.caveat("bounds dropped as infinite: %d", dropped)
	}
}

func (s *search) relax(factor float64) {
	var longest float64
	s.problem, longest = s.relaxBounds(s.problem, factor)
	if longest > 0 {
		s.caveat("bounds relaxed by up to %.3g", longest)
	}
}

// ipoptsRelaxFactor is Ipopt's default for bound_relax_factor.
const ipoptsRelaxFactor = 1e-8

// retryRelaxed follows a failure near a feasible point with an attempt on Ipopt's default bounds. Scripts come
// to rely on those, as when a result of −1e-29 is fixed as the first state of a model in which that is positive.
func (s *search) retryRelaxed(ctx context.Context, failed *solvers.Result) (*solvers.Result, error) {
	isFailure := failed.Status == solvers.Infeasible || failed.Status == solvers.Stalled
	isNear := failed.Violation <= s.desired.violation
	if !s.asIpopt || s.has("bound_relax_factor") || !isFailure || !isNear {
		return failed, nil
	}
	exact := s.problem
	relaxed, longest := s.relaxBounds(exact, ipoptsRelaxFactor)
	if longest == 0 {
		return failed, nil
	}
	s.problem = relaxed
	result, err := s.attempt(ctx, s.settings, false)
	s.problem = exact
	if err != nil || result.Status != solvers.Optimal {
		return failed, err
	}
	s.relax(ipoptsRelaxFactor)
	return result, nil
}
