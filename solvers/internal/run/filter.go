package run

import (
	"math"
	"slices"
)

// A filter tells progress from none. An iterate makes progress if it beats each earlier
// one in the objective or in the infeasibility, or all of them in optimality.
type filter struct {
	// entries are the pairs of an objective and an infeasibility that nothing beats in both.
	entries    [][]float64
	optimality float64
	// idle counts the iterations since the last progress.
	idle int
}

const (
	// patience is how many iterations in a row may make no progress. One that hardly moves
	// counts as several.
	patience, standstill = 40, 3
	// These are the factors by which an error must fall to count.
	infeasibilityFall, optimalityFall = 0.9, 0.99
)

func newFilter() filter { return filter{optimality: math.Inf(1)} }

func (f *filter) isExhausted() bool { return f.idle > patience }

// add takes the next iterate. A change in the objective counts from the margin on, and only
// if the iterate has moved.
func (f *filter) add(objective, infeasibility, optimality, margin float64, moved bool) {
	if moved {
		f.idle++
	} else {
		f.idle += standstill
		margin = math.Inf(1)
	}
	if optimality < optimalityFall*f.optimality {
		f.optimality, f.idle = optimality, 0
	}
	for _, entry := range f.entries {
		if objective >= entry[0]-margin && infeasibility >= infeasibilityFall*entry[1] {
			return
		}
	}
	f.entries = slices.DeleteFunc(f.entries, func(entry []float64) bool {
		return objective <= entry[0] && infeasibility <= entry[1]
	})
	f.entries, f.idle = append(f.entries, []float64{objective, infeasibility}), 0
}
