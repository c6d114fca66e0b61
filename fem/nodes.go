package fem

import "slices"

// node returns the number of a cell's local node. The nodes of discontinuous
// elements follow the shared ones.
func (m *Mesh) node(e Element, cell, local int) int {
	if e.discontinuous() {
		return m.numNodes + m.rank[cell]*m.nodesPerCell + local
	}
	return m.nodes[cell*m.nodesPerCell+local]
}

// A site is a node, as a local one of a cell that has it.
type site struct{ node, cell, local int }

// sites returns an element's nodes in the order of their numbers, and a bound on those.
func (m *Mesh) sites(e Element) (sites []site, bound int) {
	bound = m.numNodes
	if e.discontinuous() {
		bound += len(m.nodes)
	}
	// Nodes are numbered in the order in which the curve first meets them.
	for _, cell := range m.order {
		for local := range e.size(m.dim) {
			if node := m.node(e, cell, local); len(sites) == 0 || node > sites[len(sites)-1].node {
				sites = append(sites, site{node, cell, local})
			}
		}
	}
	return sites, bound
}

// nodePoint stores the position of a cell's local node.
func (m *Mesh) nodePoint(dst []float64, e Element, cell, local int) {
	if e.degree() == 0 {
		m.center(dst, cell, absent)
		return
	}
	ends, vertices := nodeEnds(m.dim, local), m.vertices(cell)
	for d := range dst {
		dst[d] = (m.point(vertices[ends[0]])[d] + m.point(vertices[ends[1]])[d]) / 2
	}
}

// nodePoints returns the positions of all shared nodes.
func (m *Mesh) nodePoints() []float64 {
	sites, bound := m.sites(P2)
	points := make([]float64, m.dim*bound)
	for _, s := range sites {
		m.nodePoint(points[s.node*m.dim:][:m.dim], P2, s.cell, s.local)
	}
	return points
}

// A frame is a cell with its vertices in another order: its vertex i is the
// cell's vertex order[i].
type frame struct {
	cell  int
	order [maxDim + 1]int
}

func ownFrame(cell int) frame { return frame{cell, [...]int{0, 1, 2, 3}} }

// local returns the cell's number for local node i of the frame.
func (f frame) local(dim int, e Element, i int) int {
	if e.degree() == 0 {
		return 0
	}
	ends := nodeEnds(dim, i)
	return nodeBetween(dim, f.order[ends[0]], f.order[ends[1]])
}

// across returns the cell beyond an interior facet, in the frame in which the
// points of the facet have the same barycentric coordinates on both sides.
func (m *Mesh) across(f facet) frame {
	beyond := frame{cell: int(m.neighbors[f.cell*(m.dim+1)+f.side])}
	own := m.vertices(f.cell)
	for j, v := range m.vertices(beyond.cell) {
		if i := slices.Index(own, v); i >= 0 {
			beyond.order[i] = j
		} else {
			beyond.order[f.side] = j
		}
	}
	return beyond
}
