package mesh

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// A Domain names a part of any mesh. The zero value is all cells.
type Domain struct {
	Kind DomainKind
	// Names are those of boundaries for the kind Boundary, and otherwise of regions. None stands for all.
	Names []string
	// At has the coordinates of a Point.
	At []float64
	// Condition, if not 0, is the number of a Dirichlet condition that depends on controls. An integral over
	// the domain is then a sum over the nodes at which that condition holds.
	Condition int
	// Lumped has an integral over the domain take its integrand only at the nodes of the cells' geometry.
	Lumped bool
}

// A DomainKind says what a domain is made of.
type DomainKind int

// The kinds of domain.
const (
	Cells    DomainKind = iota
	Boundary            // the facets of named boundaries, or all exterior ones
	Faces               // the sides that the cells of regions share with another cell
	Point               // one point, where an integral is the value of its integrand
	Anywhere            // a point of the mesh's choice, for an integrand that is the same everywhere
)

// IsSurface reports whether the domain is made of facets.
func (d Domain) IsSurface() bool { return d.Kind == Boundary || d.Kind == Faces }

// IsAllCells reports whether the domain is the cells without a name, which stands for all.
func (d Domain) IsAllCells() bool { return d.Kind == Cells && len(d.Names) == 0 }

// IsWholeBoundary is the same for the boundary.
func (d Domain) IsWholeBoundary() bool { return d.Kind == Boundary && len(d.Names) == 0 }

// IsPoint reports whether the domain is a single point.
func (d Domain) IsPoint() bool { return d.Kind == Point || d.Kind == Anywhere }

// String describes the domain. Domains with the same description are the same.
func (d Domain) String() string {
	if d.Condition != 0 {
		return fmt.Sprintf("%v (condition %d)", Domain{Kind: d.Kind, Names: d.Names}, d.Condition)
	}
	if d.Lumped {
		return fmt.Sprintf("the nodes of %v", Domain{Kind: d.Kind, Names: d.Names})
	}
	if d.Kind == Point {
		return fmt.Sprintf("the point %v", d.At)
	}
	if len(d.Names) == 0 {
		return [...]string{
			Cells: "all cells", Boundary: "the whole boundary", Faces: "all faces", Anywhere: "any point",
		}[d.Kind]
	}
	kind := [...]string{Cells: "cells", Boundary: "boundary", Faces: "faces"}[d.Kind]
	return fmt.Sprintf("%s %q", kind, d.Names)
}

// MarkRegion adds to the named region the cells whose centre is inside.
func (m *Mesh) MarkRegion(name string, inside func(x []float64) bool) {
	var cells []int
	x := make([]float64, m.dim)
	for cell := range m.NumCells() {
		m.center(x, cell, element.WholeCell)
		if inside(x) {
			cells = append(cells, cell)
		}
	}
	addNamed(m.Regions, name, cells)
}

// MarkBoundary adds to the named boundary the exterior facets whose centre is on it.
func (m *Mesh) MarkBoundary(name string, on func(x []float64) bool) {
	var facets []Facet
	x := make([]float64, m.dim)
	for _, f := range m.exterior {
		m.center(x, f.Cell, f.Side)
		if on(x) {
			facets = append(facets, f)
		}
	}
	addNamed(m.Boundaries, name, facets)
}

// MarkInterface adds to the named boundary the facets between two regions, as sides of the first. A cell in
// both counts as one of the first.
func (m *Mesh) MarkInterface(name, first, second string) error {
	var isIn [2][]bool
	for i, region := range []string{first, second} {
		cells, err := joinNamed(m, "region", m.Regions, []string{region})
		if err != nil {
			return err
		}
		isIn[i] = make([]bool, m.NumCells())
		for _, cell := range cells {
			isIn[i][cell] = true
		}
	}
	facets := m.FacetsBetween(
		func(cell int) bool { return isIn[0][cell] },
		func(cell int) bool { return isIn[1][cell] && !isIn[0][cell] },
	)
	if len(facets) == 0 {
		return fmt.Errorf("fem: no facet lies between the regions %q and %q", first, second)
	}
	addNamed(m.Boundaries, name, facets)
	return nil
}

// FacetsBetween returns the sides of the cells in one set that have a cell of another beyond them.
func (m *Mesh) FacetsBetween(isOwn, isBeyond func(cell int) bool) []Facet {
	var facets []Facet
	for index, neighbor := range m.neighbors() {
		f := m.facetAt(int32(index))
		if neighbor != none && isOwn(f.Cell) && isBeyond(m.facetAt(neighbor).Cell) {
			facets = append(facets, f)
		}
	}
	return facets
}

