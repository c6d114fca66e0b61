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
	// neighbors has, for each side of each cell, the cell beyond it or absent.
	neighbors []int32
}

func (t *topology) cellNodes(cell int) []int { return t.nodes[cell*t.nodesPerCell:][:t.nodesPerCell] }

// connect returns a cell that is the third at one of its sides, or absent.
func (m *Mesh) connect() (crowded int) {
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
	first := slices.Repeat([]int{absent}, count)
	m.neighbors = slices.Repeat([]int32{absent}, len(facets))
	for k, f := range facets {
		switch other := first[f]; {
		case other == absent:
			first[f] = k
		case m.neighbors[other] == absent:
			m.neighbors[k], m.neighbors[other] = int32(other/len(sides)), int32(k/len(sides))
		default:
			return k / len(sides)
		}
	}
	for k, neighbor := range m.neighbors {
		if neighbor == absent {
			m.exterior = append(m.exterior, facet{k / len(sides), k % len(sides)})
		}
	}
	return absent
}

// A vertexSet names a cell or facet, whatever the order of its vertices.
type vertexSet [maxDim + 1]int

// setOf leaves out the vertex at index skip.
func setOf(vertices []int, skip int) vertexSet {
	set := vertexSet{absent, absent, absent, absent}
	if copy(set[:], vertices); skip != absent {
		set[skip] = absent
	}
	slices.Sort(set[:])
	return set
}

// findFacets returns the facet with each set of vertices, of the first cell that
// has it. Where there is none, the cell is absent.
func (m *Mesh) findFacets(sets []vertexSet) []facet {
	known := make(map[vertexSet]facet, len(sets))
	for _, set := range sets {
		known[set] = facet{cell: absent}
	}
	for k := range m.cells {
		f := facet{k / (m.dim + 1), k % (m.dim + 1)}
		if set := setOf(m.vertices(f.cell), f.side); known[set].cell == absent {
			known[set] = f
		}
	}
	facets := make([]facet, len(sets))
	for i, set := range sets {
		facets[i] = known[set]
	}
	return facets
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
