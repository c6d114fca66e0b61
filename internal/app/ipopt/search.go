package ipopt

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
)

// A search is the attempts that it takes to meet Ipopt's tolerances, or else its acceptable ones. Usually
// that is one. Only an attempt can find a point optimal; the absolute tolerances are further demands on it.
type search struct {
	*Run
	minimize job.Minimizer
	problem  solvers.Problem
	settings solvers.Settings

	// done sums up the attempts so far.
	done solvers.Result
	// streak counts the acceptable iterates in a row.
	streak int
	// lastObjective is that of the iterate before, or NaN at the first.
	lastObjective float64
}

// The errors by which an attempt is ended.
var (
	errNoIterations = errors.New("the limit of 0 iterations was reached")
	errDiverging    = errors.New("a variable grew beyond diverging_iterates_tol")
	errAcceptable   = errors.New("acceptable_iter iterates in a row were acceptable")
)

func (s *search) solve(ctx context.Context) (*solvers.Result, error) {
	result, err := s.attempt(ctx, s.settings, s.stopsWhenAcceptable())
	if err != nil {
		return nil, err
	}
	// Each step returns the result that it is given, unless that calls for another attempt.
	for _, step := range []func(context.Context, *solvers.Result) (*solvers.Result, error){
		s.confirmWithoutFactors, s.settleForAcceptable, s.retryRelaxed, s.meetAbsoluteLimits,
	} {
		result, err = step(ctx, result)
		if err != nil {
			return nil, err
		}
	}
	result.Iterations = s.done.Iterations
	result.Work = s.done.Work
	result.Stages = s.done.Stages
	return result, nil
}

// stopsWhenAcceptable reports whether the user has asked to stop early. Otherwise only a run that stalls
// falls back on the acceptable tolerances.
func (s *search) stopsWhenAcceptable() bool {
	return s.has("acceptable_tol", "acceptable_iter") && s.acceptableIter > 0 && s.acceptableTol > s.settings.Tol
}

// attempt runs the minimizer with the iterations that are left.
func (s *search) attempt(ctx context.Context, settings solvers.Settings, mayStopEarly bool) (*solvers.Result, error) {
	left := s.maxIter - s.done.Iterations
	settings.MaxIter = max(left, 1) // 0 would stand for the default
	var ending error
	settings.Monitor = func(it solvers.Iteration) error {
		it.Number += s.done.Iterations
		s.log.iteration(&it)
		if s.settings.Monitor != nil {
			if err := s.settings.Monitor(it); err != nil {
				return err
			}
		}
		switch {
		case s.divergingIterates > 0 && floats.Norm(it.X, math.Inf(1)) > s.divergingIterates:
			ending = errDiverging
		case left <= 0:
			ending = errNoIterations
		case mayStopEarly && s.countAcceptable(&it) >= s.acceptableIter:
			ending = errAcceptable
		}
		return ending
	}
	result, err := s.minimize(ctx, s.problem, settings)
	if err != nil {
		return nil, err
	}
	if result.Status == solvers.Cancelled && ending != nil {
		result.Status = statusAfter(ending)
	}
	if result.Status == solvers.IterationLimit {
		result.Reason = fmt.Sprintf("the limit of %d iterations was reached", s.maxIter)
	}
	s.done.Iterations += result.Iterations
	s.done.Add(result.Work)
	s.done.Stages = append(s.done.Stages, result.Stages...)
	return result, nil
}

func statusAfter(ending error) solvers.Status {
	switch {
	case errors.Is(ending, errDiverging):
		return solvers.Unbounded
	case errors.Is(ending, errNoIterations):
		return solvers.IterationLimit
	}
	return solvers.Stalled
}

// countAcceptable returns how many iterates in a row have been acceptable, up to this one.
func (s *search) countAcceptable(it *solvers.Iteration) int {
	change := math.Abs(it.Objective-s.lastObjective) / max(1, math.Abs(it.Objective))
	s.lastObjective = it.Objective
	isSettled := !s.has("acceptable_obj_change_tol") || change <= s.acceptableChange
	isNear := it.Optimality <= s.acceptableTol && it.Violation <= min(s.acceptableTol, s.acceptable.violation)
	s.streak++
	if !isSettled || !isNear {
		s.streak = 0
	}
	return s.streak
}

// goOn makes an attempt from a result, with other tolerances.
func (s *search) goOn(ctx context.Context, from *solvers.Result, tol, feasibilityTol float64) (*solvers.Result, error) {
	settings := s.settings
	settings.Tol = tol
	settings.FeasibilityTol = feasibilityTol
	settings.Start = from.X
	settings.Multipliers = from.Multipliers
	settings.Memory = nil
	return s.attempt(ctx, settings, false)
}

