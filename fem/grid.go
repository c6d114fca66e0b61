package fem

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// bytesPerCell is about what a mesh takes for each cell while it is built.
const bytesPerCell = 400

// Grid meshes the boxes between grid lines, given as increasing coordinates
// for each of one to three axes. Each box is cut into simplices along the
// diagonal from its lowest corner to its highest. If keep is not nil, only the
// boxes whose centre it accepts are meshed.
func Grid(keep func(center []float64) bool, axes ...[]float64) (*Mesh, error) {
	dim := len(axes)
	if dim < 1 || dim > maxDim {
		return nil, fmt.Errorf("fem: a grid has 1, 2 or 3 axes, not %d", dim)
	}
	paths := combin.Permutations(dim, dim)
	size := float64(len(paths))
	for d, lines := range axes {
		if len(lines) < 2 {
			return nil, fmt.Errorf("fem: axis %d of the grid has fewer than two lines", d)
		}
		for i := range lines[1:] {
			if !(lines[i] < lines[i+1]) {
				return nil, fmt.Errorf("fem: axis %d of the grid does not increase from %v to %v", d, lines[i], lines[i+1])
			}
		}
		size *= float64(len(lines))
	}
	if err := memory.Check("fem: the grid", size*bytesPerCell); err != nil {
		return nil, err
	}

	stride := []int{1}
	for d, lines := range axes {
		stride = append(stride, stride[d]*len(lines))
	}
	points, center := make([]float64, 0, dim*stride[dim]), make([]float64, dim)
	var cells []int
	for v := range stride[dim] {
		isCorner := true // whether a box has v as its lowest corner
		for d, lines := range axes {
			i := v / stride[d] % len(lines)
			points = append(points, lines[i])
			if isCorner = isCorner && i+1 < len(lines); isCorner {
				center[d] = (lines[i] + lines[i+1]) / 2
			}
		}
		if !isCorner || keep != nil && !keep(center) {
			continue
		}
		for _, path := range paths {
			cells = append(cells, v)
			for _, d := range path {
				cells = append(cells, cells[len(cells)-1]+stride[d])
			}
		}
	}
	if len(cells) == 0 {
		return nil, errors.New("fem: no box of the grid is kept")
	}
	return NewMesh(dim, points, cells)
}

// Subdivide returns grid lines that cut each interval between the given ones
// into equal parts.
func Subdivide(parts int, lines ...float64) []float64 {
	if len(lines) == 0 {
		return nil
	}
	var fine []float64
	for i, left := range lines[:len(lines)-1] {
		for k := range parts {
			fine = append(fine, left+(lines[i+1]-left)*float64(k)/float64(parts))
		}
	}
	return append(fine, lines[len(lines)-1])
}
