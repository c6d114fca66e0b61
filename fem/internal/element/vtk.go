package element

import "slices"

// A vtkCell is how VTK describes a kind of cell.
type vtkCell struct {
	// linear and quadratic are its numbers for the type, with only the vertices and with all nodes.
	linear, quadratic uint8
	// nodes has the local nodes in VTK's order. A linear cell uses the first ones.
	nodes []int
}

// ForDrawing returns the smallest element that VTK can draw, and that holds the functions of all
// the given ones.
func ForDrawing(elements []Element) Element {
	var quadratic, discontinuous bool
	for _, e := range elements {
		quadratic = quadratic || e.Degree() > 1
		discontinuous = discontinuous || e.IsDiscontinuous()
	}
	switch {
	case discontinuous && quadratic:
		return DG2
	case discontinuous:
		return DG1
	case quadratic:
		return P2
	default:
		return P1
	}
}

// VTKType returns VTK's number for a cell with the nodes of an element from [ForDrawing].
func (e Element) VTKType(c *Cell) uint8 {
	if e.Degree() == 1 {
		return c.vtk.linear
	}
	return c.vtk.quadratic
}

// VTKNodes returns the local nodes of an element from [ForDrawing], in VTK's order.
func (e Element) VTKNodes(c *Cell) []int { return c.vtk.nodes[:e.NumNodes(c)] }

// vtkTypes has VTK's numbers for points, for curves and for surfaces, of any order.
var vtkTypes = [MaxDim][]int{
	{1, 2},
	{3, 4, 21, 35, 68, 75},
	{5, 6, 7, 8, 9, 22, 23, 28, 30, 34, 36, 69, 70, 76, 77},
}

// IsVTKTypeBelow reports whether a type is that of a cell of fewer dimensions than dim.
func IsVTKTypeBelow(vtkType, dim int) bool {
	return slices.ContainsFunc(vtkTypes[:dim], func(types []int) bool { return slices.Contains(types, vtkType) })
}
