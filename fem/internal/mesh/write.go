package mesh

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/fem/internal/meshfile"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// WriteGmsh writes the mesh with its regions and boundaries in Gmsh's format 4.1, as text.
func (m *Mesh) WriteGmsh(w io.Writer) error {
	return m.WriteMovedGmsh(w, m.Geometry(), func([]float64, Site) {})
}

// WriteMovedGmsh is [Mesh.WriteGmsh] with the nodes of a geometry, which is P1 or P2, in other places. place is called
// once for each, with x set to its position in the mesh, and changes that.
func (m *Mesh) WriteMovedGmsh(w io.Writer, geometry element.Element, place func(x []float64, node Site)) error {
	e := &exporter{mesh: m, geometry: geometry, index: make([]int32, m.NodeBound(geometry))}
	sites := m.Sites(geometry)
	e.file.Points = make([]float64, meshfile.Coordinates*len(sites))
	for i, site := range sites {
		x := e.file.Point(int32(i))[:m.dim]
		m.NodePoint(x, geometry, site.Cell, site.Local)
		place(x, site)
		if !linalg.Finite(floats.Sum(x)) {
			return fmt.Errorf("fem: a node of the mesh is at %v", x)
		}
		e.index[site.Node] = int32(i)
	}
	e.addCells()
	ordered := e.addFacets()
	if err := gmsh.Write(w, &e.file, ordered); err != nil {
		return fmt.Errorf("fem: %w", err)
	}
	return nil
}

// An exporter fills a file from a mesh.
type exporter struct {
	mesh     *Mesh
	geometry element.Element
	file     meshfile.File
	index    []int32 // in the file, of each node
	nodes    []int32 // work space
}

// A template has the local nodes of a cell that make up an element of a file, for a cell that is not mirrored and for
// one that is.
type template struct {
	kind           *meshfile.Kind
	plain, flipped []int
}

// newTemplate returns the one for some vertices of a cell, which are in a file's order.
func (e *exporter) newTemplate(dim int, vertices []int) template {
	shape := meshfile.Simplex(dim)
	if e.mesh.Reference.IsTensor {
		shape = meshfile.Box(dim)
	}
	t := template{kind: gmsh.Kind(shape, e.geometry.Degree())}
	mirror := shape.Mirror()
	for _, corners := range t.kind.Corners() {
		var plain, flipped []int
		for _, corner := range corners {
			plain = append(plain, vertices[corner])
			flipped = append(flipped, vertices[mirror[corner]])
		}
		t.plain = append(t.plain, e.mesh.Reference.NodeOf(plain...))
		t.flipped = append(t.flipped, e.mesh.Reference.NodeOf(flipped...))
	}
	return t
}

// add adds an element of a cell, and returns its index. Other programs expect cells of a positive orientation, and
// facets that face outward.
func (e *exporter) add(t template, cell int) int {
	locals := t.plain
	if e.mesh.Map(OwnFrame(cell)).Mirrored {
		locals = t.flipped
	}
	e.nodes = e.nodes[:0]
	for _, local := range locals {
		e.nodes = append(e.nodes, e.index[e.mesh.Node(e.geometry, cell, local)])
	}
	elements := &e.file.Elements[t.kind.Shape.Dim]
	elements.Add(t.kind, elements.Len(), e.nodes)
	return elements.Len() - 1
}

func (e *exporter) addCells() {
	m := e.mesh
	t := e.newTemplate(m.dim, meshfile.VertexOrder(m.Reference))
	cells := &e.file.Elements[m.dim]
	cells.Grow(m.NumCells(), t.kind)
	for cell := range m.NumCells() {
		e.add(t, cell)
	}
	for name, region := range m.Regions {
		cells.AddToGroup(name, region)
	}
}

// addFacets adds those of the boundaries, once each. It returns the two cells at each facet inside the mesh, its own
// first, since a reader gives a facet to the earlier one.
func (e *exporter) addFacets() (ordered [][2]int) {
	m := e.mesh
	var templates []template
	for _, vertices := range outwardSides(m.Reference) {
		templates = append(templates, e.newTemplate(m.dim-1, vertices))
	}
	indexOf := map[Facet]int{}
	for _, name := range slices.Sorted(maps.Keys(m.Boundaries)) {
		var members []int
		for _, f := range m.Boundaries[name] {
			if _, isAdded := indexOf[f]; !isAdded {
				indexOf[f] = e.add(templates[f.Side], f.Cell)
				if opposite, isInterior := m.Opposite(f); isInterior {
					indexOf[opposite] = indexOf[f]
					ordered = append(ordered, [2]int{f.Cell, opposite.Cell})
				}
			}
			members = append(members, indexOf[f])
		}
		e.file.Elements[m.dim-1].AddToGroup(name, members)
	}
	return ordered
}

// outwardSides returns the vertices of each side of a cell, counterclockwise as seen from outside. Those of a plane
// cell have it on their left.
func outwardSides(c *element.Cell) [][]int {
	unit := c.UnitMap()
	lambda := make([]float64, c.NumVertices)
	sides := make([][]int, len(c.Sides))
	for side := range sides {
		vertices := slices.Clone(c.Sides[side])
		if len(vertices) == meshfile.Quadrangle.NumVertices {
			vertices[2], vertices[3] = vertices[3], vertices[2]
		}
		// The normal and the edges from the first vertex must be a right-handed frame.
		frame := element.Jacobian{{}, {0, 1, 0}, {0, 0, 1}}
		frame[0], _ = unit.Side(side)
		element.P1.NodeCoordinates(lambda, c, vertices[0])
		origin := c.Coordinates(lambda)
		for a := 1; a < c.Dim; a++ {
			element.P1.NodeCoordinates(lambda, c, vertices[a])
			frame[a] = c.Coordinates(lambda)
			floats.Sub(frame[a][:], origin[:])
		}
		if frame.Det() < 0 {
			slices.Reverse(vertices)
		}
		sides[side] = vertices
	}
	return sides
}
