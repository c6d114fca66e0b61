package kkt

import (
	"math"

	"github.com/saddle-opt/saddle/sparse"
)

// pairs returns groups for the ordering that keep each constraint next to a
// variable with a large coefficient in it, or nil if there are too few to matter.
//
// A constraint has no diagonal entry, and neither have most states of a PDE. If
// the ordering parts them from the partner of their 2×2 pivot, they are put off
// from front to front, and the factors grow many times over.
func (s *Sparse) pairs() []int {
	const leastRows = 1000
	if s.hidden() > 0 {
		return s.groupsByNode()
	}
	m, n := s.a.Dims()
	if m < leastRows {
		return nil
	}
	groups, taken := make([]int, n+m), make([]bool, n)
	for i := range groups {
		groups[i] = i
	}
	degrees := make([]float64, n)
	for _, matrix := range []*sparse.CSR{s.h, s.a} {
		_, columns, _ := matrix.Raw()
		for _, j := range columns {
			degrees[j]++
		}
	}
	for i := range m {
		columns, values := s.a.Row(i)
		best, largest := -1, 0.0
		for k, j := range columns {
			// A variable with few neighbors adds little fill to the pair.
			size := math.Abs(values[k]) / (degrees[j] * degrees[j] * degrees[j])
			// Problems tend to list states in the order of their equations.
			if j == i {
				size *= 1e3
			}
			if !taken[j] && size > largest {
				best, largest = j, size
			}
		}
		if best >= 0 {
			groups[n+i], taken[best] = best, true
		}
	}
	return groups
}