// confirmWithoutFactors checks a verdict in fitted units, which any later attempt uses too. The verdict takes
// a factor for the truth about a quantity's size, so one that is far too small would let any point pass.
func (s *search) confirmWithoutFactors(ctx context.Context, result *solvers.Result) (*solvers.Result, error) {
	if !s.choosesFactors(s.problem) {
		return result, nil
	}
	s.problem = scaledProblem{Wrapper: solvers.Wrapper{Problem: s.problem}}
	if result.Status == solvers.Optimal {
		confirmed, err := s.goOn(ctx, result, s.settings.Tol, s.settings.FeasibilityTol)
		if err != nil {
			return nil, err
		}
		if confirmed.Status == solvers.Stalled {
			s.caveat("confirmed only with the given scaling")
			return result, nil
		}
		result = confirmed
	}
	// The factors may have led to a point that misleads, so these findings must hold from the start.
	isDiverging := result.Reason == errDiverging.Error()
	if result.Status == solvers.Infeasible || result.Status == solvers.Unbounded && !isDiverging {
		return s.attempt(ctx, s.settings, false)
	}
	return result, nil
}

// givenLimits returns the absolute limits, which are infinite unless the user gave them. Ipopt's defaults
// would make the verdict depend on the units.
func (s *search) givenLimits() absoluteErrors {
	all := s.desired
	for name, limit := range map[string]*float64{
		"dual_inf_tol": &all.dual, "constr_viol_tol": &all.violation, "compl_inf_tol": &all.complementarity,
	} {
		if !s.has(name) {
			*limit = math.Inf(1)
		}
	}
	return all
}

// meetAbsoluteLimits goes on from an optimum while that misses them.
func (s *search) meetAbsoluteLimits(ctx context.Context, result *solvers.Result) (*solvers.Result, error) {
	if result.Status != solvers.Optimal || s.isAcceptable {
		return result, nil
	}
	tol, feasibilityTol := s.settings.Tol, s.settings.FeasibilityTol
	// A script with a loose tol relies on Ipopt's default limits. Saddle's default tolerances replace those.
	if tol > limits.DefaultTol && !errorsOf(s.problem, result).within(s.desired) {
		tol = limits.DefaultTol
		var err error
		result, err = s.goOn(ctx, result, tol, feasibilityTol)
		if err != nil || result.Status != solvers.Optimal {
			return result, err
		}
	}
	if !s.has("dual_inf_tol", "constr_viol_tol", "compl_inf_tol") {
		return result, nil
	}

	const maxTightenings, leastTol = 2, 1e-15
	desired := s.givenLimits()
	found := errorsOf(s.problem, result)
	for range maxTightenings {
		excess, _ := found.excess(desired)
		if excess <= 1 {
			break
		}
		// The result may be far better than the tolerances were, so the new ones start from its errors.
		tol = max(leastTol, min(tol, result.Optimality)/(10*excess))
		feasibilityTol = max(leastTol, feasibilityTol/(10*max(1, found.violation/desired.violation)))
		next, err := s.goOn(ctx, result, tol, feasibilityTol)
		if err != nil {
			return nil, err
		}
		if next.Status != solvers.Optimal {
			break
		}
		result = next
		found = errorsOf(s.problem, result)
	}

	excess, option := found.excess(desired)
	switch {
	case excess <= 1:
	case s.acceptableIter > 0 && found.within(s.acceptable):
		s.isAcceptable = true
		s.caveat("only acceptable, since %s is missed by a factor of %.3g", option, excess)
	default:
		result.Status = solvers.Stalled
		result.Test = ""
		result.Reason = fmt.Sprintf("the best point misses %s by a factor of %.3g", option, excess)
	}
	return result, nil
}

// settleForAcceptable returns an optimum to the acceptable tolerances, or else the result that stalled.
func (s *search) settleForAcceptable(ctx context.Context, stalled *solvers.Result) (*solvers.Result, error) {
	isTight := s.settings.FeasibilityTol < limits.DefaultFeasibilityTol
	isLooser := s.acceptableIter > 0 && (s.acceptableTol > s.settings.Tol || isTight)
	if stalled.Status != solvers.Stalled || stalled.Point == nil || !isLooser {
		return stalled, nil
	}
	tol := max(s.settings.Tol, s.acceptableTol)
	feasibilityTol := max(s.settings.FeasibilityTol, min(s.acceptableTol, s.acceptable.violation))
	result, err := s.goOn(ctx, stalled, tol, feasibilityTol)
	if err != nil {
		return nil, err
	}
	if result.Status == solvers.Optimal && errorsOf(s.problem, result).within(s.acceptable) {
		s.isAcceptable = true
		s.caveat("only acceptable, to the tolerance %g", tol)
		return result, nil
	}
	if stalled.Reason == errAcceptable.Error() { // The early stop was a mistake, so the run goes on.
		return s.goOn(ctx, stalled, s.settings.Tol, s.settings.FeasibilityTol)
	}
	return stalled, nil
}
