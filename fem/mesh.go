package fem

import (
	"fmt"
	"maps"
	"math"
	"slices"
)

// A Mesh is a set of intervals, triangles or tetrahedra with named regions
// and boundaries. Mark it first; after that it is safe for concurrent use.
type Mesh struct {
	dim    int
	points []float64 // dim coordinates for each vertex
	cells  []int     // dim+1 vertices for each cell
	topology

	regions    map[string][]int
	boundaries map[string][]facet
}

// A facet is the side of a cell that lies opposite one of its vertices.
type facet struct{ cell, side int }

// NewMesh returns a mesh in one, two or three dimensions. points holds dim
// coordinates for each vertex, and cells holds dim+1 vertex numbers, counted
// from 0 and in either orientation, for each cell. The mesh keeps both slices.
func NewMesh(dim int, points []float64, cells []int) (*Mesh, error) {
	if dim < 1 || dim > maxDim {
		return nil, fmt.Errorf("fem: a mesh has 1, 2 or 3 dimensions, not %d", dim)
	}
	if len(points)%dim != 0 || len(cells)%(dim+1) != 0 || len(cells) == 0 {
		return nil, fmt.Errorf("fem: %d coordinates and %d vertex numbers make no mesh in %d dimensions", len(points), len(cells), dim)
	}
	m := &Mesh{dim: dim, points: points, cells: cells, regions: map[string][]int{}, boundaries: map[string][]facet{}}
	for k, v := range cells {
		if v < 0 || v >= len(points)/dim {
			return nil, fmt.Errorf("fem: cell %d has vertex %d, and there are %d", k/(dim+1), v, len(points)/dim)
		}
	}
	for cell := range m.NumCells() {
		if _, ok := m.shape(cell); !ok {
			return nil, fmt.Errorf("fem: cell %d is degenerate: its vertices %v enclose no volume", cell, m.vertices(cell))
		}
	}
	m.connect()
	return m, nil
}

// Dim returns the number of space dimensions.
func (m *Mesh) Dim() int { return m.dim }

// NumCells returns the number of cells.
func (m *Mesh) NumCells() int { return len(m.cells) / (m.dim + 1) }

func (m *Mesh) vertices(cell int) []int { return m.cells[cell*(m.dim+1):][:m.dim+1] }
func (m *Mesh) point(v int) []float64   { return m.points[v*m.dim:][:m.dim] }

// center stores the mean of a cell's vertices, leaving out the one numbered skip.
func (m *Mesh) center(dst []float64, cell, skip int) {
	clear(dst)
	count := 0.0
	for i, v := range m.vertices(cell) {
		if i != skip {
			count++
			for d, x := range m.point(v) {
				dst[d] += x
			}
		}
	}
	for d := range dst {
		dst[d] /= count
	}
}

// MarkRegion adds to the named region the cells whose centre is inside.
func (m *Mesh) MarkRegion(name string, inside func(x []float64) bool) {
	x, marked := make([]float64, m.dim), m.regions[name]
	for cell := range m.NumCells() {
		if m.center(x, cell, -1); inside(x) {
			marked = append(marked, cell)
		}
	}
	m.regions[name] = marked
}

// MarkBoundary adds to the named boundary the outer facets whose centre is on it.
func (m *Mesh) MarkBoundary(name string, on func(x []float64) bool) {
	x, marked := make([]float64, m.dim), m.boundaries[name]
	for _, f := range m.exterior {
		if m.center(x, f.cell, f.side); on(x) {
			marked = append(marked, f)
		}
	}
	m.boundaries[name] = marked
}

// lookup joins the named parts of a mesh.
func lookup[T any](kind string, parts map[string][]T, names []string) ([]T, error) {
	var joined []T
	for _, name := range names {
		part, ok := parts[name]
		if !ok {
			return nil, fmt.Errorf("fem: the mesh has no %s %q; it has %q", kind, name, slices.Sorted(maps.Keys(parts)))
		}
		if len(part) == 0 {
			return nil, fmt.Errorf("fem: the %s %q is empty", kind, name)
		}
		joined = append(joined, part...)
	}
	return joined, nil
}

// cellShape describes the affine map x(ξ) from the reference simplex.
type cellShape struct {
	inverse [maxDim][maxDim]float64 // ∂ξ_a/∂x_d at [a][d]
	volume  float64
}

// shape returns a cell's map, and false if the cell is degenerate.
func (m *Mesh) shape(cell int) (s cellShape, ok bool) {
	edges := [maxDim][maxDim]float64{{1}, {0, 1}, {0, 0, 1}}
	vertices, lengths, factorial := m.vertices(cell), 1.0, 1.0
	for a := range m.dim {
		var square float64
		for d, x := range m.point(vertices[a+1]) {
			edges[a][d] = x - m.point(vertices[0])[d]
			square += edges[a][d] * edges[a][d]
		}
		lengths, factorial = lengths*math.Sqrt(square), factorial*float64(a+1)
	}
	for a := range maxDim {
		p, q := edges[(a+1)%3], edges[(a+2)%3]
		s.inverse[a] = [maxDim]float64{p[1]*q[2] - p[2]*q[1], p[2]*q[0] - p[0]*q[2], p[0]*q[1] - p[1]*q[0]}
	}
	det := edges[0][0]*s.inverse[0][0] + edges[0][1]*s.inverse[0][1] + edges[0][2]*s.inverse[0][2]
	for a := range m.dim {
		for d := range m.dim {
			s.inverse[a][d] /= det
		}
	}
	s.volume = math.Abs(det) / factorial
	return s, math.Abs(det) > 1e-14*lengths
}

// side returns the outward unit normal and the measure of a facet. Both
// follow from the gradient of the opposite barycentric coordinate, whose
// length is one over the cell's height.
func (s *cellShape) side(dim, side int) (normal [maxDim]float64, measure float64) {
	var square float64
	for d := range dim {
		for a := range dim {
			normal[d] -= barycentricSlope(side, a) * s.inverse[a][d]
		}
		square += normal[d] * normal[d]
	}
	length := math.Sqrt(square)
	for d := range dim {
		normal[d] /= length
	}
	return normal, float64(dim) * s.volume * length
}
