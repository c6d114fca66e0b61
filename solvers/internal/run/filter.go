package run

import (
	"math"
	"slices"
)

// A filter tells progress from none, so that a run can stall. An iterate makes progress if it
// beats each earlier one in the objective or in the infeasibility, or all of them in optimality.
// Unlike the filter of a filter method, it never refuses a step.
type filter struct {
	// entries are the pairs {objective, infeasibility} that no iterate has beaten in both.
	entries [][]float64
	// leastOptimality is the last optimality that counted as progress.
	leastOptimality float64
	// idle counts the iterations since the last progress.
	idle int
}

const (
	// filterEntryLength is that of a pair.
	filterEntryLength = 2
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
	for _, entry := range f.entries {
		if objective >= entry[0]-margin && infeasibility >= infeasibilityReduction*entry[1] {
			return // the entry dominates the iterate
		}
	}
	// The iterate replaces the entries that it dominates.
	f.entries = slices.DeleteFunc(f.entries, func(entry []float64) bool {
		return objective <= entry[0] && infeasibility <= entry[1]
	})
	f.entries = append(f.entries, []float64{objective, infeasibility})
	f.idle = 0
}
