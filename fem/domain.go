package fem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Domain is a part of a mesh, by name. The zero value is all cells.
type Domain struct {
	kind  domainKind
	names []string
}

type domainKind int

const (
	cellDomain domainKind = iota
	boundaryDomain
	faceDomain
)

// Cells returns the union of the named regions, or with no name all cells.
func Cells(regions ...string) Domain { return Domain{names: slices.Clone(regions)} }

// Boundary returns the union of the named boundaries, or with no name the
// whole boundary.
func Boundary(names ...string) Domain { return Domain{boundaryDomain, slices.Clone(names)} }

// Faces returns the sides that the cells of the named regions, or with no name all
// cells, share with another cell. So an integral visits a face twice, once from
// each side, with that side's normal and test functions. [Form.Across] reaches the
// other side.
func Faces(regions ...string) Domain { return Domain{faceDomain, slices.Clone(regions)} }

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
	// Unmoved has it taken on the mesh as it is before [Form.Move].
	Unmoved bool
}

const maxDegree = 30

// String describes the domain.
func (d Domain) String() string {
	if len(d.names) == 0 {
		return [...]string{"all cells", "the whole boundary", "all faces"}[d.kind]
	}
	return fmt.Sprintf("%s %q", [...]string{"cells", "boundary", "faces"}[d.kind], d.names)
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
	case d.kind == boundaryDomain && len(d.names) == 0:
		parts, cells = slices.Clone(m.exterior), nil
	case d.kind == boundaryDomain:
		parts, err = lookup("boundary", m.boundaries, d.names)
		cells = nil
	case len(d.names) > 0:
		cells, err = lookup("region", m.regions, d.names)
	}
	for _, cell := range cells {
		if d.kind == cellDomain {
			parts = append(parts, facet{cell, wholeCell})
			continue
		}
		for side, neighbor := range m.neighbors[cell*(m.dim+1):][:m.dim+1] {
			if neighbor != absent {
				parts = append(parts, facet{cell, side})
			}
		}
	}
	slices.SortFunc(parts, func(a, b facet) int { return cmp.Or(a.side-b.side, m.rank[a.cell]-m.rank[b.cell]) })
	return slices.Compact(parts), err
}
