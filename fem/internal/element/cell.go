package element

import "slices"

// Bounds over all kinds of cell, for arrays that live on the stack.
const (
	MaxDim          = 3  // space dimensions
	MaxVertices     = 8  // of a cell
	MaxSideVertices = 4  // of one side of a cell
	MaxNodes        = 27 // of a cell
)

// WholeCell stands in place of the number of a side where the cell itself is meant.
const WholeCell = -1

// A Cell is a reference cell. There is one of each kind, which must not be changed.
type Cell struct {
	Name        string
	Dim         int
	NumVertices int
	// IsTensor is set for the quadrangle and the hexahedron.
	IsTensor bool
	// Sides lists the vertices of each side in increasing order. Side i of a simplex lies opposite
	// vertex i. Side 2a + b of a tensor cell is where ξ_a = b.
	Sides [][]int
	// Nodes lists, for each local node, the vertices whose mean it is, in increasing order. The vertices
	// themselves come first, and then the midpoints of the edges. A tensor cell goes on with its faces and itself.
	Nodes [][]int

	// perVolume is one over the volume of the reference cell.
	perVolume float64
	// verticesPerCell and nodesPerCell are the ratios in a large mesh from a grid, where cells share them.
	verticesPerCell, nodesPerCell float64
	// cuts are the ways to refine the cell.
	cuts []Cut
	vtk  vtkCell

	// The rest follows from the above, in complete.

	// coordinates has those of each node.
	coordinates []Vector
	// vertexSets has the vertices of each node as bits.
	vertexSets []uint
	// lines are the rows of three nodes that run along an edge, or along any axis of a tensor cell.
	lines []line
	// nodeSlopes has, for the degrees 1 and 2, the gradients of all shape functions at each of their nodes.
	nodeSlopes [3][][MaxNodes]Vector
}

// A line is a node midway between two others.
type line struct{ first, middle, last int }

var interval = complete(Cell{
	Name:            "interval",
	Dim:             1,
	NumVertices:     2,
	Sides:           [][]int{{1}, {0}},
	Nodes:           [][]int{{0}, {1}, {0, 1}},
	perVolume:       1,
	verticesPerCell: 1,
	nodesPerCell:    2,
	cuts:            []Cut{{{0, 2}, {2, 1}}},
	vtk:             vtkCell{linear: 3, quadratic: 21, nodes: []int{0, 1, 2}},
})

var triangle = complete(Cell{
	Name:            "triangle",
	Dim:             2,
	NumVertices:     3,
	Sides:           [][]int{{1, 2}, {0, 2}, {0, 1}},
	Nodes:           [][]int{{0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}},
	perVolume:       2,
	verticesPerCell: 1.0 / 2,
	nodesPerCell:    2,
	cuts:            []Cut{{{0, 3, 4}, {3, 1, 5}, {4, 5, 2}, {3, 5, 4}}},
	vtk:             vtkCell{linear: 5, quadratic: 22, nodes: []int{0, 1, 2, 3, 5, 4}},
})

var tetrahedron = complete(Cell{
	Name:            "tetrahedron",
	Dim:             3,
	NumVertices:     4,
	Sides:           [][]int{{1, 2, 3}, {0, 2, 3}, {0, 1, 3}, {0, 1, 2}},
	Nodes:           [][]int{{0}, {1}, {2}, {3}, {0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}},
	perVolume:       6,
	verticesPerCell: 1.0 / 6,
	nodesPerCell:    4.0 / 3,
	cuts:            []Cut{cutAround(0), cutAround(1), cutAround(2)},
	vtk:             vtkCell{linear: 10, quadratic: 24, nodes: []int{0, 1, 2, 3, 4, 6, 5, 7, 8, 9}},
})

// Simplex returns the interval, the triangle or the tetrahedron, for a dimension of 1, 2 or 3.
func Simplex(dim int) *Cell {
	return [...]*Cell{1: interval, 2: triangle, 3: tetrahedron}[dim]
}

// Tensor returns the interval, the quadrangle or the hexahedron, for a dimension of 1, 2 or 3.
func Tensor(dim int) *Cell {
	return [...]*Cell{1: interval, 2: quadrangle, 3: hexahedron}[dim]
}

// Cells returns all kinds.
func Cells() []*Cell { return []*Cell{interval, triangle, quadrangle, tetrahedron, hexahedron} }

// complete works out the tables that follow from the nodes.
func complete(c Cell) *Cell {
	lambda := make([]float64, c.NumVertices)
	for node, vertices := range c.Nodes {
		P2.NodeCoordinates(lambda, &c, node)
		c.coordinates = append(c.coordinates, c.Coordinates(lambda))
		c.vertexSets = append(c.vertexSets, setOf(vertices))
		if !c.IsTensor && len(vertices) == 2 {
			c.lines = append(c.lines, line{first: vertices[0], middle: node, last: vertices[1]})
		}
	}
	if c.IsTensor {
		c.lines = c.linesAlongAxes()
	}
	for _, e := range []Element{P1, P2} {
		slopes := make([][MaxNodes]Vector, e.NumNodes(&c))
		for node := range slopes {
			e.slopes(&slopes[node], &c, c.coordinates[node])
		}
		c.nodeSlopes[e.Degree()] = slopes
	}
	return &c
}

// NodeOf returns the local node that is the mean of some vertices, in any order, or −1 if there is none.
func (c *Cell) NodeOf(vertices ...int) int { return slices.Index(c.vertexSets, setOf(vertices)) }

func setOf(vertices []int) (set uint) {
	for _, vertex := range vertices {
		set |= 1 << vertex
	}
	return set
}

// OnSide reports whether a local node lies on a side. Every node lies on [WholeCell].
func (c *Cell) OnSide(node, side int) bool {
	return side == WholeCell || c.depthAt(c.coordinates[node], side) == 0
}
