package mesh

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/fem/internal/meshfile"
	"github.com/saddle-opt/saddle/fem/internal/vtu"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// A Parser knows one format of mesh files.
type Parser func(data []byte) (*meshfile.File, error)

// Read reads a mesh from a file. If parse is nil, the contents or else the name show the format.
func Read(path string, parse Parser) (*Mesh, error) {
	data, err := files.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	data, err = files.Narrow(data)
	if err != nil {
		return nil, fmt.Errorf("fem: %s: %w", path, err)
	}
	if parse == nil {
		parse = parserFor(path, data)
	}
	m, err := Parse(data, parse)
	if err != nil {
		return nil, fmt.Errorf("fem: %s: %w", path, err)
	}
	return m, nil
}

// headSize is the number of bytes within which a file shows its format.
const headSize = 1 << 12

// parserFor returns that of a file, or one that says what to do with it.
func parserFor(path string, data []byte) Parser {
	head := data[:min(len(data), headSize)]
	extension := strings.ToLower(filepath.Ext(path))
	advice := "it is neither a Gmsh mesh nor a VTU file; Gmsh or meshio may convert it to one"
	switch {
	case bytes.Contains(head, []byte("<VTKFile")):
		return vtu.ParseMesh
	case bytes.Contains(head, []byte("$MeshFormat")):
		return gmsh.Parse
	case bytes.HasPrefix(head, []byte("# vtk DataFile")):
		advice = "it is in VTK's legacy format; let ParaView or meshio save it as a .vtu file"
	case bytes.HasPrefix(head, []byte("version https://git-lfs")):
		advice = "it is only Git LFS's pointer to the mesh; get that with git lfs pull"
	case bytes.HasPrefix(head, []byte("\x1f\x8b")), bytes.HasPrefix(head, []byte("PK\x03\x04")):
		advice = "it is compressed; unpack it"
	case len(head) == 0:
		advice = "it is empty"
	case extension == ".geo":
		advice = "this is a geometry; let gmsh make a .msh file of it"
	case extension == ".vtu":
		return vtu.ParseMesh
	case strings.HasPrefix(extension, ".msh"):
		return gmsh.Parse
	}
	return func([]byte) (*meshfile.File, error) { return nil, errors.New(advice) }
}

// Parse returns the mesh in the contents of a file. The elements of the highest dimension become cells, their groups
// regions, and the groups one dimension below become boundaries.
func Parse(data []byte, parse Parser) (*Mesh, error) {
	file, err := parse(data)
	if err != nil {
		return nil, err
	}
	if err := memory.Check("the mesh", bytesPerCell*float64(file.Elements[file.Dim()].Len())); err != nil {
		return nil, err
	}
	cells, err := file.Mesh()
	if err != nil {
		return nil, err
	}
	m, err := fromFile(cells)
	if err != nil {
		cells, m, err = mend(file, cells, err)
	}
	if err != nil {
		return nil, err
	}
	m.Remarks = cells.Remarks
	if warning := m.findMisfit(cells.Name, file.Advice.Connect); warning != "" {
		m.Remarks.Warnings = append(m.Remarks.Warnings, warning)
	}
	return m, nil
}

// mend returns a valid mesh of a file whose own cells have a fault, or else that fault. A quadrangle with a straight
// or a reflex angle makes two good triangles of the same domain, so that comes before straightening what folds.
func mend(file *meshfile.File, own *meshfile.Mesh, fault error) (*meshfile.Mesh, *Mesh, error) {
	candidates := []*meshfile.Mesh{own}
	if own.Reference.IsTensor {
		if simplices, err := file.Simplices(fault.Error()); err == nil {
			if m, err := fromFile(simplices); err == nil {
				return simplices, m, nil
			}
			candidates = append(candidates, simplices)
		}
	}
	for _, cells := range candidates {
		if !cells.Unfold() {
			continue
		}
		if m, err := fromFile(cells); err == nil {
			return cells, m, nil
		}
	}
	if own.Reference.IsTensor && errors.Is(fault, element.ErrFolded) {
		// Gmsh's subdivision of tetrahedra does this at a hollow surface, however fine they are.
		fault = fmt.Errorf("%w; if a mesher made it so, mesh with simplices or with a structured grid there", fault)
	}
	return nil, nil, fault
}

// fromFile connects cells, and marks their regions and boundaries.
func fromFile(cells *meshfile.Mesh) (*Mesh, error) {
	m, err := Build(Input{
		Reference: cells.Reference,
		Geometry:  cells.Geometry,
		Points:    cells.Points,
		Nodes:     cells.Nodes,
		Name:      cells.Name,
	})
	if err != nil {
		return nil, err
	}
	for name, region := range cells.Regions {
		addNamed(m.Regions, name, region)
	}
	for name, boundary := range cells.Boundaries {
		facets := make([]Facet, len(boundary))
		for i, f := range boundary {
			facets[i] = Facet(f)
		}
		addNamed(m.Boundaries, name, facets)
	}
	return m, nil
}
