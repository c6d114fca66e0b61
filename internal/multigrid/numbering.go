package multigrid

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// none stands for an unknown, a slot or an aggregate where there is none.
const none = -1

// groups is a partition of some numbers.
type groups struct {
	start   []int32 // group g has members[start[g]:start[g+1]]
	members []int32
}

// groupBy returns the groups of the positions that have the same label, which is below count, or none.
func groupBy(labels []int32, count int) groups {
	start := make([]int32, count+2)
	for _, label := range labels {
		if label != none {
			start[label+2]++
		}
	}
	for g := range count {
		start[g+2] += start[g+1]
	}
	members := memory.Make[int32](int(start[count+1]))
	for i, label := range labels {
		if label != none {
			members[start[label+1]] = int32(i)
			start[label+1]++
		}
	}
	return groups{start[:count+1], members}
}

func (g groups) count() int { return len(g.start) - 1 }

func (g groups) of(k int) []int32 { return g.members[g.start[k]:g.start[k+1]] }

// compactNodes numbers the nodes of n unknowns from 0, in the order in which they first appear.
func compactNodes(nodes []int, n int) (labels []int32, count int) {
	labels = memory.Make[int32](n)
	if nodes == nil {
		for i := range labels {
			labels[i] = int32(i)
		}
		return labels, n
	}
	// The numbers of a mesh's nodes fit into a table. Others are replaced by their ranks.
	size := 2 * n
	var sorted []int
	if slices.ContainsFunc(nodes, func(node int) bool { return node < 0 || node >= size }) {
		sorted = slices.Sorted(slices.Values(nodes))
	}
	for i, node := range nodes {
		if sorted != nil {
			node, _ = slices.BinarySearch(sorted, node)
		}
		labels[i] = int32(node)
	}
	return labels, renumber(labels, size)
}

// A numbering gives each unknown of a mesh level a slot. Those of a node fill consecutive tiles, and the last
// of these may have slots to spare.
type numbering struct {
	side     int
	slots    []int32 // of each unknown, or none
	unknowns []int32 // of each slot, or none
	nodes    []int32 // node k has the tiles from nodes[k] to nodes[k+1]
}

// newNumbering takes the nodes in the given order.
func newNumbering(side, unknowns int, nodes groups, order []int32) *numbering {
	m := &numbering{
		side:     side,
		slots:    slices.Repeat([]int32{none}, unknowns),
		unknowns: make([]int32, 0, max(unknowns, side*len(order))),
		nodes:    make([]int32, 1, len(order)+1),
	}
	for _, node := range order {
		for _, i := range nodes.of(int(node)) {
			m.slots[i] = int32(len(m.unknowns))
			m.unknowns = append(m.unknowns, i)
		}
		for side == wide && len(m.unknowns)%wide != 0 {
			m.unknowns = append(m.unknowns, none)
		}
		m.nodes = append(m.nodes, int32(tileOf(int32(len(m.unknowns)), side)))
	}
	return m
}

// tileOf returns slot/side, without the cost of dividing by a variable.
func tileOf(slot int32, side int) int {
	if side == wide {
		return int(uint32(slot) / wide)
	}
	return int(slot)
}

func (m *numbering) tiles() int { return len(m.unknowns) / m.side }

// numberFinest returns a numbering in which a is banded. That keeps sweeps and products within the cache, and lets
// the smoother cut slabs. The coarser levels inherit the order.
func numberFinest(a *sparse.CSR, meshNodes []int) *numbering {
	n, _ := a.Dims()
	labels, count := compactNodes(meshNodes, n)
	nodes := groupBy(labels, count)
	side, full := 1, 0
	for k := range count {
		if len(nodes.of(k)) == wide {
			full++
		}
	}
	if 2*full > count {
		side = wide
	}
	return newNumbering(side, n, nodes, bandedOrder(a, labels, nodes))
}

// bandedOrder returns the nodes as they are if they are banded, as on a grid, and otherwise breadth first.
func bandedOrder(a *sparse.CSR, labels []int32, nodes groups) []int32 {
	// The unknowns of a node have much the same neighbors, so one stands for all.
	neighbors := func(node int32) []int {
		index, _ := a.Row(int(nodes.members[nodes.start[node]]))
		return index
	}
	// The band of a cube holds a plane of nodes, or two with quadratic elements.
	count := nodes.count()
	band := int32(3 * math.Pow(float64(count), 2.0/3))
	isBanded := vector.All(count, func(lo, hi int) bool {
		for node := int32(lo); node < int32(hi); node++ {
			for _, j := range neighbors(node) {
				if labels[j] > node+band {
					return false
				}
			}
		}
		return true
	})
	order, seen := memory.Make[int32](count)[:0], make([]bool, count)
	for root := range seen {
		if seen[root] {
			continue
		}
		seen[root] = true
		order = append(order, int32(root))
		for next := len(order) - 1; next < len(order) && !isBanded; {
			end := min(len(order), next+fetchedRows)
			for _, node := range order[next:end] {
				kernel.Prefetch(neighbors(node))
			}
			for ; next < end; next++ {
				for _, j := range neighbors(order[next]) {
					if node := labels[j]; !seen[node] {
						seen[node] = true
						order = append(order, node)
					}
				}
			}
		}
	}
	return order
}

// fetchedRows is how many of the caller's rows are fetched at once. In the new order they are scattered in memory.
const fetchedRows = 32
