package multigrid

import "slices"

// aggregate returns the aggregate of each node, or none if sweeps settle it. An aggregate starts with leastSize nodes
// or more, where the graph allows. The aggregates are in the order of the nodes.
func (g *strengthGraph) aggregate(leastSize int) (of []int32, count int) {
	of = slices.Repeat([]int32{none}, g.rows())
	var members []int32
	// A node whose neighbors are all free starts an aggregate with them.
	for i := range of {
		if of[i] == none && (g.dense[i] || g.isRoot(i, of)) {
			members = g.claim(members[:0], i, int32(count), of)
			members = g.grow(members, leastSize, of)
			count++
		}
	}
	// The others join the aggregate to which they are coupled most, which may be through one that has joined.
	before := make([]int32, len(of))
	for range 2 {
		copy(before, of)
		g.eachRange(func(lo, hi int) {
			for i := lo; i < hi; i++ {
				if before[i] == none {
					of[i] = g.nearest(i, before)
				}
			}
		})
	}
	// Couplings that go one way may leave a few.
	for i := range of {
		if of[i] == none && g.strongest[i] > 0 {
			members = g.claim(members[:0], i, int32(count), of)
			count++
		}
	}
	renumber(of, count)
	return of, count
}

// renumber numbers labels, which are below count or none, from 0 in the order in which they first appear. It returns
// how many there are.
func renumber(labels []int32, count int) int {
	successors, next := make([]int32, count), int32(0)
	for i, old := range labels {
		if old == none {
			continue
		}
		if successors[old] == 0 {
			next++
			successors[old] = next
		}
		labels[i] = successors[old] - 1
	}
	return int(next)
}

// isRoot reports whether node i has mutual neighbors, none of which is in an aggregate.
func (g *strengthGraph) isRoot(i int, of []int32) bool {
	index, shares := g.row(i)
	found := false
	for k, j := range index {
		if g.isMutual(i, j, shares[k]) {
			if of[j] != none {
				return false
			}
			found = true
		}
	}
	return found
}

// claim puts node i and its free mutual neighbors into an aggregate, and appends them to members.
func (g *strengthGraph) claim(members []int32, i int, aggregate int32, of []int32) []int32 {
	of[i] = aggregate
	members = append(members, int32(i))
	index, shares := g.row(i)
	for k, j := range index {
		if of[j] == none && g.isMutual(i, j, shares[k]) {
			of[j] = aggregate
			members = append(members, j)
		}
	}
	return members
}

// grow adds to a small aggregate the free nodes that are coupled to two of its members, and so keeps it compact. With
// a stencil of seven points, that fills the edges of a cube.
func (g *strengthGraph) grow(members []int32, leastSize int, of []int32) []int32 {
	own := of[members[0]]
	for lo := 1; lo < len(members) && len(members) < leastSize; {
		hi := len(members)
		for _, i := range members[lo:hi] {
			index, shares := g.row(int(i))
			for k, j := range index {
				isNew := of[j] == none && !slices.Contains(members[hi:], j)
				if isNew && g.isMutual(int(i), j, shares[k]) && g.links(j, own, of) >= 2 {
					members = append(members, j)
				}
			}
		}
		for _, j := range members[hi:] {
			of[j] = own
		}
		lo = hi
	}
	return members
}

// links returns the number of strong couplings of node i to an aggregate.
func (g *strengthGraph) links(i, aggregate int32, of []int32) (count int) {
	for _, j := range g.columns(int(i)) {
		if of[j] == aggregate {
			count++
		}
	}
	return count
}

// nearest returns the aggregate to which the strong couplings of node i have the greatest sum, or none.
func (g *strengthGraph) nearest(i int, of []int32) int32 {
	index, shares := g.row(i)
	best, greatest := int32(none), float32(0)
	for _, j := range index {
		if of[j] == none || of[j] == best {
			continue
		}
		var sum float32
		for m, other := range index {
			if of[other] == of[j] {
				sum += shares[m]
			}
		}
		if sum > greatest {
			best, greatest = of[j], sum
		}
	}
	return best
}
