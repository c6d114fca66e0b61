package meshfile

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sort"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// none stands in place of an index that does not exist.
const none = -1

// A Mesh is the elements of the highest dimension in a file, as cells of one kind.
type Mesh struct {
	Reference *element.Cell
	// Geometry is P1, or P2 for elements of any higher order.
	Geometry element.Element
	// Points has as many coordinates for each as the cells have dimensions.
	Points []float64
	// Nodes has the points of each cell at the nodes of Geometry. Only vertices are sure to be shared.
	Nodes []int

	// Regions are the groups of the cells, and Boundaries those of one dimension less.
	Regions    map[string][]int
	Boundaries map[string][]Facet
	Remarks    Remarks

	file     *File
	elements *Elements
	// axes are those of the file's coordinates that Points keeps, and tolerance is their error.
	axes      []int
	tolerance float64
	// cutter is nil if each element is one cell.
	cutter *cutter
	// firstCell has that of each element, and then the number of cells. A repeated element has no cells.
	firstCell []int
}

// A Facet is one side of a cell.
type Facet struct{ Cell, Side int }

// Dim returns the highest dimension of any element.
func (f *File) Dim() int {
	dim := Coordinates
	for dim > 0 && f.Elements[dim].Len() == 0 {
		dim--
	}
	return dim
}

// Mesh returns the cells. They are simplices unless the elements are all quadrangles or all hexahedra.
func (f *File) Mesh() (*Mesh, error) { return f.Simplices("") }

// Simplices is [File.Mesh], but also cuts those up if there is a reason, which completes "since …".
func (f *File) Simplices(reason string) (*Mesh, error) {
	dim := f.Dim()
	if dim == 0 {
		return nil, errors.New(withAdvice("there are no lines, surfaces or volumes", f.Advice.Dimension[0]))
	}
	m := &Mesh{file: f, elements: &f.Elements[dim], Geometry: element.P1, Remarks: f.remarks(dim)}
	m.tolerance = f.tolerance(m.elements)
	if err := m.flatten(dim); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(m.elements.kinds, func(k *Kind) bool { return k.Order > 1 }) {
		m.Geometry = element.P2
		m.warnOfLostOrder()
	}
	original := m.findOriginals()
	if err := m.addAllCells(dim, original, reason); err != nil {
		return nil, err
	}
	m.markRegions(original)
	return m, m.markBoundaries(&f.Elements[dim-1])
}

// NumCells returns their number.
func (m *Mesh) NumCells() int { return m.firstCell[len(m.firstCell)-1] }

// Name returns what the file calls the element from which a cell comes.
func (m *Mesh) Name(cell int) string {
	return m.file.name(m.elements, sort.SearchInts(m.firstCell, cell+1)-1)
}

func (f *File) name(elements *Elements, i int) string {
	return fmt.Sprintf("%s %d", f.Advice.Element, elements.tags[i])
}

func (m *Mesh) nodesOf(cell int) []int {
	size := m.Geometry.NumNodes(m.Reference)
	return m.Nodes[cell*size:][:size]
}

func (m *Mesh) point(index int) []float64 { return m.Points[index*len(m.axes):][:len(m.axes)] }

// findOriginals returns, for each element, the first with the same vertices. Gmsh's format 2 repeats an element for
// each group that it is in.
func (m *Mesh) findOriginals() []int32 {
	sets := newSetTable(len(m.file.Points)/Coordinates, m.elements.Len(), m.elements.vertices)
	original := make([]int32, m.elements.Len())
	for i := range original {
		original[i] = int32(sets.add(i))
	}
	return original
}

// addAllCells chooses the kind of the cells, and makes them. reason is any that there is for simplices.
func (m *Mesh) addAllCells(dim int, original []int32, reason string) error {
	counts := map[*Shape]int{}
	for i, kind := range m.elements.kinds {
		if int(original[i]) == i {
			counts[kind.Shape]++
		}
		if reason == "" && kind.Shape == Box(dim) && hasRepeats(m.elements.vertices(i)) {
			reason = m.file.name(m.elements, i) + " has a vertex twice"
		}
	}
	m.Reference = element.Simplex(dim)
	switch {
	case len(counts) == 1 && counts[Simplex(dim)] > 0:
		return m.addCells(original)
	case len(counts) > 1:
		reason = "the cells of a mesh all have one shape"
	case counts[Box(dim)] == 0:
		reason = "there are no cells of that shape"
	case reason == "":
		m.Reference = element.Tensor(dim)
		return m.addCells(original)
	}
	var err error
	for _, cutter := range m.cutters() {
		m.cutter = cutter
		err = m.addCells(original)
		if err == nil {
			m.Remarks.warn("the %s are cut into %d %s, since %s",
				describe(counts), m.NumCells(), Simplex(dim).Plural, reason)
			break
		}
	}
	return err
}

