package mesh

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// The cells must fit together to the last digits of their own size, affine ones and bent ones alike. Otherwise
// ∫ div v is not 0 within rounding, and a pressure that is free seems to be determined. So a node that is nearly
// straight is made exactly so for all its cells, and only exact parallelograms count as affine.

const (
	// straightTol is the bulge up to which a node is straight, as a share of the width of its edge, face or cell.
	// Gmsh's coordinates have errors of 1e-12 of the whole mesh.
	straightTol = 1e-10
	// rounding is the relative error of a coordinate, or of a sum of a few.
	rounding = 1e-15
)

// curvature is what a mesh needs beyond its vertices, if some cells are not affine.
type curvature struct {
	// isBent marks those cells. It is nil if there are none.
	isBent []bool
	// measureRules has the quadrature for their measures: that of the whole cell, and then of each side.
	measureRules []element.Rule
	// bulges has the vector to each of the [innerNodes] from the mean of its vertices. It is nil unless the mesh
	// is curved.
	bulges []float64
}

// bulge returns that of a cell's local node, which must be no vertex, in a curved mesh.
func (m *Mesh) bulge(cell, local int) []float64 {
	node := int(m.inner().of(cell)[local-m.verticesPerCell])
	return m.bulges[node*m.dim:][:m.dim]
}

// setBulge puts such a node at x.
func (m *Mesh) setBulge(cell, local int, x []float64) {
	bulge := m.bulge(cell, local)
	m.straightPoint(bulge, cell, local)
	floats.SubTo(bulge, x, bulge)

	vertices := m.Reference.Nodes[local]
	width := floats.Distance(m.corner(cell, vertices[0]), m.corner(cell, vertices[len(vertices)-1]), 1)
	if floats.Norm(bulge, 1) <= straightTol*width+rounding*floats.Norm(x, 1) {
		clear(bulge)
	}
}

// straightPoint sets x to the mean of the vertices of a cell's local node. Adding opposite vertices first gives
// the same bits in all cells that have the node, and keeps a refined grid exactly a grid.
func (m *Mesh) straightPoint(x []float64, cell, local int) {
	vertices, locals := m.Vertices(cell), m.Reference.Nodes[local]
	for d := range x {
		var sums [element.MaxVertices / 2]float64
		for i := range (len(locals) + 1) / 2 {
			first, opposite := int(vertices[locals[i]]), int(vertices[locals[len(locals)-1-i]])
			sums[i] = m.points[first*m.dim+d] + m.points[opposite*m.dim+d]
		}
		x[d] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) / float64(max(2, len(locals)))
	}
}

// markBent finds the cells that are not affine, once all bulges are set.
func (m *Mesh) markBent() {
	if !slices.ContainsFunc(m.bulges, isNonzero) {
		m.bulges = nil
	}
	if m.bulges == nil && !m.Reference.IsTensor {
		return
	}
	isBent := make([]bool, m.numCells)
	parallel.Ranges(m.numCells, cellsPerTask, func(lo, hi int) {
		for cell := lo; cell < hi; cell++ {
			isBent[cell] = m.hasBulge(cell) || m.Reference.IsTensor && !m.hasParallelEdges(cell)
		}
	})
	if !slices.Contains(isBent, true) {
		return
	}
	m.isBent = isBent
	for side := element.WholeCell; side < len(m.Reference.Sides); side++ {
		m.measureRules = append(m.measureRules, m.Reference.Rule(side, m.Geometry().VolumeDegree(m.Reference)))
	}
}

func isNonzero(x float64) bool { return x != 0 }

func (m *Mesh) hasBulge(cell int) bool {
	for local := m.verticesPerCell; local < m.Geometry().NumNodes(m.Reference); local++ {
		if slices.ContainsFunc(m.bulge(cell, local), isNonzero) {
			return true
		}
	}
	return false
}

// hasParallelEdges reports whether the vertices of a tensor cell are those of a parallelogram or a parallelepiped.
func (m *Mesh) hasParallelEdges(cell int) bool {
	j := m.Reference.EdgeJacobian(m.points, m.Vertices(cell), element.SameOrder())
	origin := m.corner(cell, 0)
	for vertex := range m.verticesPerCell {
		for d, x := range m.corner(cell, vertex) {
			miss, size := x-origin[d], 0.0
			for a := range m.dim {
				miss -= float64(vertex>>a&1) * j[a][d]
				size += math.Abs(j[a][d])
			}
			if math.Abs(miss) > rounding*size {
				return false
			}
		}
	}
	return true
}

// Straightened returns the mesh with the same vertices, numbering and names, and with straight edges.
func (m *Mesh) Straightened() *Mesh {
	straight := *m
	straight.curvature = curvature{}
	straight.lineage = lineage{}
	straight.Locator = sync.OnceValue(func() *Locator { return NewLocator(&straight) })
	straight.markBent()
	return &straight
}

// Geometry returns the element that interpolates the position: P2 if any cell is curved, and otherwise P1.
func (m *Mesh) Geometry() element.Element {
	if m.bulges != nil {
		return element.P2
	}
	return element.P1
}

// IsAffine reports whether a cell's map is, so that its Jacobian is the same at all points.
func (m *Mesh) IsAffine(cell int) bool { return m.isBent == nil || !m.isBent[cell] }

// IsAllAffine reports whether all cells are affine.
func (m *Mesh) IsAllAffine() bool { return m.isBent == nil }

// isStraight reports whether a cell is known to follow from its vertices.
func (m *Mesh) isStraight(cell int) bool { return m.bulges == nil || !m.isBent[cell] }

// GatherHierarchy sets every step-th entry of dst to a coefficient of one coordinate on a frame, for the basis of
// [element.Element.Hierarchical] in the mesh's geometry. All but the first are as small as the cell, so its
// Jacobian loses no digits.
func (m *Mesh) GatherHierarchy(dst []float64, step, axis int, f Frame) {
	vertices := m.Vertices(f.Cell)
	origin := m.points[int(vertices[f.Order[0]])*m.dim+axis]
	dst[0] = origin
	for i := 1; i < len(vertices); i++ {
		dst[i*step] = m.points[int(vertices[f.Order[i]])*m.dim+axis] - origin
	}
	if m.bulges == nil {
		return
	}
	inner := m.inner().of(f.Cell)
	isRenumbered := f.Order != element.SameOrder()
	for node := len(vertices); node < len(m.Reference.Nodes); node++ {
		local := node
		if isRenumbered {
			local = element.P2.OriginalNode(m.Reference, f.Order, node)
		}
		dst[node*step] = m.bulges[int(inner[local-len(vertices)])*m.dim+axis]
	}
}
