package element

import "gonum.org/v1/gonum/floats"

// A Cut is a way to refine a cell. It lists the vertices of each child, as local nodes of the parent.
type Cut [][]int

// NumChildren returns the number of cells into which halving every edge cuts a cell.
func (c *Cell) NumChildren() int { return 1 << c.Dim }

// Cut returns the one with a number from [Cell.BestCut].
func (c *Cell) Cut(number uint8) Cut { return c.cuts[number] }

// diagonals are the pairs of opposite local nodes of the octahedron that remains of a tetrahedron
// when its corners are cut off.
var diagonals = [3][2]int{{4, 9}, {5, 8}, {6, 7}}

// cutAround returns the four corners of a tetrahedron, and then the four children around a diagonal.
func cutAround(diagonal int) Cut {
	cut := Cut{{0, 4, 5, 7}, {4, 1, 6, 8}, {5, 6, 2, 9}, {7, 8, 9, 3}}
	axis := diagonals[diagonal]
	// Each of those has one end of each of the other two diagonals.
	for _, a := range diagonals[(diagonal+1)%3] {
		for _, b := range diagonals[(diagonal+2)%3] {
			cut = append(cut, []int{axis[0], axis[1], a, b})
		}
	}
	return cut
}

// BestCut returns the number of the one for a mesh's cell. nodes has the numbers of its nodes, and points has Dim
// coordinates for each number. Only a tetrahedron has a choice. With the shortest diagonal, the shapes of the
// cells do not get worse from level to level.
func (c *Cell) BestCut(nodes []int32, points []float64) uint8 {
	if len(c.cuts) == 1 {
		return 0
	}
	point := func(local int) []float64 { return points[3*int(nodes[local]):][:3] }
	var lengths [len(diagonals)]float64
	for k, ends := range diagonals {
		lengths[k] = floats.Distance(point(ends[0]), point(ends[1]), 2)
	}
	return uint8(floats.MinIdx(lengths[:]))
}

// ToParent rewrites the weights of a point in a child, given by its vertices in a [Cut], as those in the parent.
func (c *Cell) ToParent(lambda []float64, child []int) {
	var inParent [MaxVertices]float64
	for i, node := range child {
		share := lambda[i] / float64(len(c.Nodes[node]))
		for _, vertex := range c.Nodes[node] {
			inParent[vertex] += share
		}
	}
	copy(lambda, inParent[:c.NumVertices])
}

// ToChild is the inverse of [Cell.ToParent]. The point may lie outside the child.
func (c *Cell) ToChild(lambda []float64, child []int) {
	origin := c.coordinates[child[0]]
	j := unitJacobian()
	for a := range c.Dim {
		j[a] = minus(c.coordinates[child[c.tip(a)]], origin)
	}
	m := c.Map(&j)
	xi := c.Coordinates(lambda)
	c.Weights(lambda, m.Step(origin[:], xi[:]))
}

// Child returns the part of a cell with some vertices in a [Cut]. It follows a curved cell exactly.
func (p *Placement) Child(child []int) Placement {
	piece := Placement{Reference: p.Reference, Geometry: p.Geometry}
	for node := range piece.nodes() {
		var lambda [MaxVertices]float64
		P2.NodeCoordinates(lambda[:], p.Reference, node)
		p.Reference.ToParent(lambda[:], child)
		piece.Nodes[node] = p.Point(lambda[:])
	}
	return piece
}
