// Package mesh holds cells, how they connect, and their named regions and boundaries.
//
// Start with [Build] (build.go), which checks the cells and finds their neighbors (topology.go). [Grid] and the
// readers of files make cells and call it, and [Mesh.Refine] makes a mesh that knows its parent (nested.go). The
// other packages ask a mesh for the parts of a [Domain] (domain.go), for the nodes of an element (nodes.go), for
// the shape of a cell (geometry.go, with curvature.go), and for the cell at a point (locator.go). match.go
// pairs the facets of periodic boundaries. read.go and write.go are for files, and misfit.go finds the faults of a
// mesh from one.
package mesh

import (
	"cmp"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// none stands in place of the number of a cell or a vertex that does not exist.
const none = -1

// cellsPerTask is the number of cells, or of vertices, that a goroutine takes at a time.
const cellsPerTask = 2048

// A Mesh is a set of cells of one kind. Once it is marked, it is safe for concurrent use.
//
// It may have millions of cells. So its numbers have 32 bits, and it finds its edges and its neighbors only when
// they are asked for.
type Mesh struct {
	// Reference is the kind of all cells.
	Reference *element.Cell
	// Regions and Boundaries are the named parts, by their canonical names. They may have repeats.
	Regions    map[string][]int
	Boundaries map[string][]Facet
	// Remarks are those on the file that the mesh, or the one that it refines, was read from.
	Remarks meshfile.Remarks

	// dim and verticesPerCell repeat those of Reference, for the inner loops.
	dim, verticesPerCell int
	numCells             int
	points               []float64 // the coordinates of each vertex
	cells                []int32   // the vertices of each cell
	// order lists the cells along a space-filling curve, and rank is its inverse. See curve.go.
	order, rank []int32

	curvature
	numbering
	topology
	lineage
	// Locator returns one for the mesh, which it makes on first use and keeps.
	Locator func() *Locator
}

// A Facet is one side of a cell. In the parts of a domain, the side may also be [element.WholeCell].
type Facet struct{ Cell, Side int }

// compareFacets orders them by cell, and then by side.
func compareFacets(a, b Facet) int { return cmp.Or(a.Cell-b.Cell, a.Side-b.Side) }

// Dim returns the number of space dimensions.
func (m *Mesh) Dim() int { return m.dim }

// NumCells returns the number of cells.
func (m *Mesh) NumCells() int { return m.numCells }

// NumVertices returns the number of points, of which some may belong to no cell.
func (m *Mesh) NumVertices() int { return len(m.points) / m.dim }

// Vertices returns those of a cell.
func (m *Mesh) Vertices(cell int) []int32 {
	return m.cells[cell*m.verticesPerCell:][:m.verticesPerCell]
}

// Point returns the coordinates of a vertex.
func (m *Mesh) Point(vertex int) []float64 { return m.points[vertex*m.dim:][:m.dim] }

// corner returns those of a cell's local vertex.
func (m *Mesh) corner(cell, local int) []float64 {
	return m.Point(int(m.cells[cell*m.verticesPerCell+local]))
}

// A Frame is a cell with its vertices in some order, which fixes its map from the reference cell.
type Frame struct {
	Cell  int
	Order element.Order
}

// OwnFrame returns a cell with its vertices in the order in which the mesh has them.
func OwnFrame(cell int) Frame { return Frame{Cell: cell, Order: element.SameOrder()} }

// Across returns the cell beyond an interior facet, in the frame in which the points of the facet
// have the same weights on both sides.
func (m *Mesh) Across(f Facet) Frame { return m.frameAcross(f, m.beyond(f)) }

// frameAcross is Across, given the same facet as a side of the other cell.
func (m *Mesh) frameAcross(f, opposite Facet) Frame {
	own, other := m.Vertices(f.Cell), m.Vertices(opposite.Cell)
	partner := func(local int) int { return slices.Index(other, own[local]) }
	return Frame{Cell: opposite.Cell, Order: m.Reference.MatchingOrder(f.Side, opposite.Side, partner)}
}

// Opposite returns an interior facet as a side of the cell beyond it. It returns an exterior one as it is.
func (m *Mesh) Opposite(f Facet) (opposite Facet, isInterior bool) {
	if _, isExterior := slices.BinarySearchFunc(m.exterior, f, compareFacets); isExterior {
		return f, false
	}
	return m.beyond(f), true
}
