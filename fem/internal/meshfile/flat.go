package meshfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// flatness is the extent along an unused axis, relative to the largest extent, up to which a mesh of lines or of
// surfaces counts as flat. Leaving that axis out changes lengths by the square of this.
const flatness = 1e-6

var axisNames = [Coordinates]string{"x", "y", "z"}

// flatten sets the points to the coordinates along which the elements extend. A surface may lie in any of the planes
// of two axes, and lines must lie along x.
func (m *Mesh) flatten(dim int) error {
	extent := m.extent()
	margin := max(flatness*slices.Max(extent[:]), m.tolerance)
	switch {
	case dim == Coordinates || slices.Max(extent[dim:]) <= margin:
		m.axes = []int{0, 1, 2}[:dim]
	case dim == 1:
		return errors.New(withAdvice("there are only lines, and not along x", m.file.Advice.Dimension[dim]))
	case extent[1] <= margin:
		m.axes = []int{0, 2}
	case extent[0] <= margin:
		m.axes = []int{1, 2}
	default:
		return m.errNotFlat(margin)
	}
	if m.axes[dim-1] != dim-1 {
		first, second := axisNames[m.axes[0]], axisNames[m.axes[1]]
		m.Remarks.warn("the surface lies in the %s%s plane, so the file's %[1]s and %[2]s are x and y here",
			first, second)
	}

	m.Points = make([]float64, 0, len(m.file.Points)/Coordinates*dim)
	for point := range slices.Chunk(m.file.Points, Coordinates) {
		for _, axis := range m.axes {
			m.Points = append(m.Points, point[axis])
		}
	}
	return nil
}

// extent returns how far the nodes of the elements are from the first of them, along each axis.
func (m *Mesh) extent() (extent vector) {
	for _, node := range m.elements.nodes {
		for d, x := range m.file.between(m.elements.nodes[0], node) {
			if math.Abs(x) > extent[d] {
				extent[d] = math.Abs(x)
			}
		}
	}
	return extent
}

// errNotFlat returns the error for a surface that is in no plane of two axes.
func (m *Mesh) errNotFlat(margin float64) error {
	first := m.elements.vertices(0)
	normal := m.file.between(first[0], first[1]).cross(m.file.between(first[0], first[2]))
	length := normal.length()
	isOff := func(node int32) bool { return !(math.Abs(m.file.between(first[0], node).dot(normal)/length) <= margin) }
	if slices.ContainsFunc(m.elements.nodes, isOff) {
		// The usual cause is that the file has only the boundary of what was to be meshed.
		return errors.New(withAdvice("there are only surfaces, and not in one plane", m.file.Advice.Dimension[2]))
	}
	for d := range normal {
		normal[d] = math.Round(1000*normal[d]/length)/1000 + 0 // which turns −0 into 0
	}
	return fmt.Errorf("the surface is flat but tilted, with the normal %v; rotate it into the xy plane", normal)
}
