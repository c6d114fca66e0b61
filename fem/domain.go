package fem

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Domain is a part of a mesh, by name. The zero value is all cells.
type Domain struct{ domain mesh.Domain }

func newDomain(kind mesh.DomainKind, names []string) Domain {
	return Domain{domain: mesh.Domain{Kind: kind, Names: slices.Clone(names)}}
}

// Cells returns the union of the named regions, or with no name all cells.
func Cells(regions ...string) Domain { return newDomain(mesh.Cells, regions) }

// Boundary returns the union of the named boundaries, or with no name the
// whole boundary.
func Boundary(names ...string) Domain { return newDomain(mesh.Boundary, names) }

// Faces returns the sides that the cells of the named regions, or with no name all
// cells, share with another cell. So an integral visits a face twice, once from
// each side, with that side's normal and test functions. [Form.Across] reaches the
// other side.
func Faces(regions ...string) Domain { return newDomain(mesh.Faces, regions) }

// Point returns a single point, as the mesh has it before [Form.Move]. An integral over it is
// the value of the integrand there, and so a sensor, or with a test function a point source.
// Where cells meet, a gradient or a discontinuous field is that of one of them.
func Point(x ...float64) Domain {
	return Domain{domain: mesh.Domain{Kind: mesh.Point, At: slices.Clone(x)}}
}

// String describes the domain.
func (d Domain) String() string { return d.domain.String() }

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
	// polynomial, it is two more than twice the degree of its elements. Cells
	// that are curved or distorted get at least one more.
	Degree int
	// Unmoved has it taken on the mesh as it is before [Form.Move].
	Unmoved bool
}

// checkedIntegrals returns a copy of the integrals as package form holds them, and
// the first mistake that check finds in them.
func checkedIntegrals(integrals []Integral, check func(form.Integral) error) ([]form.Integral, error) {
	converted := make([]form.Integral, len(integrals))
	for i, integral := range integrals {
		converted[i] = form.Integral{
			Domain:    integral.Domain.domain,
			Integrand: integral.Integrand,
			Degree:    integral.Degree,
			Unmoved:   integral.Unmoved,
		}
		if err := check(converted[i]); err != nil {
			return nil, err
		}
	}
	return converted, nil
}
