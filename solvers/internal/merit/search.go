package merit

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// armijo is the share of the predicted decrease that a step must achieve. The usual small
	// value lets Newton steps pass.
	armijo = 1e-4
	// relativeRounding is the error of φ, relative to its terms, that is not held against a
	// step. It is 64 units in the last place.
	relativeRounding = 0x1p-46

	// maxCorrections bounds the second-order corrections of one step, which cost an
	// evaluation each.
	maxCorrections = 3

	// A refused step is shortened to between these shares of itself. The lower one is high,
	// since a parabola fits the kinks of φ poorly.
	minBacktrack = 0.3
	maxBacktrack = 0.5
	// failureBacktrack is the share that is left of a step which gave no value to fit.
	failureBacktrack = 0.25

	// minRelativeStep is the change in a variable, relative to itself, that rounding would all
	// but undo. It is 2 units in the last place.
	minRelativeStep = 0x1p-51
	// minStepLength ends a search that moves a variable from 0, where no change is small.
	minStepLength = 1e-30
)

// A Search is a backtracking line search along x + α·s.
type Search struct {
	Evaluate run.Evaluate
	Merit    *Function
	// Memory may be nil, for a strict decrease.
	Memory *Memory
	// From is the iterate at x, and Step is s.
	From *run.Iterate
	Step []float64
	// Slope is the derivative of φ along s, or an upper bound on it.
	Slope float64
	// MinAlpha is the step length at which to give up. The default is to go on for as long as
	// x changes.
	MinAlpha float64
	// Correct, if not nil, returns a better point to try when the first step length α led to a
	// refused trial. It may return nil.
	Correct func(trial *run.Iterate, alpha float64) []float64
	// FollowsArc has shortened steps corrected too. The search then bends with the constraints, and
	// gets much further along curved ones.
	FollowsArc bool
	// Failures counts the points that could not be evaluated.
	Failures int

	failure error // of the last trial, if that had no values or no derivatives
}

// A trial is the outcome of trying one point.
type trial struct {
	// iterate is nil if the point has no values or no derivatives.
	iterate *run.Iterate
	// change is that in φ. It is infinite if the point failed, or is far too infeasible.
	change   float64
	accepted bool
}

// Backtrack returns the first point x + α·s, from the given α downwards, that has derivatives
// and meets Armijo's condition
//
//	φ(x + α·s) ≤ φ(x) + armijo·α·Slope.
//
// It also returns that α. A failed evaluation shortens the step.
func (s *Search) Backtrack(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	from := s.Merit.termsAt(s.From)
	if s.Memory != nil {
		s.Memory.begin(from)
	}

	// The first step is tried however short it is, since it may be taken on trust.
	first := true
	for (first && run.Finite(s.Step...)) || !s.isNegligible(alpha) {
		plain := s.try(ctx, from, s.From.Moved(alpha, s.Step), alpha, first)
		if plain.accepted {
			return plain.iterate, alpha, nil
		}
		if first || s.FollowsArc {
			if corrected := s.tryCorrections(ctx, from, plain.iterate, alpha); corrected != nil {
				return corrected, alpha, nil
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		alpha *= backtrackFactor(alpha*s.Slope, plain.change)
		first = false
	}

	if s.failure != nil {
		return nil, 0, fmt.Errorf("no point along the step could be evaluated: %w", s.failure)
	}
	return nil, 0, run.Stalled("no step along the search direction lowers the merit function")
}

// tryCorrections returns an accepted second-order correction of a refused iterate, or nil. The
// curvature of the constraints can raise φ on a good step, which is the Maratos effect.
// Corrections go on only while each halves the infeasibility.
func (s *Search) tryCorrections(ctx context.Context, from terms, refused *run.Iterate, alpha float64) *run.Iterate {
	if s.Correct == nil {
		return nil
	}
	lastInfeasibility := math.Inf(1)
	for range maxCorrections {
		if refused == nil {
			return nil
		}
		infeasibility := s.Merit.termsAt(refused).infeasibility
		if infeasibility > lastInfeasibility/2 {
			return nil
		}
		x := s.Correct(refused, alpha)
		if x == nil {
			return nil
		}
		corrected := s.try(ctx, from, x, alpha, false)
		if corrected.accepted {
			return corrected.iterate
		}
		refused = corrected.iterate
		lastInfeasibility = infeasibility
	}
	return nil
}

// try evaluates the point x for the step length α, and decides whether to accept it. Only the
// first point of a search can be taken on trust.
func (s *Search) try(ctx context.Context, from terms, x []float64, alpha float64, first bool) trial {
	it, err := s.Evaluate(ctx, x)
	s.failure = err
	if err != nil {
		s.Failures++
		return trial{change: math.Inf(1)}
	}
	to := s.Merit.termsAt(it)
	if s.Memory != nil && to.infeasibility > s.Memory.maxInfeasibility {
		return trial{iterate: it, change: math.Inf(1)}
	}

	change := s.Merit.change(from, to)
	required := armijo * alpha * min(s.Slope, 0)
	noise := relativeNoise * max(1, s.Merit.magnitude(from))
	decreases := s.decreasesEnough(from, to, required) && !s.isNegligible(alpha)
	onTrust := !decreases && first && s.Memory != nil && s.Memory.mayTrust(s.Slope, change, noise)
	if !decreases && !onTrust {
		return trial{iterate: it, change: change}
	}

	s.failure = it.Differentiate()
	if s.failure != nil {
		return trial{change: math.Inf(1)}
	}
	s.Merit.raiseLowerPenalty(from, to, required)
	if s.Memory != nil {
		s.Memory.record(from, change, noise, onTrust)
	}
	return trial{iterate: it, change: change, accepted: true}
}

// decreasesEnough reports whether φ has the required change, which is not positive. It is measured
// from the last iterate, to within rounding, or from an earlier one in the memory.
func (s *Search) decreasesEnough(from, to terms, required float64) bool {
	if s.Merit.change(from, to) <= required+relativeRounding*s.Merit.magnitude(from) {
		return true
	}
	return s.Memory != nil && s.Memory.isBelowEarlier(s.Merit, to, required)
}

// isNegligible reports whether α·s is too short to matter, or is not finite.
func (s *Search) isNegligible(alpha float64) bool {
	if alpha < max(s.MinAlpha, minStepLength) || !run.Finite(s.Step...) {
		return true
	}
	for i, x := range s.From.X {
		if math.Abs(alpha*s.Step[i]) > minRelativeStep*math.Abs(x) {
			return false
		}
	}
	return true
}

// backtrackFactor returns the share of a refused step to try next. That is the minimizer of the
// parabola q with q(0) = 0, q′(0) = predicted and q(1) = observed, kept within limits.
func backtrackFactor(predicted, observed float64) float64 {
	if math.IsInf(observed, 1) {
		return failureBacktrack
	}
	minimizer := -predicted / (2 * (observed - predicted))
	if minimizer > minBacktrack {
		return min(minimizer, maxBacktrack)
	}
	return minBacktrack // also if the minimizer is NaN
}
