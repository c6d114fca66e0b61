package tree

import (
	"slices"

	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// A greedy order eliminates a chain, such as a trajectory, from one end to the other. Its tree is then a path, which
// leaves nothing for a second goroutine. From both ends towards the middle, it has the same fill.

// twist returns such an order if the tree has a long trunk of small fronts, and otherwise e.
//
// Each vertex of the trunk is in the fronts from some lower one up to its own. So the trunk can also be eliminated by
// falling order of those lower ends. That is a rotation of the tree, as in Liu, "Equivalent sparse matrix reordering by
// elimination tree rotations" (1988).
func twist(graph order.Graph, e order.Elimination) order.Elimination {
	trunk := findTrunk(graph, e)
	if trunk == nil {
		return e
	}
	// joinsAt is, for each vertex, the number of trunk vertices below the first that is its ancestor, or itself.
	joinsAt := slices.Repeat([]int32{-1}, len(e.Order))
	for height, k := range trunk {
		joinsAt[e.Order[k]] = int32(height)
	}
	var others []int32
	for k, v := range slices.Backward(e.Order) {
		if joinsAt[v] >= 0 {
			continue
		}
		others = append(others, v)
		if e.Parent[k] >= 0 {
			joinsAt[v] = joinsAt[e.Order[e.Parent[k]]]
		}
	}
	slices.Reverse(others)

	depths := make([]int32, len(trunk))
	for height, k := range trunk {
		lowest := int32(height)
		for _, w := range graph.Of(e.Order[k]) {
			lowest = min(lowest, joinsAt[w])
		}
		depths[height] = int32(len(trunk)) - 1 - lowest
	}
	twisted := others
	for _, height := range order.Buckets(depths, len(trunk)).Items {
		twisted = append(twisted, e.Order[trunk[height]])
	}
	return order.Eliminate(graph, twisted)
}

// findTrunk returns the positions whose subtrees have over half of the work, rising. It returns nil unless they are all
// small enough for twigs, and hold back a good part of the work.
func findTrunk(graph order.Graph, e order.Elimination) []int32 {
	work := make([]float64, len(e.Order))
	var total float64
	for k, parent := range e.Parent {
		own := shapeAt(graph, e, k).twigCycles()
		total += own
		work[k] += own
		if parent >= 0 {
			work[parent] += work[k]
		}
	}
	var trunk []int32
	for k, subtree := range work {
		if subtree <= total/2 {
			continue
		}
		if shapeAt(graph, e, k).rows() > maxTwigRows {
			return nil
		}
		trunk = append(trunk, int32(k))
	}
	if trunk == nil || work[trunk[len(trunk)-1]]-work[trunk[0]] < max(maxTrunkShare*total, branchCycles) {
		return nil
	}
	return trunk
}
