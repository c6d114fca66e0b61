package mesh

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Grid meshes the boxes between the grid lines of each axis. If keep is not nil, only the boxes
// whose centre it accepts are meshed.
//
// It is Kuhn's triangulation: a box has one simplex for each path along its edges from the lowest
// corner to the highest, and so for each permutation of the axes.
func Grid(keep func(center []float64) bool, axes [][]float64) (*Mesh, error) {
	if err := checkAxes(axes); err != nil {
		return nil, err
	}
	dim := len(axes)
	paths := combin.Permutations(dim, dim)
	mostCells := float64(len(paths))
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

	points := make([]float64, 0, dim*numVertices)
	center := make([]float64, dim)
	var cells []int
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
			cells = appendBox(cells, vertex, stride, paths)
		}
	}
	if len(cells) == 0 {
		return nil, errors.New("fem: no box of the grid is kept")
	}
	return New(dim, points, cells)
}

// appendBox appends the vertices of the simplices of the box with the given lowest corner.
func appendBox(cells []int, corner int, stride []int, paths [][]int) []int {
	for _, path := range paths {
		vertex := corner
		cells = append(cells, vertex)
		for _, d := range path {
			vertex += stride[d]
			cells = append(cells, vertex)
		}
	}
	return cells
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
