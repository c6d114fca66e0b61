// Package picture paints fields on meshes in two and three dimensions.
package picture

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/fem"
)

// A Scalar is one number at each point of some fields.
type Scalar struct {
	Name    string
	Control bool
	fields  *fem.Fields
	value   func(point int) float64
}

// Scalars returns the controls and then the others. A vector in space is shown by
// its length, and any other by its components.
func Scalars(fields *fem.Fields) []Scalar {
	var controls, states []Scalar
	for _, f := range fields.List {
		leavesGaps := hasCellInside(fields, f.Outside)
		add := func(suffix string, anywhere func(int) float64) {
			value := func(point int) float64 {
				if leavesGaps && f.Outside[point] {
					return math.NaN() // which is not painted
				}
				return anywhere(point)
			}
			if f.Control {
				controls = append(controls, Scalar{f.Name + suffix + " (control)", true, fields, value})
			} else {
				states = append(states, Scalar{f.Name + suffix, false, fields, value})
			}
		}
		switch n := f.Components; n {
		case 1:
			add("", func(point int) float64 { return f.Values[point] })
		case fields.Dim:
			add(", magnitude", func(point int) float64 { return floats.Norm(f.Values[point*n:][:n], 2) })
		default:
			for c := range n {
				add(fmt.Sprintf(", component %d", c), func(point int) float64 { return f.Values[point*n+c] })
			}
		}
	}
	return append(controls, states...)
}

// hasCellInside reports whether a field with points outside lives on a whole cell. One on a boundary does not,
// and would not be seen without the zeros around it.
func hasCellInside(fields *fem.Fields, outside []bool) bool {
	if outside == nil {
		return false
	}
	for cell := range slices.Chunk(fields.Cells, fields.PointsPerCell()) {
		if !slices.ContainsFunc(cell, func(point int) bool { return outside[point] }) {
			return true
		}
	}
	return false
}

// A vertex is a position and the value there.
type vertex struct {
	at    r3.Vec
	value float64
}

func (s Scalar) points() int { return len(s.fields.Points) / s.fields.Dim }

func (s Scalar) vertex(point int) vertex {
	var x [3]float64
	copy(x[:], s.fields.Points[point*s.fields.Dim:][:s.fields.Dim])
	return vertex{r3.Vec{X: x[0], Y: x[1], Z: x[2]}, s.value(point)}
}

// quadraticParts cuts a quadratic cell into linear ones, by dimension.
var quadraticParts = [...][][]int{
	1: {{0, 2}, {2, 1}},
	2: {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}},
	3: {{0, 4, 6, 7}, {4, 1, 5, 8}, {6, 5, 2, 9}, {7, 8, 9, 3}, {4, 9, 6, 7}, {4, 9, 7, 8}, {4, 9, 8, 5}, {4, 9, 5, 6}},
}

// lattices list the points of quadrangles and hexahedra row by row, by how many a cell has.
var lattices = map[int][]int{
	4: {0, 1, 3, 2},
	8: {0, 1, 3, 2, 4, 5, 7, 6},
	9: {0, 4, 1, 7, 8, 5, 3, 6, 2},
	27: {
		0, 8, 1, 11, 24, 9, 3, 10, 2,
		16, 22, 17, 20, 26, 21, 19, 23, 18,
		4, 12, 5, 15, 25, 13, 7, 14, 6,
	},
}

// partsOf returns the points of the linear simplices that make up each cell.
func partsOf(f *fem.Fields) [][]int {
	switch {
	case f.Tensor && f.Dim > 1:
		return latticeParts(f)
	case f.Quadratic:
		return quadraticParts[f.Dim]
	default:
		return [][]int{{0, 1, 2, 3}}
	}
}

// latticeParts cuts each box of a cell's lattice into a simplex for each path from its lowest corner to its highest.
func latticeParts(f *fem.Fields) (parts [][]int) {
	lattice, boxes := lattices[f.PointsPerCell()], 1
	if f.Quadratic {
		boxes = 2
	}
	strides := []int{1, boxes + 1, (boxes + 1) * (boxes + 1)}
	for _, box := range combin.Cartesian(slices.Repeat([]int{boxes}, f.Dim)) {
		for _, path := range combin.Permutations(f.Dim, f.Dim) {
			at := 0
			for d, i := range box {
				at += i * strides[d]
			}
			part := []int{lattice[at]}
			for _, d := range path {
				at += strides[d]
				part = append(part, lattice[at])
			}
			parts = append(parts, part)
		}
	}
	return parts
}

// simplices yields linear pieces, in a slice that it reuses.
func (s Scalar) simplices(yield func([]vertex) bool) {
	f, parts := s.fields, partsOf(s.fields)
	simplex := make([]vertex, f.Dim+1)
	for cell := range slices.Chunk(f.Cells, f.PointsPerCell()) {
		for _, part := range parts {
			for i := range simplex {
				simplex[i] = s.vertex(cell[part[i]])
			}
			if !yield(simplex) {
				return
			}
		}
	}
}

// Curve returns the graph of a scalar in one dimension.
func (s Scalar) Curve() (x, values []float64) {
	var pieces [][2]vertex
	for ends := range s.simplices {
		if pieces = append(pieces, [2]vertex(ends)); ends[0].at.X > ends[1].at.X {
			slices.Reverse(pieces[len(pieces)-1][:])
		}
	}
	slices.SortFunc(pieces, func(a, b [2]vertex) int { return cmp.Compare(a[0].at.X, b[0].at.X) })
	for _, p := range pieces {
		x, values = append(x, p[0].at.X, p[1].at.X), append(values, p[0].value, p[1].value)
	}
	return x, values
}
