package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// flatness is the extent along an unused axis, relative to the largest extent, up to which a mesh of
// lines or triangles counts as flat. It allows for the rounding of the program that made the mesh.
const flatness = 1e-10

// ReadGmsh reads a mesh from a Gmsh file.
func ReadGmsh(path string) (*Mesh, error) {
	data, err := files.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	m, err := ParseGmsh(data)
	if err != nil {
		return nil, fmt.Errorf("fem: %s: %w", path, err)
	}
	return m, nil
}

// ParseGmsh returns the mesh in the contents of a Gmsh file. The elements of the highest dimension
// become cells, their physical groups regions, and the groups one dimension below become boundaries.
func ParseGmsh(data []byte) (*Mesh, error) {
	file, err := gmsh.Parse(data)
	if err != nil {
		return nil, err
	}
	dim := element.MaxDim
	for dim > 0 && len(file.Elements[dim].Tags) == 0 {
		dim--
	}
	if dim == 0 {
		return nil, errors.New("there are no lines, triangles or tetrahedra")
	}
	elements := file.Elements[dim]
	if err := memory.Check("the mesh", bytesPerCell*float64(len(elements.Tags))); err != nil {
		return nil, err
	}
	points, err := flatten(file, dim)
	if err != nil {
		return nil, err
	}

	reference := element.Simplex(dim)
	cells, cellOf, tags := distinctCells(elements, reference)
	name := func(cell int) string { return fmt.Sprintf("element %d", tags[cell]) }
	m, err := Build(Input{Reference: reference, Geometry: element.P1, Points: points, Nodes: cells, Name: name})
	if err != nil {
		return nil, err
	}
	m.markGmshRegions(elements, cellOf)
	if err := m.markGmshBoundaries(file.Elements[dim-1]); err != nil {
		return nil, err
	}
	return m, nil
}

// flatten returns the first dim coordinates of each node, or an error if the cells vary in the others.
func flatten(file *gmsh.File, dim int) ([]float64, error) {
	used := file.Elements[dim].Vertices
	first := file.Point(used[0])
	var extent [element.MaxDim]float64
	for _, vertex := range used {
		for d, x := range file.Point(vertex) {
			extent[d] = max(extent[d], math.Abs(x-first[d]))
		}
	}
	if dim < element.MaxDim && slices.Max(extent[dim:]) > flatness*slices.Max(extent[:]) {
		// The usual cause is that the file has only the boundary of what was to be meshed.
		if dim == 1 {
			return nil, errors.New("there are only lines, and not along x; " +
				"Gmsh saves a surface only if it is in a Physical Surface")
		}
		return nil, errors.New("there are only triangles, and not at constant z; " +
			"Gmsh saves a volume only if it is meshed with -3 and in a Physical Volume")
	}
	points := make([]float64, 0, dim*len(file.NodeTags))
	for node := range file.NodeTags {
		points = append(points, file.Point(node)[:dim]...)
	}
	return points, nil
}

// A vertexSet identifies a cell or a facet, whatever the order of its vertices.
type vertexSet = key

func setOf(vertices []int) vertexSet {
	var narrow [element.MaxSideVertices]int32
	for i, vertex := range vertices {
		narrow[i] = int32(vertex)
	}
	return keyOf(narrow[:], allVertices[:len(vertices)])
}

// distinctCells merges elements with the same vertices. It returns the vertices of the cells, the
// cell of each element, and the file's tag of each cell.
func distinctCells(elements gmsh.Elements, reference *element.Cell) (cells, cellOf, tags []int) {
	seen := make(map[vertexSet]int, len(elements.Tags))
	for i, tag := range elements.Tags {
		vertices := elements.Vertices[i*reference.NumVertices:][:reference.NumVertices]
		set := setOf(vertices)
		cell, ok := seen[set]
		if !ok {
			cell = len(tags)
			seen[set] = cell
			cells = append(cells, vertices...)
			tags = append(tags, tag)
		}
		cellOf = append(cellOf, cell)
	}
	return cells, cellOf, tags
}

// markGmshRegions makes regions of the groups of the elements that became cells.
func (m *Mesh) markGmshRegions(elements gmsh.Elements, cellOf []int) {
	for name, members := range elements.Groups {
		cells := make([]int, len(members))
		for i, member := range members {
			cells[i] = cellOf[member]
		}
		addNamed(m.Regions, name, cells)
	}
}

// markGmshBoundaries makes boundaries of the groups of the elements one dimension below the cells.
func (m *Mesh) markGmshBoundaries(elements gmsh.Elements) error {
	var sets []vertexSet
	for vertices := range slices.Chunk(elements.Vertices, len(m.Reference.Sides[0])) {
		sets = append(sets, setOf(vertices))
	}
	facetOf := m.findFacets(sets)
	for name, members := range elements.Groups {
		facets := make([]Facet, len(members))
		for i, member := range members {
			facets[i] = facetOf[sets[member]]
			if facets[i].Cell == none {
				return fmt.Errorf("element %d of the group %q is not the side of any cell; "+
					"is every part in a physical group?", elements.Tags[member], name)
			}
		}
		addNamed(m.Boundaries, name, facets)
	}
	return nil
}

// findFacets returns the facet with each set of vertices, as a side of the first cell that has it.
// Where no cell does, the facet's cell is none.
func (m *Mesh) findFacets(sets []vertexSet) map[vertexSet]Facet {
	facetOf := make(map[vertexSet]Facet, len(sets))
	for _, set := range sets {
		facetOf[set] = Facet{Cell: none}
	}
	for cell := range m.NumCells() {
		for side, locals := range m.Reference.Sides {
			set := keyOf(m.Vertices(cell), locals)
			if f, wanted := facetOf[set]; wanted && f.Cell == none {
				facetOf[set] = Facet{Cell: cell, Side: side}
			}
		}
	}
	return facetOf
}
