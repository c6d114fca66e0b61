package element

import "gonum.org/v1/gonum/floats"

// An Element is a kind of finite element: a set of shape functions, one for each of the first
// local nodes of a cell. Each is 1 at its own node and 0 at the others.
type Element int

// The elements. Package fem exports these numbers, so new ones go at the end.
const (
	// Uniform is the element of a single number that holds on the whole mesh, such as a scalar control.
	Uniform Element = iota
	P1
	P2
	DG0
	DG1
	DG2
)

// properties describes each element.
var properties = [...]struct {
	degree int
	// discontinuous is set if each cell has nodes of its own, which it shares with no neighbor.
	discontinuous bool
}{
	Uniform: {degree: 0},
	P1:      {degree: 1},
	P2:      {degree: 2},
	DG0:     {degree: 0, discontinuous: true},
	DG1:     {degree: 1, discontinuous: true},
	DG2:     {degree: 2, discontinuous: true},
}

// Geometry is the element whose shape functions interpolate the position from a cell's vertices.
const Geometry = P1

// IsKnown reports whether a field can have the element. No other method takes one that is out of range.
func (e Element) IsKnown() bool { return Uniform < e && int(e) < len(properties) }

// IsDiscontinuous reports whether each cell has nodes of its own.
func (e Element) IsDiscontinuous() bool { return properties[e].discontinuous }

// Degree returns the polynomial degree of the shape functions.
func (e Element) Degree() int { return properties[e].degree }

// SlopeDegree returns the polynomial degree of the first derivatives of the shape functions.
func (e Element) SlopeDegree() int { return max(0, e.Degree()-1) }

// NumNodes returns the number of shape functions on a cell.
func (e Element) NumNodes(c *Cell) int {
	switch e.Degree() {
	case 0:
		return 1
	case 1:
		return c.NumVertices
	default:
		return len(c.Nodes)
	}
}

// NodesPerCell returns about how many nodes a large mesh has for each of its cells.
func (e Element) NodesPerCell(c *Cell) float64 {
	switch {
	case e.IsDiscontinuous():
		return float64(e.NumNodes(c))
	case e.Degree() == 1:
		return c.verticesPerCell
	default:
		return c.nodesPerCell
	}
}

// NodesOn returns the local nodes whose shape functions do not vanish on a side, or all of them
// for the [WholeCell].
func (e Element) NodesOn(c *Cell, side int) []int {
	var nodes []int
	for node := range e.NumNodes(c) {
		if e.Degree() == 0 || c.OnSide(node, side) {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// NodeCoordinates sets lambda to the barycentric coordinates of a local node. The one node of a
// constant element is at the centre.
func (e Element) NodeCoordinates(lambda []float64, c *Cell, node int) {
	clear(lambda)
	if e.Degree() == 0 {
		floats.AddConst(1/float64(c.NumVertices), lambda)
		return
	}
	for _, vertex := range c.Nodes[node] {
		lambda[vertex] = 1 / float64(len(c.Nodes[node]))
	}
}

// NodePoint sets x to the position of a local node in a mesh's cell, which is given as for [Cell.Center].
func (e Element) NodePoint(x []float64, c *Cell, points []float64, vertices []int, node int) {
	if e.Degree() == 0 {
		c.Center(x, points, vertices, WholeCell)
		return
	}
	i, j := c.ends(node)
	for d := range x {
		x[d] = (points[vertices[i]*c.Dim+d] + points[vertices[j]*c.Dim+d]) / 2
	}
}

// Shape returns the shape function of a local node at the barycentric coordinates lambda if
// derivative is 0, and its derivative by the reference coordinate ξ_a if derivative is a + 1.
func (e Element) Shape(c *Cell, node, derivative int, lambda []float64) float64 {
	// A shape function depends only on the coordinates p and q of its node's two ends.
	i, j := c.ends(node)
	p, q := lambda[i], lambda[j]
	var value, byP, byQ float64
	switch {
	case e.Degree() == 0:
		value = 1
	case e.Degree() == 1:
		value = p
		byP = 1
	case i == j: // quadratic, at a vertex
		value = p * (2*p - 1)
		byP = 4*p - 1
	default: // quadratic, at the midpoint of an edge
		value = 4 * p * q
		byP = 4 * q
		byQ = 4 * p
	}
	if derivative == 0 {
		return value
	}
	axis := derivative - 1
	return byP*barycentricSlope(i, axis) + byQ*barycentricSlope(j, axis)
}

// barycentricSlope returns ∂λ_i/∂ξ_a, where λ_0 = 1 − Σ ξ_a and λ_{a+1} = ξ_a.
func barycentricSlope(i, a int) float64 {
	switch i {
	case 0:
		return -1
	case a + 1:
		return 1
	default:
		return 0
	}
}
