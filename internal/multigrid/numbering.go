package multigrid

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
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
	// A table is much faster than a map, and the numbers of a mesh's nodes fit into one.
	table, others := make([]int32, 2*n), map[int]int32{}
	for i, node := range nodes {
		inTable := 0 <= node && node < len(table)
		var next int32
		if inTable {
			next = table[node]
		} else {
			next = others[node]
		}
		if next == 0 {
			count++
			next = int32(count)
		}
		if inTable {
			table[node] = next
		} else {
			others[node] = next
		}
		labels[i] = next - 1
	}
	return labels, count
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

func (m *numbering) bytes() int { return 4 * (len(m.slots) + len(m.unknowns) + len(m.nodes)) }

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

// bandedOrder returns the nodes as they are if that has many layers, as on a grid, and otherwise breadth first.
func bandedOrder(a *sparse.CSR, labels []int32, nodes groups) []int32 {
	// The unknowns of a node have much the same neighbors, so one stands for all.
	neighbors := func(node int) []int {
		index, _ := a.Row(int(nodes.members[nodes.start[node]]))
		return index
	}
	extents := memory.Make[span](nodes.count())
	vector.Ranges(len(extents), func(lo, hi int) {
		for node := lo; node < hi; node++ {
			first, last := int32(node), int32(node)
			for _, j := range neighbors(node) {
				first, last = min(first, labels[j]), max(last, labels[j])
			}
			extents[node] = span{first, last + 1}
		}
	})
	order := memory.Make[int32](nodes.count())[:0]
	// A cube has as many layers as the cube root of its nodes, or half as many with quadratic elements.
	if depth := 3 * len(layers(extents)); depth*depth >= parallel.Count(nodes.count(), depth+1) {
		for node := range nodes.count() {
			order = append(order, int32(node))
		}
		return order
	}
	seen := make([]bool, nodes.count())
	for root := range seen {
		if seen[root] {
			continue
		}
		seen[root] = true
		order = append(order, int32(root))
		for next := len(order) - 1; next < len(order); next++ {
			for _, j := range neighbors(int(order[next])) {
				if node := labels[j]; !seen[node] {
					seen[node] = true
					order = append(order, node)
				}
			}
		}
	}
	return order
}
