package run

import "math"

// A filter tells progress from none, so that a run can stall. An iterate makes progress if it
// beats each earlier one in the objective or in the infeasibility, or all of them in optimality.
// Unlike the filter of a filter method, it never refuses a step.
type filter struct {
	front Front
	// leastOptimality is the last optimality that counted as progress.
	leastOptimality float64
	// idle counts the iterations since the last progress.
	idle int
}

const (
	// maxIdle is how many iterations in a row may make no progress.
	maxIdle = 40
	// standstillWeight is how many of those an iteration counts as if it hardly moves.
	standstillWeight = 3
	// An error must fall below these shares of an earlier one to count as progress. Otherwise
	// one that creeps towards a positive limit would keep a run going for ever.
	infeasibilityReduction = 0.9
	optimalityReduction    = 0.99
)

func newFilter() filter { return filter{leastOptimality: math.Inf(1)} }

// isExhausted reports whether the run has gone too long without progress.
func (f *filter) isExhausted() bool { return f.idle > maxIdle }

// add takes the next iterate. A decrease of the objective counts only if it exceeds the margin,
// and the iterate has moved.
func (f *filter) add(objective, infeasibility, optimality, margin float64, moved bool) {
	if moved {
		f.idle++
	} else {
		f.idle += standstillWeight
		margin = math.Inf(1)
	}
	if optimality < optimalityReduction*f.leastOptimality {
		f.leastOptimality = optimality
		f.idle = 0
	}
	dominates := func(earlierObjective, earlierInfeasibility float64) bool {
		return objective >= earlierObjective-margin && infeasibility >= infeasibilityReduction*earlierInfeasibility
	}
	if f.front.Advance(objective, infeasibility, dominates) {
		f.idle = 0
	}
}
