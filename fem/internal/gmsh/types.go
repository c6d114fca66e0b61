package gmsh

import (
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// A family is the element types of one shape.
type family struct {
	meshfile.Layout
	// complete has Gmsh's numbers for the orders from 1 on. incomplete has those from order 2 on for the elements
	// without nodes within their faces, where 0 stands for a type that is complete all the same.
	complete, incomplete []int
}

var families = []*family{
	{
		Layout:   meshfile.Layout{Shape: meshfile.Point},
		complete: []int{15},
	},
	{
		Layout:   meshfile.Layout{Shape: meshfile.Line, Edges: [][]int{{0, 1}}},
		complete: []int{1, 8, 26, 27, 28, 62, 63, 64, 65, 66},
	},
	{
		Layout:     meshfile.Layout{Shape: meshfile.Triangle, Edges: [][]int{{0, 1}, {1, 2}, {2, 0}}},
		complete:   []int{2, 9, 21, 23, 25, 42, 43, 44, 45, 46},
		incomplete: []int{0, 20, 22, 24, 52, 53, 54, 55, 56},
	},
	{
		Layout: meshfile.Layout{
			Shape:   meshfile.Quadrangle,
			Edges:   [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}},
			Faces:   [][]int{{0, 1, 2, 3}},
			InRings: true,
		},
		complete:   []int{3, 10, 36, 37, 38, 47, 48, 49, 50, 51},
		incomplete: []int{16, 39, 40, 41, 57, 58, 59, 60, 61},
	},
	{
		Layout: meshfile.Layout{
			Shape: meshfile.Tetrahedron,
			Edges: [][]int{{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}},
		},
		complete:   []int{4, 11, 29, 30, 31, 71, 72, 73, 74, 75},
		incomplete: []int{0, 137, 32, 33, 79, 80, 81, 82, 83},
	},
	{
		Layout: meshfile.Layout{
			Shape:   meshfile.Pyramid,
			Edges:   [][]int{{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}},
			Faces:   [][]int{{0, 1, 4}, {3, 0, 4}, {1, 2, 4}, {2, 3, 4}, {0, 3, 2, 1}},
			InRings: true,
		},
		complete:   []int{7, 14, 118, 119, 120, 121, 122, 123, 124},
		incomplete: []int{19, 125, 126, 127, 128, 129, 130, 131},
	},
	{
		Layout: meshfile.Layout{
			Shape:   meshfile.Prism,
			Edges:   [][]int{{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}},
			Faces:   [][]int{{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}},
			InRings: true,
		},
		complete:   []int{6, 13, 90, 91, 106, 107, 108, 109, 110},
		incomplete: []int{18, 111, 112, 113, 114, 115, 116, 117},
	},
	{
		Layout: meshfile.Layout{
			Shape: meshfile.Hexahedron,
			Edges: [][]int{
				{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3}, {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6}, {6, 7},
			},
			Faces:   [][]int{{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}},
			InRings: true,
		},
		complete:   []int{5, 12, 92, 93, 94, 95, 96, 97, 98},
		incomplete: []int{17, 99, 100, 101, 102, 103, 104, 105},
	},
}

// newKind returns the element type with one of Gmsh's numbers, or nil if that is no Lagrange element.
func newKind(number int) *meshfile.Kind {
	for _, f := range families {
		if at := slices.Index(f.complete, number); at >= 0 {
			order := at + 1
			return f.Kind(order, f.Shape.NumNodes(order))
		}
		if at := slices.Index(f.incomplete, number); at >= 0 && number != 0 {
			order := at + 2
			return f.Kind(order, f.Shape.NumVertices+len(f.Edges)*(order-1))
		}
	}
	return nil
}

// Kind returns the complete element of a shape and an order.
func Kind(shape *meshfile.Shape, order int) *meshfile.Kind {
	return familyOf(shape).Kind(order, shape.NumNodes(order))
}

func familyOf(shape *meshfile.Shape) *family {
	return families[slices.IndexFunc(families, func(f *family) bool { return f.Shape == shape })]
}
