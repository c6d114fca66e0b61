package mesh

import (
	"math"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// lineage ties a refined mesh to the one that it was cut from. The children of cell i of that are the
// Reference.NumChildren() cells from i times that number on, and vertex i is its node i of P2.
type lineage struct {
	parent *Mesh
	// cuts has that of each of the parent's cells.
	cuts []uint8
}

// Parent returns the mesh of which this one is the refinement, or nil.
func (m *Mesh) Parent() *Mesh { return m.parent }

// IsSame reports whether two meshes are one, or copies of one.
func (m *Mesh) IsSame(other *Mesh) bool { return other != nil && m.lazyInner == other.lazyInner }

// descendsFrom reports whether the mesh is another, refined any number of times or none.
func (m *Mesh) descendsFrom(other *Mesh) bool {
	return m.IsSame(other) || m.parent != nil && m.parent.descendsFrom(other)
}

// asChild returns the parent of a cell of a refined mesh, and the cell's vertices as local nodes of that.
func (m *Mesh) asChild(cell int) (parent int, vertices []int) {
	children := m.Reference.NumChildren()
	parent = cell / children
	return parent, m.Reference.Cut(m.cuts[parent])[cell%children]
}

// InParent returns the parent of a cell of a refined mesh, and rewrites the weights of a point for that.
func (m *Mesh) InParent(lambda []float64, cell int) (parent int) {
	parent, vertices := m.asChild(cell)
	m.Reference.ToParent(lambda, vertices)
	return parent
}

// fromAncestor returns the cell at a point in a cell of a mesh that this one descends from, and rewrites the
// point's weights for it.
func (m *Mesh) fromAncestor(lambda []float64, ancestor *Mesh, cell int) int {
	if m.IsSame(ancestor) {
		return cell
	}
	parent := m.parent.fromAncestor(lambda, ancestor, cell)
	var best [element.MaxVertices]float64
	bestDepth := math.Inf(-1)
	for k, vertices := range m.Reference.Cut(m.cuts[parent]) {
		var inChild [element.MaxVertices]float64
		copy(inChild[:], lambda)
		m.Reference.ToChild(inChild[:], vertices)
		if depth := m.Reference.LeastDepth(inChild[:]); depth > bestDepth {
			best = inChild
			bestDepth = depth
			cell = parent*m.Reference.NumChildren() + k
		}
		if bestDepth >= 0 {
			break
		}
	}
	copy(lambda, best[:])
	return cell
}

// LocateNode is [Locator.LocateFrom] for a node of an element. If one mesh descends from the other, it needs no
// search and no locator, and is exact.
func (m *Mesh) LocateNode(likely int, lambda []float64, other *Mesh, e element.Element, node Site) int {
	switch {
	case other.descendsFrom(m):
		e.NodeCoordinates(lambda, m.Reference, node.Local)
		cell := node.Cell
		for level := other; !level.IsSame(m); level = level.parent {
			cell = level.InParent(lambda, cell)
		}
		return cell
	case m.descendsFrom(other):
		e.NodeCoordinates(lambda, m.Reference, node.Local)
		return m.fromAncestor(lambda, other, node.Cell)
	}
	var x element.Vector
	other.NodePoint(x[:m.dim], e, node.Cell, node.Local)
	return m.Locator().LocateFrom(likely, lambda, other, node, x[:m.dim])
}