// Parts returns the cells or facets of a domain once each, sorted by side and then along the curve.
// Cells have the side [element.WholeCell].
func (m *Mesh) Parts(d Domain) ([]Facet, error) {
	if d.IsAllCells() {
		parts := memory.Make[Facet](m.numCells)
		for rank, cell := range m.order {
			parts[rank] = Facet{Cell: int(cell), Side: element.WholeCell}
		}
		return parts, nil
	}
	parts, err := m.unsortedParts(d)
	if err != nil {
		return nil, err
	}
	return m.Sorted(parts), nil
}

// Sorted puts cells or facets in the order of [Mesh.Parts], and removes repeats.
func (m *Mesh) Sorted(parts []Facet) []Facet {
	slices.SortFunc(parts, func(a, b Facet) int { return cmp.Or(a.Side-b.Side, m.Rank(a.Cell)-m.Rank(b.Cell)) })
	return slices.Compact(parts)
}

// unsortedParts returns the parts of a domain in a new slice, with repeats where the named parts overlap.
func (m *Mesh) unsortedParts(d Domain) ([]Facet, error) {
	if d.IsPoint() {
		cell, _, err := m.Place(d)
		return []Facet{{Cell: cell, Side: element.WholeCell}}, err
	}
	if d.Kind == Boundary {
		if len(d.Names) == 0 {
			return slices.Clone(m.exterior), nil
		}
		return joinNamed(m, "boundary", m.Boundaries, d.Names)
	}

	cells, err := joinNamed(m, "region", m.Regions, d.Names)
	if err != nil {
		return nil, err
	}
	var parts []Facet
	for _, cell := range cells {
		parts = m.appendParts(parts, d.Kind, cell)
	}
	if len(d.Names) == 0 {
		for _, cell := range m.order {
			parts = m.appendParts(parts, d.Kind, int(cell))
		}
	}
	return parts, nil
}

// appendParts appends a cell, or its faces.
func (m *Mesh) appendParts(parts []Facet, kind DomainKind, cell int) []Facet {
	if kind == Cells {
		return append(parts, Facet{Cell: cell, Side: element.WholeCell})
	}
	sides := len(m.Reference.Sides)
	for side, neighbor := range m.neighbors()[cell*sides:][:sides] {
		if neighbor != none {
			parts = append(parts, Facet{Cell: cell, Side: side})
		}
	}
	return parts
}

// Place returns the cell of a domain that is a point, and its weights in that.
func (m *Mesh) Place(d Domain) (cell int, lambda []float64, err error) {
	lambda = make([]float64, m.verticesPerCell)
	if d.Kind == Anywhere {
		element.DG0.NodeCoordinates(lambda, m.Reference, 0)
		return int(m.order[0]), lambda, nil
	}
	cell, isInside := m.Locator().Find(lambda, d.At)
	if !isInside {
		return 0, nil, fmt.Errorf("fem: %v lies outside the mesh, which spans %s", d, m.Extent())
	}
	return cell, lambda, nil
}

// Has reports whether a name is that of a region, and whether it is that of a boundary.
func (m *Mesh) Has(name string) (isRegion, isBoundary bool) {
	_, isRegion = m.Regions[canonical(name)]
	_, isBoundary = m.Boundaries[canonical(name)]
	return isRegion, isBoundary
}

// canonical returns a name in the Unicode form in which all ways to encode an accent are equal.
func canonical(name string) string { return norm.NFC.String(name) }

// addNamed adds members to a region or a boundary. The name is known afterwards even if there are none.
func addNamed[T any](named map[string][]T, name string, members []T) {
	name = canonical(name)
	named[name] = append(named[name], members...)
}

// joinNamed returns the members of some regions or boundaries. kind is what an error calls them.
func joinNamed[T any](m *Mesh, kind string, named map[string][]T, names []string) ([]T, error) {
	var joined []T
	for _, name := range names {
		members, ok := named[canonical(name)]
		if !ok {
			return nil, fmt.Errorf("fem: the mesh has no %s %q; it has %q%s",
				kind, name, slices.Sorted(maps.Keys(named)), m.Remarks.WhyMissing(name))
		}
		if len(members) == 0 {
			return nil, fmt.Errorf("fem: the %s %q is empty", kind, name)
		}
		joined = append(joined, members...)
	}
	return joined, nil
}
