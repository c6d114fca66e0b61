package run

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
)

// This file shares the scales of the stopping test with methods that shape their steps by them.

// Sizes returns the size of each variable, which is never 0.
func (it *Iterate) Sizes() []float64 { return it.frame.sizes(it.X) }

// Slopes returns |∂f/∂xⱼ| + Σᵢ|λᵢ·∂cᵢ/∂xⱼ| for each variable. The iterate must have its derivatives.
func (it *Iterate) Slopes() ([]float64, error) {
	slopes, err := quadratic.ColumnSums(it.J, it.Multipliers)
	if err != nil {
		return nil, err
	}
	vector.Ranges(len(it.G), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			slopes[j] += math.Abs(it.G[j])
		}
	})
	return slopes, nil
}

// GroupMeans returns, for each variable, the mean of |v| over those that share its unit.
func (it *Iterate) GroupMeans(v []float64) []float64 {
	return it.frame.groups.Spread(it.frame.groups.Means(v))
}

// Optimality returns that of the last iterate that was visited.
func (r *Run) Optimality() float64 { return r.previous.Optimality }
