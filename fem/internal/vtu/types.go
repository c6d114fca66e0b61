package vtu

import (
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// VTK's orders of the nodes.
var (
	vertex     = &meshfile.Layout{Shape: meshfile.Point}
	line       = &meshfile.Layout{Shape: meshfile.Line, Edges: [][]int{{0, 1}}}
	triangle   = &meshfile.Layout{Shape: meshfile.Triangle, Edges: [][]int{{0, 1}, {1, 2}, {2, 0}}}
	quadrangle = &meshfile.Layout{
		Shape: meshfile.Quadrangle,
		Edges: [][]int{{0, 1}, {1, 2}, {3, 2}, {0, 3}},
		Faces: [][]int{{0, 1, 2, 3}},
	}
	tetrahedron = &meshfile.Layout{
		Shape: meshfile.Tetrahedron,
		Edges: [][]int{{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}},
	}
	pyramid = &meshfile.Layout{
		Shape: meshfile.Pyramid,
		Edges: [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}},
		Faces: [][]int{{0, 1, 2, 3}},
	}
	wedge = &meshfile.Layout{
		Shape: meshfile.Prism,
		Edges: [][]int{{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}},
		Faces: [][]int{{0, 1, 2}, {3, 4, 5}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}},
	}
	hexahedron = &meshfile.Layout{
		Shape: meshfile.Hexahedron,
		Edges: [][]int{{0, 1}, {1, 2}, {3, 2}, {0, 3}, {4, 5}, {5, 6}, {7, 6}, {4, 7}, {0, 4}, {1, 5}, {2, 6}, {3, 7}},
		Faces: [][]int{{0, 3, 7, 4}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 2, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}},
	}
)

// VTK's numbers for the types that need more than a table.
const (
	pixelType              = 8
	voxelType              = 11
	lagrangeHexahedronType = 72
	lagrangeWedgeType      = 73
)

// maxOrder bounds that of a Lagrange cell, as VTK does.
const maxOrder = 10

// A cellType is VTK's number for one, with a number of points.
type cellType struct{ number, points int }

// fixedTypes are those of one order. Where used is not 0, the further points are in the middle of triangles or of
// the cell, and are left out.
var fixedTypes = map[cellType]struct {
	layout      *meshfile.Layout
	order, used int
}{
	{1, 1}: {layout: vertex, order: 1},

	{3, 2}:  {layout: line, order: 1},
	{4, 2}:  {layout: line, order: 1}, // a polyline
	{21, 3}: {layout: line, order: 2},
	{35, 4}: {layout: line, order: 3},

	{5, 3}:  {layout: triangle, order: 1},
	{7, 3}:  {layout: triangle, order: 1}, // a polygon
	{22, 6}: {layout: triangle, order: 2},
	{34, 7}: {layout: triangle, order: 2, used: 6},
	{69, 7}: {layout: triangle, order: 2, used: 6},

	{9, 4}:         {layout: quadrangle, order: 1},
	{7, 4}:         {layout: quadrangle, order: 1}, // a polygon
	{pixelType, 4}: {layout: quadrangle, order: 1},
	{23, 8}:        {layout: quadrangle, order: 2},
	{28, 9}:        {layout: quadrangle, order: 2},

	{10, 4}:  {layout: tetrahedron, order: 1},
	{24, 10}: {layout: tetrahedron, order: 2},
	{71, 15}: {layout: tetrahedron, order: 2, used: 10},

	{14, 5}:  {layout: pyramid, order: 1},
	{27, 13}: {layout: pyramid, order: 2},
	{37, 19}: {layout: pyramid, order: 2, used: 14},

	{13, 6}:                 {layout: wedge, order: 1},
	{26, 15}:                {layout: wedge, order: 2},
	{32, 18}:                {layout: wedge, order: 2},
	{lagrangeWedgeType, 21}: {layout: wedge, order: 2, used: 18},

	{12, 8}:        {layout: hexahedron, order: 1},
	{voxelType, 8}: {layout: hexahedron, order: 1},
	{25, 20}:       {layout: hexahedron, order: 2},
	{33, 24}:       {layout: hexahedron, order: 2},
	{29, 27}:       {layout: hexahedron, order: 2},
}

// lagrangeTypes are those whose order follows from their number of points.
var lagrangeTypes = map[int]*meshfile.Layout{
	68: line, 69: triangle, 70: quadrangle, 71: tetrahedron,
	lagrangeHexahedronType: hexahedron, lagrangeWedgeType: wedge,
}

// plainTypes has the linear or quadratic type that is the same as a Lagrange cell of such an order.
var plainTypes = map[cellType]int{
	{68, 2}: 3, {68, 3}: 21,
	{69, 3}: 5, {69, 6}: 22,
	{70, 4}: 9, {70, 9}: 28,
	{71, 4}: 10, {71, 10}: 24,
	{72, 8}: 12, {72, 27}: 29,
}

// plainType returns that of a cell if it has one, and otherwise its own. FEniCSx writes only Lagrange cells.
func plainType(t cellType) int {
	if plain, ok := plainTypes[t]; ok {
		return plain
	}
	return t.number
}

// updateOrder gives the points of a cell their present order. Before version 2.1 of the format, the last two edges
// of a Lagrange hexahedron were the other way round.
func (f *file) updateOrder(number int, points []int) {
	if number != lagrangeHexahedronType || f.Version >= "2.1" {
		return
	}
	for order := 2; order <= maxOrder; order++ {
		if meshfile.Hexahedron.NumNodes(order) != len(points) {
			continue
		}
		perEdge := order - 1
		lastEdges := points[meshfile.Hexahedron.NumVertices+(len(hexahedron.Edges)-2)*perEdge:]
		for k := range perEdge {
			lastEdges[k], lastEdges[perEdge+k] = lastEdges[perEdge+k], lastEdges[k]
		}
	}
}

// kindOf returns the element that a type of cell is.
func kindOf(t cellType) (*meshfile.Kind, error) {
	if fixed, ok := fixedTypes[t]; ok {
		if fixed.used > 0 {
			return fixed.layout.Kind(fixed.order, fixed.used), nil
		}
		return fixed.layout.Kind(fixed.order, t.points), nil
	}
	layout := lagrangeTypes[t.number]
	for order := 1; layout != nil && order <= maxOrder; order++ {
		if layout.Shape.NumNodes(order) == t.points {
			return layout.Kind(order, t.points), nil
		}
	}
	return nil, fmt.Errorf("VTK's type %d with %d points is not supported; linear, quadratic and Lagrange cells are, "+
		"and ParaView's Tetrahedralize makes those of polygons and polyhedra", t.number, t.points)
}
