package fem

import (
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A CellType is a kind of cell with the points that describe it. Those are in VTK's order, which for the vertices
// is also Gmsh's: around a quadrangle, and around the bottom of a hexahedron and then around its top.
type CellType int

// The types. A curved cell goes on after its vertices with the midpoints of its edges. A curved hexahedron then has
// the centres of its faces, and it and a curved quadrangle end with their own centre.
const (
	Interval          CellType = iota + 1 // 2 points
	Triangle                              // 3 points
	Quadrangle                            // 4 points
	Tetrahedron                           // 4 points
	Hexahedron                            // 8 points
	CurvedTriangle                        // 6 points
	CurvedQuadrangle                      // 9 points
	CurvedTetrahedron                     // 10 points
	CurvedHexahedron                      // 27 points
)

// cellTypes describes each.
var cellTypes = map[CellType]mesh.Input{
	Interval:          {Reference: element.Simplex(1), Geometry: element.P1},
	Triangle:          {Reference: element.Simplex(2), Geometry: element.P1},
	Quadrangle:        {Reference: element.Tensor(2), Geometry: element.P1},
	Tetrahedron:       {Reference: element.Simplex(3), Geometry: element.P1},
	Hexahedron:        {Reference: element.Tensor(3), Geometry: element.P1},
	CurvedTriangle:    {Reference: element.Simplex(2), Geometry: element.P2},
	CurvedQuadrangle:  {Reference: element.Tensor(2), Geometry: element.P2},
	CurvedTetrahedron: {Reference: element.Simplex(3), Geometry: element.P2},
	CurvedHexahedron:  {Reference: element.Tensor(3), Geometry: element.P2},
}

// NewMeshOf is [NewMesh] for any type of cell. points holds a coordinate for each of the type's dimensions, and
// cells holds the numbers of each cell's points. It is an error if a cell is degenerate, or folds over itself.
func NewMeshOf(cellType CellType, points []float64, cells []int) (*Mesh, error) {
	input, ok := cellTypes[cellType]
	if !ok {
		return nil, fmt.Errorf("fem: %d is not a type of cell", cellType)
	}
	input.Points = points
	return wrapMesh(buildFromVTK(input, cells))
}

// buildFromVTK builds a mesh whose Nodes are given in VTK's order.
func buildFromVTK(input mesh.Input, cells []int) (*mesh.Mesh, error) {
	locals := input.Geometry.VTKNodes(input.Reference)
	if len(cells)%len(locals) != 0 {
		return nil, fmt.Errorf("fem: %d point numbers are not %d for each cell", len(cells), len(locals))
	}
	input.Nodes = make([]int, len(cells))
	for k, point := range cells {
		first := k - k%len(locals)
		input.Nodes[first+locals[k-first]] = point
	}
	m, err := mesh.Build(input)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	return m, nil
}

// TensorGrid is [Grid] with the boxes themselves as the cells: quadrangles in the plane, and hexahedra in space.
func TensorGrid(keep func(center []float64) bool, axes ...[]float64) (*Mesh, error) {
	return wrapMesh(mesh.TensorGrid(keep, axes))
}
