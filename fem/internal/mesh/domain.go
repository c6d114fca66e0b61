package mesh

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// A Domain names a part of any mesh. The zero value is all cells.
type Domain struct {
	Kind DomainKind
	// Names are those of boundaries for the kind Boundary, and otherwise of regions. None stands for all.
	Names []string
}

// A DomainKind says what a domain is made of.
type DomainKind int

// The kinds of domain.
const (
	Cells    DomainKind = iota
	Boundary            // the facets of named boundaries, or all exterior ones
	Faces               // the sides that the cells of regions share with another cell
)

// String describes the domain. Domains with the same description are the same.
func (d Domain) String() string {
	if len(d.Names) == 0 {
		return [...]string{Cells: "all cells", Boundary: "the whole boundary", Faces: "all faces"}[d.Kind]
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

// Parts returns the cells or facets of a domain once each, sorted by side and then along the curve.
// Cells have the side [element.WholeCell].
func (m *Mesh) Parts(d Domain) ([]Facet, error) {
	parts, err := m.unsortedParts(d)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(parts, func(a, b Facet) int { return cmp.Or(a.Side-b.Side, m.rank[a.Cell]-m.rank[b.Cell]) })
	return slices.Compact(parts), nil
}

// unsortedParts returns the parts of a domain in a new slice, with repeats where the named parts overlap.
func (m *Mesh) unsortedParts(d Domain) ([]Facet, error) {
	if d.Kind == Boundary {
		if len(d.Names) == 0 {
			return slices.Clone(m.exterior), nil
		}
		return joinNamed("boundary", m.Boundaries, d.Names)
	}

	cells := m.order
	if len(d.Names) > 0 {
		var err error
		cells, err = joinNamed("region", m.Regions, d.Names)
		if err != nil {
			return nil, err
		}
	}
	var parts []Facet
	for _, cell := range cells {
		if d.Kind == Cells {
			parts = append(parts, Facet{Cell: cell, Side: element.WholeCell})
			continue
		}
		for side, neighbor := range m.neighborsOf(cell) {
			if neighbor != none {
				parts = append(parts, Facet{Cell: cell, Side: side})
			}
		}
	}
	return parts, nil
}

// canonical returns a name in the Unicode form in which all ways to encode an accent are equal.
func canonical(name string) string { return norm.NFC.String(name) }

// addNamed adds members to a region or a boundary. The name is known afterwards even if there are none.
func addNamed[T any](named map[string][]T, name string, members []T) {
	name = canonical(name)
	named[name] = append(named[name], members...)
}

// joinNamed returns the members of some regions or boundaries. kind is what an error calls them.
func joinNamed[T any](kind string, named map[string][]T, names []string) ([]T, error) {
	var joined []T
	for _, name := range names {
		members, ok := named[canonical(name)]
		if !ok {
			return nil, fmt.Errorf("fem: the mesh has no %s %q; it has %q", kind, name, slices.Sorted(maps.Keys(named)))
		}
		if len(members) == 0 {
			return nil, fmt.Errorf("fem: the %s %q is empty", kind, name)
		}
		joined = append(joined, members...)
	}
	return joined, nil
}
