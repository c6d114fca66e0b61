package fem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Domain is a part of a mesh, by name. The zero value is all cells.
type Domain struct {
	boundary bool
	names    []string
}

// Cells returns the union of the named regions, or with no name all cells.
func Cells(regions ...string) Domain { return Domain{names: slices.Clone(regions)} }

// Boundary returns the union of the named boundaries, or with no name the
// whole boundary.
func Boundary(names ...string) Domain { return Domain{boundary: true, names: slices.Clone(names)} }

// Integral returns the integral of the sum of the terms over d.
func (d Domain) Integral(terms ...expr.Expr) Integral {
	return Integral{Domain: d, Integrand: expr.Sum(terms...)}
}

// An Integral is an expression integrated over a domain.
type Integral struct {
	Domain    Domain
	Integrand expr.Expr
	// Degree is the polynomial degree up to which quadrature is exact, at
	// most 30. The default is the degree of the integrand. If that is no
	// polynomial, it is two more than twice the degree of its elements.
	Degree int
}

const maxDegree = 30

// String describes the domain.
func (d Domain) String() string {
	if d.boundary {
		return fmt.Sprintf("boundary %q", d.names)
	}
	return fmt.Sprintf("cells %q", d.names)
}

// wholeCell stands for a side when the cell itself is meant.
const wholeCell = -1

// parts returns the cells or facets of d, once each, by side and then along
// the mesh's curve.
func (m *Mesh) parts(d Domain) ([]facet, error) {
	var parts []facet
	var err error
	cells := m.order
	switch {
	case d.boundary && len(d.names) == 0:
		parts, cells = slices.Clone(m.exterior), nil
	case d.boundary:
		parts, err = lookup("boundary", m.boundaries, d.names)
		cells = nil
	case len(d.names) > 0:
		cells, err = lookup("region", m.regions, d.names)
	}
	for _, cell := range cells {
		parts = append(parts, facet{cell, wholeCell})
	}
	slices.SortFunc(parts, func(a, b facet) int { return cmp.Or(a.side-b.side, m.rank[a.cell]-m.rank[b.cell]) })
	return slices.Compact(parts), err
}
