package element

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

// IsKnown reports whether a field can have the element. No other method takes one that is out of range.
func (e Element) IsKnown() bool { return Uniform < e && int(e) < len(properties) }

// IsDiscontinuous reports whether each cell has nodes of its own.
func (e Element) IsDiscontinuous() bool { return properties[e].discontinuous }

// Degree returns the polynomial degree of the shape functions.
func (e Element) Degree() int { return properties[e].degree }

// SlopeDegree returns the polynomial degree of the first derivatives of the shape functions. On a tensor cell,
// a derivative along one axis keeps the degree in the others.
func (e Element) SlopeDegree(c *Cell) int {
	if c.IsTensor {
		return e.Degree()
	}
	return max(0, e.Degree()-1)
}

// VolumeDegree returns the polynomial degree of det ∂x/∂ξ, where the element interpolates the position x.
func (e Element) VolumeDegree(c *Cell) int {
	if c.IsTensor {
		return c.Dim*e.Degree() - 1
	}
	return c.Dim * (e.Degree() - 1)
}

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

// Share returns the part of a side, or of the [WholeCell], that a node on it stands for. On a tensor cell that is
// the mean of its shape function. A simplex is divided evenly, since such means can be 0 or negative there.
func (e Element) Share(c *Cell, side, node int) float64 {
	if e.Degree() == 0 {
		return 1
	}
	dim := c.Dim
	if side != WholeCell {
		dim--
	}
	switch {
	case !c.IsTensor && e.Degree() == 1:
		return 1 / float64(dim+1)
	case !c.IsTensor:
		return 2 / float64((dim+1)*(dim+2))
	case e.Degree() == 1:
		return 1 / float64(int(1)<<dim)
	default: // Simpson's weights are 1/6 and 4/6, and each axis with the latter doubles the node's vertices.
		vertices := float64(len(c.Nodes[node]))
		return vertices * vertices / [...]float64{1, 6, 36, 216}[dim]
	}
}

// NodeCoordinates sets lambda to the weights of a local node. The one node of a constant element is at the centre.
func (e Element) NodeCoordinates(lambda []float64, c *Cell, node int) {
	if e.Degree() == 0 {
		c.Center(lambda, WholeCell)
		return
	}
	clear(lambda)
	for _, vertex := range c.Nodes[node] {
		lambda[vertex] = 1 / float64(len(c.Nodes[node]))
	}
}

// Shape returns the shape function of a local node at the point with the weights lambda if
// derivative is 0, and its derivative by the reference coordinate ξ_a if derivative is a + 1.
func (e Element) Shape(c *Cell, node, derivative int, lambda []float64) float64 {
	switch {
	case !c.IsTensor || e.Degree() == 0:
		return e.simplexShape(c, node, derivative, lambda)
	case e.Degree() == 1 && derivative == 0:
		return lambda[node]
	}
	f := newFactors(e.Degree(), c.Coordinates(lambda))
	return f.product(c, node, derivative)
}

// Hierarchical is [Element.Shape] for another basis of the same functions: 1 for vertex 0, the linear shape function
// for each other vertex, and the element's own for each further node. A coefficient is then the value at vertex 0,
// the difference from that, or the difference from the mean of the node's vertices.
func (e Element) Hierarchical(c *Cell, node, derivative int, lambda []float64) float64 {
	switch {
	case node == 0:
		return DG0.Shape(c, node, derivative, lambda)
	case node < c.NumVertices:
		return P1.Shape(c, node, derivative, lambda)
	default:
		return e.Shape(c, node, derivative, lambda)
	}
}

// values sets dst to all shape functions at a point, for a degree of 1 or 2.
func (e Element) values(dst *[MaxNodes]float64, c *Cell, lambda []float64) {
	if !c.IsTensor {
		for node := range e.NumNodes(c) {
			dst[node] = e.simplexShape(c, node, 0, lambda)
		}
		return
	}
	f := newFactors(e.Degree(), c.Coordinates(lambda))
	for node := range e.NumNodes(c) {
		dst[node] = f.product(c, node, 0)
	}
}

// slopes is values for their gradients, at reference coordinates.
func (e Element) slopes(dst *[MaxNodes]Vector, c *Cell, xi Vector) {
	var lambda [MaxVertices]float64
	c.Weights(lambda[:], xi)
	f := newFactors(e.Degree(), xi)
	for node := range e.NumNodes(c) {
		for a := range c.Dim {
			if c.IsTensor {
				dst[node][a] = f.product(c, node, a+1)
			} else {
				dst[node][a] = e.simplexShape(c, node, a+1, lambda[:])
			}
		}
	}
}

// simplexShape is [Element.Shape] on a simplex, and for a constant on any cell.
func (e Element) simplexShape(c *Cell, node, derivative int, lambda []float64) float64 {
	// A shape function depends only on the coordinates p and q of its node's two ends. A vertex is both.
	ends := c.Nodes[node]
	i, j := ends[0], ends[len(ends)-1]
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
