package fem

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Mesh is a set of cells of one [CellType] with named regions and boundaries,
// from [ReadMesh], [Grid], [TensorGrid], [NewMesh] or [NewMeshOf].
// Mark it first; after that it is safe for concurrent use.
type Mesh struct{ mesh mesh.Mesh }

// wrapMesh returns the result of a constructor in package mesh as a Mesh.
func wrapMesh(m *mesh.Mesh, err error) (*Mesh, error) {
	if err != nil {
		return nil, err
	}
	return &Mesh{mesh: *m}, nil
}

// NewMesh returns a mesh of simplices in one, two or three dimensions. points holds dim
// coordinates for each vertex, and cells holds dim+1 vertex numbers, counted
// from 0 and in either orientation, for each cell. The mesh keeps the points.
func NewMesh(dim int, points []float64, cells []int) (*Mesh, error) {
	return wrapMesh(mesh.New(dim, points, cells))
}

// ReadMesh reads a mesh from a file of up to 2 GiB, which is Gmsh's as for [ReadGmsh], or an unstructured grid in
// VTK's XML format (.vtu). The contents show which.
//
// In a VTU file, the cell data of whole numbers name the regions, and on cells of one dimension less the
// boundaries. The value 7 of the array "material" gives the name "material=7", or "7" if that array is the only one.
func ReadMesh(path string) (*Mesh, error) {
	return wrapMesh(mesh.Read(path, nil))
}

// ReadGmsh reads a mesh from a Gmsh file of up to 2 GiB, in format 2.2 or 4.1, as text or binary.
//
// The physical groups of the highest dimension become regions, and those one
// below become boundaries, which may also lie inside. A group without a name goes
// by its number, such as "7". Elements of any order above the first become curved cells of the second.
// Prisms, pyramids and mixed shapes are cut into simplices. Look at [Mesh.Warnings] afterwards.
func ReadGmsh(path string) (*Mesh, error) {
	return wrapMesh(mesh.Read(path, gmsh.Parse))
}

// Warnings returns those about the file of a mesh: faults that a solve would not show, such as bodies that
// overlap or are not connected, and what was changed in reading it.
func (m *Mesh) Warnings() []string { return slices.Clone(m.mesh.Remarks.Warnings) }

// WriteGmsh writes the mesh with its regions and boundaries in Gmsh's format 4.1, as text.
func (m *Mesh) WriteGmsh(w io.Writer) error {
	if m.NumCells() == 0 {
		return errNoCells
	}
	return m.mesh.WriteGmsh(w)
}

var errNoCells = errors.New("fem: the mesh has no cells; make one with ReadMesh, Grid or NewMesh")

// checkDim returns an error unless there is a mesh of a form's dimension.
func (m *Mesh) checkDim(dim int) error {
	switch {
	case m != nil && m.Dim() == dim:
		return nil
	case m != nil && m.Dim() < dim:
		return fmt.Errorf("the form needs a mesh in %d dimensions%s", dim, m.mesh.Remarks.WhyFlat())
	}
	return fmt.Errorf("the form needs a mesh in %d dimensions", dim)
}

// Grid meshes the boxes between grid lines, given as increasing coordinates
// for each of one to three axes. Each box is cut into simplices along the
// diagonal from its lowest corner to its highest. If keep is not nil, only the
// boxes whose centre it accepts are meshed.
func Grid(keep func(center []float64) bool, axes ...[]float64) (*Mesh, error) {
	return wrapMesh(mesh.Grid(keep, axes))
}

// Subdivide returns grid lines that cut each interval between the given ones
// into equal parts.
func Subdivide(parts int, lines ...float64) []float64 {
	if len(lines) == 0 {
		return nil
	}
	var fine []float64
	for i, left := range lines[:len(lines)-1] {
		width := lines[i+1] - left
		for k := range parts {
			fine = append(fine, left+width*float64(k)/float64(parts))
		}
	}
	return append(fine, lines[len(lines)-1])
}

// Dim returns the number of space dimensions.
func (m *Mesh) Dim() int { return m.mesh.Dim() }

// NumCells returns the number of cells.
func (m *Mesh) NumCells() int { return m.mesh.NumCells() }

// Regions returns the names of the regions, in order.
func (m *Mesh) Regions() []string { return slices.Sorted(maps.Keys(m.mesh.Regions)) }

// Boundaries returns the names of the boundaries, in order.
func (m *Mesh) Boundaries() []string { return slices.Sorted(maps.Keys(m.mesh.Boundaries)) }

// MarkRegion adds to the named region the cells whose centre is inside.
func (m *Mesh) MarkRegion(name string, inside func(x []float64) bool) {
	m.mesh.MarkRegion(name, inside)
}

// MarkBoundary adds to the named boundary the outer facets whose centre is on it.
func (m *Mesh) MarkBoundary(name string, on func(x []float64) bool) {
	m.mesh.MarkBoundary(name, on)
}

// MarkInterface adds to the named boundary the facets between two regions. Its normal
// points out of the first, unless a field lives on only one side. Then it points out
// of the first such field's region.
func (m *Mesh) MarkInterface(name, first, second string) error {
	return m.mesh.MarkInterface(name, first, second)
}

// Levels refines the mesh so many times, each time halving every edge. It
// returns all levels with their regions and boundaries, the finest first and the
// mesh itself last, as pde.FromForm takes them. The children of a curved cell follow it exactly.
func (m *Mesh) Levels(refinements int) ([]*Mesh, error) {
	if m.NumCells() == 0 {
		return nil, errNoCells
	}
	refined, err := m.mesh.Refinements(refinements)
	if err != nil {
		return nil, err
	}
	var levels []*Mesh
	for _, level := range refined {
		levels = append(levels, &Mesh{mesh: *level})
	}
	return append(levels, m), nil
}
