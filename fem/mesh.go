package fem

import (
	"fmt"
	"maps"
	"slices"

	"golang.org/x/text/unicode/norm"
)

// A Mesh is a set of intervals, triangles or tetrahedra with named regions
// and boundaries, from [ReadGmsh], [Grid] or [NewMesh].
// Mark it first; after that it is safe for concurrent use.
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
	mesh, err := newMesh(dim, points, cells, func(cell int) string { return fmt.Sprintf("cell %d", cell) })
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	return mesh, nil
}

// newMesh is NewMesh with a way to name a cell in an error.
func newMesh(dim int, points []float64, cells []int, name func(cell int) string) (*Mesh, error) {
	if dim < 1 || dim > maxDim {
		return nil, fmt.Errorf("a mesh has 1, 2 or 3 dimensions, not %d", dim)
	}
	if len(points)%dim != 0 || len(cells)%(dim+1) != 0 || len(cells) == 0 {
		return nil, fmt.Errorf("%d coordinates and %d vertex numbers make no mesh in %d dimensions", len(points), len(cells), dim)
	}
	m := &Mesh{dim: dim, points: points, cells: cells, regions: map[string][]int{}, boundaries: map[string][]facet{}}
	for k, v := range cells {
		if v < 0 || v >= len(points)/dim {
			return nil, fmt.Errorf("%s has vertex %d, and there are %d", name(k/(dim+1)), v, len(points)/dim)
		}
	}
	for cell := range m.NumCells() {
		if _, ok := m.shape(ownFrame(cell)); !ok {
			x := make([]float64, dim)
			m.center(x, cell, absent)
			return nil, fmt.Errorf("%s is degenerate: its vertices, around %.6g, enclose no volume", name(cell), x)
		}
	}
	if crowded := m.connect(); crowded != absent {
		return nil, fmt.Errorf("%s shares a side with two other cells, so they overlap", name(crowded))
	}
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
	name = canonical(name)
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
	name = canonical(name)
	x, marked := make([]float64, m.dim), m.boundaries[name]
	for _, f := range m.exterior {
		if m.center(x, f.cell, f.side); on(x) {
			marked = append(marked, f)
		}
	}
	m.boundaries[name] = marked
}

// canonical makes the ways to encode an accent equal.
func canonical(name string) string { return norm.NFC.String(name) }

// lookup joins the named parts of a mesh.
func lookup[T any](kind string, parts map[string][]T, names []string) ([]T, error) {
	var joined []T
	for _, name := range names {
		part, ok := parts[canonical(name)]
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
