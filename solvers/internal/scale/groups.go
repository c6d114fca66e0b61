package scale

import "math"

// Groups divide the entries of a vector into sets that share a unit.
type Groups struct {
	// Of is the group of each entry, and Sizes the number of entries in each group.
	Of, Sizes []int
}

// NewGroups returns the groups of n entries with the given labels, as
// solvers.GroupedProblem defines them.
func NewGroups(n int, labels []int) Groups {
	g := Groups{Of: make([]int, n)}
	byLabel := map[int]int{}
	for j := range n {
		group := len(g.Sizes)
		if labels != nil && labels[j] >= 0 {
			if earlier, ok := byLabel[labels[j]]; ok {
				group = earlier
			}
			byLabel[labels[j]] = group
		}
		if group == len(g.Sizes) {
			g.Sizes = append(g.Sizes, 0)
		}
		g.Of[j] = group
		g.Sizes[group]++
	}
	return g
}

// OneGroup returns n entries as a single group.
func OneGroup(n int) Groups { return NewGroups(n, make([]int, n)) }

// Trivial reports whether each entry stands alone.
func (g Groups) Trivial() bool { return len(g.Sizes) == len(g.Of) }

// Sums returns Σ|v[j]| over each group.
func (g Groups) Sums(v []float64) []float64 {
	sums := make([]float64, len(g.Sizes))
	for j, group := range g.Of {
		sums[group] += math.Abs(v[j])
	}
	return sums
}

// Means returns the mean of |v[j]| over each group.
func (g Groups) Means(v []float64) []float64 {
	means := g.Sums(v)
	for group, size := range g.Sizes {
		means[group] /= float64(size)
	}
	return means
}

// Spread returns the value of its group for each entry.
func (g Groups) Spread(values []float64) []float64 {
	spread := make([]float64, len(g.Of))
	for j, group := range g.Of {
		spread[j] = values[group]
	}
	return spread
}

// members returns the entries of each group.
func (g Groups) members() [][]int {
	members := make([][]int, len(g.Sizes))
	all := make([]int, len(g.Of))
	for group, size := range g.Sizes {
		members[group], all = all[:0:size], all[size:]
	}
	for j, group := range g.Of {
		members[group] = append(members[group], j)
	}
	return members
}
