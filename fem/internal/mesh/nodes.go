package mesh

import (
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// numbering has the nodes that continuous elements share. The vertices come first, and then the others. Both are
// in the order in which the curve first meets them.
type numbering struct {
	// vertexNodes has the node of each vertex, or none if no cell has that.
	vertexNodes []int32
	// firstCorners has, for each of those nodes, the index in the mesh's cells at which the curve meets it.
	firstCorners []int32
	// lazyInner is shared by all copies of the mesh.
	lazyInner *lazyInner
}

// innerNodes are those within edges, faces and cells. They count from 0.
type innerNodes struct {
	numbers        []int32
	perCell, count int
}

func (n *innerNodes) of(cell int) []int32 { return n.numbers[cell*n.perCell:][:n.perCell] }

// lazyInner makes the inner nodes on first use. Unlike the function from sync.OnceValue, it costs inner loops no call.
type lazyInner struct {
	once  sync.Once
	nodes atomic.Pointer[innerNodes]
}

func (m *Mesh) inner() *innerNodes {
	if nodes := m.lazyInner.nodes.Load(); nodes != nil {
		return nodes
	}
	m.lazyInner.once.Do(func() { m.lazyInner.nodes.Store(m.numberInnerNodes()) })
	return m.lazyInner.nodes.Load()
}

// number sorts the cells along the curve, and numbers their vertices.
func (m *Mesh) number() {
	m.sortCells()
	m.lazyInner = new(lazyInner)
	m.vertexNodes = slices.Repeat([]int32{none}, m.NumVertices())
	m.firstCorners = make([]int32, 0, m.NumVertices())
	for _, cell := range m.order {
		for local, vertex := range m.Vertices(int(cell)) {
			if m.vertexNodes[vertex] == none {
				m.vertexNodes[vertex] = int32(len(m.firstCorners))
				m.firstCorners = append(m.firstCorners, cell*int32(m.verticesPerCell)+int32(local))
			}
		}
	}
}

func (m *Mesh) numberInnerNodes() *innerNodes {
	entities := m.Reference.Nodes[m.verticesPerCell:]
	nodes := &innerNodes{numbers: memory.Make[int32](m.numCells * len(entities)), perCell: len(entities)}

	// The edges and faces found so far stand in a linked list for each highest vertex. Those lists are short,
	// and neighbors' lists are close in memory, unlike the buckets of a map.
	type link struct {
		others [element.MaxSideVertices - 1]int32 // the rest of the key
		next   int32
	}
	first := make([]int32, m.NumVertices())
	// Link 0 ends every list, and link i + 1 is node i. A small mesh shares fewer nodes than a large one.
	links := make([]link, 1, 1+int(float64(m.numCells)*element.P2.NodesPerCell(m.Reference)))
	for _, cell := range m.order {
		vertices := m.Vertices(int(cell))
		numbers := nodes.of(int(cell))
		for i, entity := range entities {
			if len(entity) == m.verticesPerCell { // No other cell has the centre.
				numbers[i] = int32(len(links) - 1)
				links = append(links, link{})
				continue
			}
			k := keyOf(vertices, entity)
			others := [len(k) - 1]int32(k[1:])
			at := first[k[0]]
			for at != 0 && links[at].others != others {
				at = links[at].next
			}
			if at == 0 {
				at = int32(len(links))
				links = append(links, link{others: others, next: first[k[0]]})
				first[k[0]] = at
			}
			numbers[i] = at - 1
		}
	}
	nodes.count = len(links) - 1
	return nodes
}

// Node returns the number of a cell's local node. All continuous elements share one numbering, in which the
// vertices come first. Each discontinuous element has its own, cell by cell along the curve.
func (m *Mesh) Node(e element.Element, cell, local int) int {
	switch {
	case e.IsDiscontinuous():
		return int(m.rank[cell])*e.NumNodes(m.Reference) + local
	case local < m.verticesPerCell:
		return int(m.vertexNodes[m.cells[cell*m.verticesPerCell+local]])
	}
	return len(m.firstCorners) + int(m.inner().of(cell)[local-m.verticesPerCell])
}

// NodeBound returns the number of an element's nodes.
func (m *Mesh) NodeBound(e element.Element) int {
	switch {
	case e.IsDiscontinuous():
		return m.numCells * e.NumNodes(m.Reference)
	case e.Degree() < 2:
		return len(m.firstCorners)
	}
	return len(m.firstCorners) + m.inner().count
}

// NodePoint sets x to the position of a cell's local node.
func (m *Mesh) NodePoint(x []float64, e element.Element, cell, local int) {
	switch {
	case e.Degree() == 0:
		m.center(x, cell, element.WholeCell)
	case local < m.verticesPerCell:
		copy(x, m.corner(cell, local))
	default:
		m.straightPoint(x, cell, local)
		if m.bulges != nil {
			for d, bulge := range m.bulge(cell, local) {
				x[d] += bulge
			}
		}
	}
}

// A Site is a node, together with a cell that has it and its local number there.
type Site struct{ Node, Cell, Local int }

// Sites returns the nodes of an element once each, in the order in which the curve first meets them. The numbers
// of the vertices increase in it, and so do those of the other nodes.
func (m *Mesh) Sites(e element.Element) []Site {
	sites := memory.Make[Site](m.NodeBound(e))[:0]
	if e == element.P1 {
		for node, corner := range m.firstCorners {
			cell, local := int(corner)/m.verticesPerCell, int(corner)%m.verticesPerCell
			sites = append(sites, Site{Node: node, Cell: cell, Local: local})
		}
		return sites
	}
	size := e.NumNodes(m.Reference)
	lastVertex, lastInner := none, none
	for _, cell := range m.order {
		for local := range size {
			last := &lastInner
			if local < m.verticesPerCell {
				last = &lastVertex
			}
			// A new node has the highest number yet of its kind.
			if node := m.Node(e, int(cell), local); node > *last {
				sites = append(sites, Site{Node: node, Cell: int(cell), Local: local})
				*last = node
			}
		}
	}
	return sites
}

// SitesOn yields the nodes of an element on cells or facets, once for each of those that has them.
func (m *Mesh) SitesOn(e element.Element, parts []Facet) iter.Seq[Site] {
	return func(yield func(Site) bool) {
		var locals []int
		for i, part := range parts {
			if i == 0 || part.Side != parts[i-1].Side {
				locals = e.NodesOn(m.Reference, part.Side)
			}
			for _, local := range locals {
				if !yield(Site{Node: m.Node(e, part.Cell, local), Cell: part.Cell, Local: local}) {
					return
				}
			}
		}
	}
}
