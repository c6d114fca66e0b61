package scale

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// Groups divide the entries of a vector into sets that share a unit. They are numbered from
// 0, in the order of their first entries.
type Groups struct {
	// Of is the group of each entry.
	Of []int
	// Sizes is the number of entries in each group.
	Sizes []int
}

// NewGroups returns the groups of n entries with the given labels. As for a
// solvers.GroupedProblem, equal labels make a group, and an entry with a negative one
// stands alone. So do all if labels is nil.
func NewGroups(n int, labels []int) Groups {
	g := Groups{Of: make([]int, n)}
	if labels == nil {
		for j := range g.Of {
			g.Of[j] = j
		}
		g.Sizes = slices.Repeat([]int{1}, n)
		return g
	}
	groupOfLabel := map[int]int{}
	for j := range n {
		label := labels[j]
		if j > 0 && label >= 0 && label == labels[j-1] { // which spares most values of a field the map
			g.Of[j] = g.Of[j-1]
			g.Sizes[g.Of[j]]++
			continue
		}
		group, found := groupOfLabel[label]
		if !found {
			group = g.count()
			g.Sizes = append(g.Sizes, 0)
		}
		if label >= 0 {
			groupOfLabel[label] = group
		}
		g.Of[j] = group
		g.Sizes[group]++
	}
	return g
}

// OneGroup returns n entries as a single group.
func OneGroup(n int) Groups { return NewGroups(n, make([]int, n)) }

// Trivial reports whether each entry stands alone.
func (g Groups) Trivial() bool { return g.count() == len(g.Of) }

// count returns the number of groups.
func (g Groups) count() int { return len(g.Sizes) }

// sums returns Σ|v[j]| over each group.
func (g Groups) sums(v []float64) []float64 {
	if g.count() == 1 {
		return []float64{vector.Sum(len(g.Of), func(lo, hi int) float64 { return sumOfMagnitudes(v[lo:hi]) })}
	}
	sums := make([]float64, g.count())
	for j, group := range g.Of {
		sums[group] += math.Abs(v[j])
	}
	return sums
}

func sumOfMagnitudes(v []float64) float64 {
	var sum float64
	for _, entry := range v {
		sum += math.Abs(entry)
	}
	return sum
}

// Means returns the mean of |v[j]| over each group.
func (g Groups) Means(v []float64) []float64 {
	means := g.sums(v)
	for group, size := range g.Sizes {
		means[group] /= float64(size)
	}
	return means
}

// Spread takes a value for each group, and returns that of its group for each entry.
func (g Groups) Spread(values []float64) []float64 {
	spread := make([]float64, len(g.Of))
	vector.Ranges(len(spread), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			spread[j] = values[g.Of[j]]
		}
	})
	return spread
}

// members returns the entries of each group.
func (g Groups) members() [][]int {
	// The lists are cut from one array, since there may be as many groups as entries.
	members := make([][]int, g.count())
	unused := make([]int, len(g.Of))
	for group, size := range g.Sizes {
		members[group] = unused[:0:size]
		unused = unused[size:]
	}
	for j, group := range g.Of {
		members[group] = append(members[group], j)
	}
	return members
}
