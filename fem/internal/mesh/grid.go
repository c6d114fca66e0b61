package mesh

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Grid meshes the boxes between the grid lines of each axis with simplices. If keep is not nil, only the boxes
// whose centre it accepts are meshed.
//
// It is Kuhn's triangulation: a box has one simplex for each path along its edges from the lowest
// corner to the highest, and so for each permutation of the axes.
func Grid(keep func(center []float64) bool, axes [][]float64) (*Mesh, error) {
	if err := checkAxes(axes); err != nil {
		return nil, err
	}
	dim := len(axes)
	var corners []int
	for _, path := range combin.Permutations(dim, dim) {
		corner := 0
		corners = append(corners, corner)
		for _, d := range path {
			corner += 1 << d
			corners = append(corners, corner)
		}
	}
	return fillGrid(element.Simplex(dim), corners, keep, axes)
}

// TensorGrid is [Grid] with the boxes themselves as the cells.
func TensorGrid(keep func(center []float64) bool, axes [][]float64) (*Mesh, error) {
	if err := checkAxes(axes); err != nil {
		return nil, err
	}
	reference := element.Tensor(len(axes))
	return fillGrid(reference, allVertices[:reference.NumVertices], keep, axes)
}

// fillGrid puts the same cells in each box. corners has their vertices, as those of a tensor cell.
func fillGrid(reference *element.Cell, corners []int, keep func([]float64) bool, axes [][]float64) (*Mesh, error) {
	dim := len(axes)
	mostCells := float64(len(corners) / reference.NumVertices)
	for _, lines := range axes {
		mostCells *= float64(len(lines))
	}
	if err := memory.Check("fem: the grid", mostCells*bytesPerCell); err != nil {
		return nil, err
	}

	// A step along axis d adds stride[d] to the number of a vertex.
	stride := make([]int, dim)
	numVertices := 1
	for d, lines := range axes {
		stride[d] = numVertices
		numVertices *= len(lines)
	}

	offsets := make([]int, len(corners)) // from the number of the lowest corner
	for k, corner := range corners {
		for d := range dim {
			offsets[k] += (corner >> d & 1) * stride[d]
		}
	}

	points := make([]float64, 0, dim*numVertices)
	center := make([]float64, dim)
	cells := make([]int, 0, len(corners)*numVertices)
	for vertex := range numVertices {
		hasBox := true // whether the vertex is the lowest corner of a box
		for d, lines := range axes {
			i := vertex / stride[d] % len(lines)
			points = append(points, lines[i])
			if i+1 < len(lines) {
				center[d] = (lines[i] + lines[i+1]) / 2
			} else {
				hasBox = false
			}
		}
		if hasBox && (keep == nil || keep(center)) {
			for _, offset := range offsets {
				cells = append(cells, vertex+offset)
			}
		}
	}
	if len(cells) == 0 {
		return nil, errors.New("fem: no box of the grid is kept")
	}
	return prefixed(Build(Input{Reference: reference, Geometry: element.P1, Points: points, Nodes: cells}))
}

func checkAxes(axes [][]float64) error {
	if len(axes) < 1 || len(axes) > element.MaxDim {
		return fmt.Errorf("fem: a grid has 1, 2 or 3 axes, not %d", len(axes))
	}
	for d, lines := range axes {
		if len(lines) < 2 {
			return fmt.Errorf("fem: axis %d of the grid has fewer than two lines", d)
		}
		for i := range len(lines) - 1 {
			if !(lines[i] < lines[i+1]) { // also if either is NaN
				return fmt.Errorf("fem: axis %d of the grid does not increase from %v to %v", d, lines[i], lines[i+1])
			}
		}
	}
	return nil
}
