package element

import "gonum.org/v1/gonum/floats"

// NumChildren returns the number of cells into which halving every edge cuts a cell.
func (c *Cell) NumChildren() int { return 1 << c.Dim }

// AppendChildren appends the vertices of the children of a mesh's cell to cells. Those vertices are
// the nodes of the parent: nodes has their numbers, and points has Dim coordinates for each number.
func (c *Cell) AppendChildren(cells, nodes []int, points []float64) []int {
	for _, child := range c.children {
		for _, local := range child {
			cells = append(cells, nodes[local])
		}
	}
	if c == &tetrahedron {
		cells = appendOctahedron(cells, nodes, points)
	}
	return cells
}

// diagonals are the pairs of opposite local nodes of the octahedron that remains of a tetrahedron
// when its corners are cut off.
var diagonals = [3][2]int{{4, 9}, {5, 8}, {6, 7}}

// appendOctahedron appends the four tetrahedra around the shortest diagonal of the octahedron.
// With that choice, the shapes of the cells do not get worse from level to level.
func appendOctahedron(cells, nodes []int, points []float64) []int {
	point := func(local int) []float64 { return points[3*nodes[local]:][:3] }
	var lengths [len(diagonals)]float64
	for k, ends := range diagonals {
		lengths[k] = floats.Distance(point(ends[0]), point(ends[1]), 2)
	}
	shortest := floats.MinIdx(lengths[:])
	axis := diagonals[shortest]
	// Each child has the shortest diagonal, and one end of each of the other two.
	for _, a := range diagonals[(shortest+1)%3] {
		for _, b := range diagonals[(shortest+2)%3] {
			cells = append(cells, nodes[axis[0]], nodes[axis[1]], nodes[a], nodes[b])
		}
	}
	return cells
}
