package picture

import "slices"

// The outside of a box says little of the material that is laid out in it. So a layout in space is drawn without
// its void.

const (
	// nearEnd is the share of a control's range within which a value counts as one of its ends.
	nearEnd = 0.01
	// minAtEnds is the least share of a layout's points that are at either end, and minSolid that of its cells that
	// are wholly at the upper one. A control on a boundary has no such cell.
	minAtEnds = 0.75
	minSolid  = 0.01
)

// voidLevel returns the value below which a layout in space is void, and reports whether the scalar is one.
func (s Scalar) voidLevel() (level float64, isLayout bool) {
	if !s.Control || s.fields.Dim != 3 {
		return 0, false
	}
	all := finiteVertices([]Scalar{s})
	low, high := rangeOf(all)
	margin := nearEnd * (high - low)
	var atEnds, solid, cells float64
	for _, p := range all {
		if p.value < low+margin || p.value > high-margin {
			atEnds++
		}
	}
	isLower := func(point int) bool { return !(s.value(point) > high-margin) }
	for cell := range slices.Chunk(s.fields.Cells, s.fields.PointsPerCell()) {
		cells++
		if !slices.ContainsFunc(cell, isLower) {
			solid++
		}
	}
	return (low + high) / 2, atEnds >= minAtEnds*float64(len(all)) && solid >= minSolid*cells
}

func meanValue(simplex []vertex) float64 {
	var sum float64
	for _, p := range simplex {
		sum += p.value
	}
	return sum / float64(len(simplex))
}
