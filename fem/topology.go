package fem

import (
	"cmp"
	"math"
	"slices"
)

// topology is what a mesh works out from its cells.
type topology struct {
	// order lists the cells along a space-filling curve, and rank inverts it.
	// Neighbors in this order are close in space, and so in memory.
	order, rank []int
	// Nodes are the vertices and edge midpoints, numbered along the curve.
	// Each cell lists its vertices, then its edges.
	nodes                  []int
	numNodes, nodesPerCell int
	exterior               []facet
}

func (t *topology) cellNodes(cell int) []int { return t.nodes[cell*t.nodesPerCell:][:t.nodesPerCell] }

func (m *Mesh) connect() {
	m.sortCells()
	m.nodesPerCell = P2.size(m.dim)
	local := make([][]int, m.nodesPerCell)
	for i := range local {
		ends := nodeEnds(m.dim, i)
		local[i] = slices.Compact(ends[:])
	}
	m.nodes, m.numNodes = m.number(local)

	sides := make([][]int, m.dim+1)
	for side := range sides {
		for i := range sides {
			if i != side {
				sides[side] = append(sides[side], i)
			}
		}
	}
	facets, count := m.number(sides)
	uses := make([]int, count)
	for _, f := range facets {
		uses[f]++
	}
	for k, f := range facets {
		if uses[f] == 1 {
			m.exterior = append(m.exterior, facet{k / len(sides), k % len(sides)})
		}
	}
}

// bounds returns the corners of the smallest box around the cells.
func (m *Mesh) bounds(cells ...int) (low, high [maxDim]float64) {
	for d := range m.dim {
		low[d], high[d] = math.Inf(1), math.Inf(-1)
		for _, cell := range cells {
			for _, v := range m.vertices(cell) {
				low[d], high[d] = min(low[d], m.point(v)[d]), max(high[d], m.point(v)[d])
			}
		}
	}
	return low, high
}

// sortCells orders the cells by the Morton code of their centres.
func (m *Mesh) sortCells() {
	const bits = 20
	m.order, m.rank = make([]int, m.NumCells()), make([]int, m.NumCells())
	for cell := range m.order {
		m.order[cell] = cell
	}
	low, high := m.bounds(m.order...)
	width := max(high[0]-low[0], high[1]-low[1], high[2]-low[2])
	codes, x := make([]uint64, m.NumCells()), make([]float64, m.dim)
	for cell := range codes {
		m.center(x, cell, -1)
		for d := range x {
			whole := uint64((x[d] - low[d]) / width * (1 << bits))
			for bit := range bits {
				codes[cell] |= (whole >> bit & 1) << (bit*m.dim + d)
			}
		}
	}
	slices.SortFunc(m.order, func(a, b int) int { return cmp.Or(cmp.Compare(codes[a], codes[b]), a-b) })
	for rank, cell := range m.order {
		m.rank[cell] = rank
	}
}

// number gives one number to each distinct set of vertices that the local
// tuples pick from the cells, and returns these numbers cell by cell.
func (m *Mesh) number(tuples [][]int) (numbers []int, count int) {
	type link struct {
		rest [maxDim - 1]int
		next int
	}
	// The sets whose highest vertex is v are chained from first[v], counting from 1.
	first, links := make([]int, len(m.points)/m.dim), []link{{}}
	numbers = make([]int, len(tuples)*m.NumCells())
	for _, cell := range m.order {
		for k, tuple := range tuples {
			set := [maxDim]int{-1, -1, -1}
			for i, corner := range tuple {
				set[i] = m.vertices(cell)[corner]
			}
			slices.Sort(set[:])
			top, rest := set[2], [maxDim - 1]int(set[:2])
			at := first[top]
			for at != 0 && links[at].rest != rest {
				at = links[at].next
			}
			if at == 0 {
				at, links = len(links), append(links, link{rest, first[top]})
				first[top] = at
			}
			numbers[cell*len(tuples)+k] = at - 1
		}
	}
	return numbers, len(links) - 1
}

// nodePoint stores the position of a cell's local node.
func (m *Mesh) nodePoint(dst []float64, cell, local int) {
	ends, vertices := nodeEnds(m.dim, local), m.vertices(cell)
	for d := range dst {
		dst[d] = (m.point(vertices[ends[0]])[d] + m.point(vertices[ends[1]])[d]) / 2
	}
}