// addCells makes those of each element that is no repeat.
func (m *Mesh) addCells(original []int32) error {
	size := m.Geometry.NumNodes(m.Reference)
	m.Points = m.Points[:len(m.file.Points)/Coordinates*len(m.axes)]
	m.Nodes = make([]int, 0, size*m.elements.Len())
	m.firstCell = make([]int, 1, m.elements.Len()+1)
	whole := make([]piece, 1)
	copy(whole[0][:], VertexOrder(m.Reference))
	for i := range m.elements.Len() {
		pieces := whole
		switch {
		case int(original[i]) != i:
			pieces = nil
		case m.cutter != nil:
			pieces = m.cutter.cut(m.elements, i)
			if !m.cutter.areValid(pieces, m.elements.vertices(i)) {
				return fmt.Errorf("%s is too flat or too twisted to be cut into %s, which a mesh of mixed shapes needs",
					m.file.name(m.elements, i), Simplex(m.Reference.Dim).Plural)
			}
		}
		for _, p := range pieces {
			m.addCell(i, p)
		}
		m.firstCell = append(m.firstCell, len(m.Nodes)/size)
	}
	return nil
}

// A piece lists the vertices of an element that make up a cell, in the order of the reference cell.
type piece [maxVertices]int

// VertexOrder turns the order of a reference cell's vertices into that of a file, and back. A tensor cell counts along
// the axes, where a file goes around.
func VertexOrder(reference *element.Cell) []int {
	if reference.IsTensor {
		return []int{0, 1, 3, 2, 4, 5, 7, 6}[:reference.NumVertices]
	}
	return []int{0, 1, 2, 3}[:reference.NumVertices]
}

// corners returns the vertices of the element between which a local node of the cell lies.
func (p piece) corners(reference *element.Cell, local int) cornerSet {
	var corners cornerSet
	for _, vertex := range reference.Nodes[local] {
		corners |= 1 << p[vertex]
	}
	return corners
}

// addCell appends the nodes of a piece of element i.
func (m *Mesh) addCell(i int, p piece) {
	nodes := m.elements.Nodes(i)
	for _, vertex := range p[:m.Reference.NumVertices] {
		m.Nodes = append(m.Nodes, int(nodes[vertex]))
	}
	for local := m.Reference.NumVertices; local < m.Geometry.NumNodes(m.Reference); local++ {
		m.Nodes = append(m.Nodes, m.pointBetween(i, p.corners(m.Reference, local)))
	}
}

// markRegions makes regions of the groups of the elements that became cells.
func (m *Mesh) markRegions(original []int32) {
	m.Regions = map[string][]int{}
	for name, members := range m.elements.Groups {
		cells := make([]int, 0, len(members))
		for _, member := range members {
			for cell := m.firstCell[original[member]]; cell < m.firstCell[original[member]+1]; cell++ {
				cells = append(cells, cell)
			}
		}
		if len(cells) > 0 {
			m.Regions[name] = cells
		}
	}
}

// markBoundaries makes boundaries of the groups of the elements one dimension below the cells.
func (m *Mesh) markBoundaries(elements *Elements) error {
	sides, firstSide := m.sidesOf(elements)
	facetOf := m.findFacets(sides)
	m.Boundaries = map[string][]Facet{}
	for _, name := range slices.Sorted(maps.Keys(elements.Groups)) {
		for _, member := range elements.Groups[name] {
			facets := facetOf[firstSide[member]:firstSide[member+1]]
			if slices.ContainsFunc(facets, func(f Facet) bool { return f.Cell == none }) {
				stray := fmt.Sprintf("%s of the group %q is not the side of any cell",
					m.file.name(elements, member), name)
				return errors.New(withAdvice(stray, m.file.Advice.StraySide))
			}
			m.Boundaries[name] = append(m.Boundaries[name], facets...)
		}
	}
	return nil
}

// sidesOf returns the vertices of the sides that some elements cover, which are cut as the cells are. firstSide
// has that of each element, and then their number.
func (m *Mesh) sidesOf(elements *Elements) (sides [][]int32, firstSide []int) {
	firstSide = []int{0}
	for i := range elements.Len() {
		vertices := elements.vertices(i)
		if m.cutter == nil || elements.kinds[i].Shape != Quadrangle {
			sides = append(sides, vertices)
		} else {
			for _, p := range m.cutter.cut(elements, i) {
				sides = append(sides, []int32{vertices[p[0]], vertices[p[1]], vertices[p[2]]})
			}
		}
		firstSide = append(firstSide, len(sides))
	}
	return sides, firstSide
}

// findFacets returns the facet with the vertices of each side, as one of the first cell that has it. Where no cell
// does, the facet's cell is none.
func (m *Mesh) findFacets(sides [][]int32) []Facet {
	sets := newSetTable(len(m.file.Points)/Coordinates, len(sides), func(i int) []int32 { return sides[i] })
	original := make([]int, len(sides))
	for i := range sides {
		original[i] = sets.add(i)
	}
	facets := slices.Repeat([]Facet{{Cell: none}}, len(sides))
	vertices := make([]int32, len(m.Reference.Sides[0]))
	for cell := range m.NumCells() {
		nodes := m.nodesOf(cell)
		for side, locals := range m.Reference.Sides {
			for k, local := range locals {
				vertices[k] = int32(nodes[local])
			}
			if i := sets.find(vertices); i != none && facets[i].Cell == none {
				facets[i] = Facet{Cell: cell, Side: side}
			}
		}
	}
	for i := range facets {
		facets[i] = facets[original[i]]
	}
	return facets
}
