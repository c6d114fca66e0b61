package element

import "slices"

// Bounds over all kinds of cell, for arrays that live on the stack.
const (
	MaxDim          = 3 // space dimensions
	MaxVertices     = 4 // of a cell
	MaxSideVertices = 3 // of one side of a cell
)

// WholeCell stands in place of the number of a side where the cell itself is meant.
const WholeCell = -1

// A Cell is a reference cell. There is one of each kind, which must not be changed.
type Cell struct {
	Dim         int
	NumVertices int
	// Sides lists the vertices of each side in increasing order. Side i of a simplex lies opposite
	// vertex i.
	Sides [][]int
	// Nodes lists, for each local node, the vertices whose mean it is. The vertices themselves come
	// first, and then the midpoints of the edges.
	Nodes [][]int

	// verticesPerCell and nodesPerCell are the ratios in a large mesh from a grid, where cells share them.
	verticesPerCell, nodesPerCell float64
	// children lists the local nodes of the cells into which refinement cuts this one. See refine.go.
	children [][]int
	vtk      vtkCell
}

var interval = Cell{
	Dim:             1,
	NumVertices:     2,
	Sides:           [][]int{{1}, {0}},
	Nodes:           [][]int{{0}, {1}, {0, 1}},
	verticesPerCell: 1,
	nodesPerCell:    2,
	children:        [][]int{{0, 2}, {2, 1}},
	vtk:             vtkCell{linear: 3, quadratic: 21, nodes: []int{0, 1, 2}},
}

var triangle = Cell{
	Dim:             2,
	NumVertices:     3,
	Sides:           [][]int{{1, 2}, {0, 2}, {0, 1}},
	Nodes:           [][]int{{0}, {1}, {2}, {0, 1}, {0, 2}, {1, 2}},
	verticesPerCell: 1.0 / 2,
	nodesPerCell:    2,
	children:        [][]int{{0, 3, 4}, {3, 1, 5}, {4, 5, 2}, {3, 5, 4}},
	vtk:             vtkCell{linear: 5, quadratic: 22, nodes: []int{0, 1, 2, 3, 5, 4}},
}

var tetrahedron = Cell{
	Dim:             3,
	NumVertices:     4,
	Sides:           [][]int{{1, 2, 3}, {0, 2, 3}, {0, 1, 3}, {0, 1, 2}},
	Nodes:           [][]int{{0}, {1}, {2}, {3}, {0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}},
	verticesPerCell: 1.0 / 6,
	nodesPerCell:    4.0 / 3,
	// These are the four at the corners. Those of the octahedron between them depend on the cell's shape.
	children: [][]int{{0, 4, 5, 7}, {4, 1, 6, 8}, {5, 6, 2, 9}, {7, 8, 9, 3}},
	vtk:      vtkCell{linear: 10, quadratic: 24, nodes: []int{0, 1, 2, 3, 4, 6, 5, 7, 8, 9}},
}

// Simplex returns the interval, the triangle or the tetrahedron, for a dimension of 1, 2 or 3.
func Simplex(dim int) *Cell {
	return [...]*Cell{1: &interval, 2: &triangle, 3: &tetrahedron}[dim]
}

// OnSide reports whether a local node lies on a side. Every node lies on [WholeCell].
func (c *Cell) OnSide(node, side int) bool {
	if side == WholeCell {
		return true
	}
	for _, vertex := range c.Nodes[node] {
		if !slices.Contains(c.Sides[side], vertex) {
			return false
		}
	}
	return true
}

// Center sets x to the centre of a side of a mesh's cell, or of the [WholeCell]. vertices are the
// cell's, as indices of the mesh's points, which have Dim coordinates each.
func (c *Cell) Center(x, points []float64, vertices []int, side int) {
	clear(x)
	count := 0.0
	for i, vertex := range vertices {
		if !c.OnSide(i, side) {
			continue
		}
		count++
		for d := range x {
			x[d] += points[vertex*c.Dim+d]
		}
	}
	for d := range x {
		x[d] /= count
	}
}

// ends returns the two vertices whose midpoint a local node is. A vertex is both of its own ends.
func (c *Cell) ends(node int) (first, second int) {
	vertices := c.Nodes[node]
	return vertices[0], vertices[len(vertices)-1]
}
