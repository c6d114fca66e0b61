package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// ReadGmsh reads a mesh of lines, triangles or tetrahedra from a Gmsh file of up
// to 2 GiB, in format 2.2 or 4.1, as text or binary.
//
// The physical groups of the highest dimension become regions, and those one
// below become boundaries, which may also lie inside. A group without a name goes
// by its number, such as "7". Of a higher-order element only the vertices count.
func ReadGmsh(path string) (*Mesh, error) {
	data, err := files.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	mesh, err := parseGmsh(data)
	if err != nil {
		return nil, fmt.Errorf("fem: %s: %w", path, err)
	}
	return mesh, nil
}

func parseGmsh(data []byte) (*Mesh, error) {
	file, err := gmsh.Parse(data)
	if err != nil {
		return nil, err
	}
	dim := maxDim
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
	cells, cellOf, tags := distinctCells(elements, dim)
	mesh, err := newMesh(dim, points, cells, func(cell int) string { return fmt.Sprintf("element %d", tags[cell]) })
	if err != nil {
		return nil, err
	}
	for name, members := range elements.Groups {
		for _, element := range members {
			mesh.regions[canonical(name)] = append(mesh.regions[canonical(name)], cellOf[element])
		}
	}
	return mesh, mesh.markFacets(file.Elements[dim-1])
}

// flatten returns the first dim coordinates, if the cells do not vary in the others.
func flatten(file *gmsh.File, dim int) ([]float64, error) {
	used := file.Elements[dim].Vertices
	var extent [maxDim]float64
	for _, v := range used {
		for d := range extent {
			extent[d] = max(extent[d], math.Abs(file.Points[3*v+d]-file.Points[3*used[0]+d]))
		}
	}
	if dim < maxDim && slices.Max(extent[dim:]) > 1e-10*slices.Max(extent[:]) {
		return nil, errors.New([...]string{
			1: "there are only lines, and not along x; Gmsh saves a surface only if it is in a Physical Surface",
			2: "there are only triangles, and not at constant z; Gmsh saves a volume only if it is meshed with -3 and in a Physical Volume",
		}[dim])
	}
	points := make([]float64, 0, dim*len(file.NodeTags))
	for x := range slices.Chunk(file.Points, 3) {
		points = append(points, x[:dim]...)
	}
	return points, nil
}

// distinctCells merges elements with the same vertices. It returns the cell of
// each element, and the tag of each cell.
func distinctCells(elements gmsh.Elements, dim int) (cells, cellOf, tags []int) {
	seen := make(map[vertexSet]int, len(elements.Tags))
	for i, tag := range elements.Tags {
		vertices := elements.Vertices[i*(dim+1):][:dim+1]
		cell, again := seen[setOf(vertices, absent)]
		if !again {
			cell, cells, tags = len(tags), append(cells, vertices...), append(tags, tag)
			seen[setOf(vertices, absent)] = cell
		}
		cellOf = append(cellOf, cell)
	}
	return cells, cellOf, tags
}

// markFacets makes boundaries of the groups of elements one dimension down.
func (m *Mesh) markFacets(elements gmsh.Elements) error {
	var wanted []vertexSet
	for vertices := range slices.Chunk(elements.Vertices, m.dim) {
		wanted = append(wanted, setOf(vertices, absent))
	}
	found := m.findFacets(wanted)
	for name, members := range elements.Groups {
		var facets []facet
		for _, element := range members {
			if found[element].cell == absent {
				return fmt.Errorf("element %d of the group %q is not the side of any cell; is every part in a physical group?", elements.Tags[element], name)
			}
			facets = append(facets, found[element])
		}
		m.boundaries[canonical(name)] = append(m.boundaries[canonical(name)], facets...)
	}
	return nil
}
