package fem

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/diagnostic"
	"github.com/saddle-opt/saddle/internal/formula"
)

// calculus is a form as a [formula.Calculus]. Its expressions are known to be the form's own.
type calculus struct {
	*Form
	// mesh, if not nil, is where names and points are checked.
	mesh *Mesh
}

func (c calculus) Traits(entries expr.Vector, at formula.Span) (traits formula.Traits) {
	for _, e := range entries {
		if _, isConstant := e.Constant(); isConstant {
			continue
		}
		if c.form.IsLocal(e) {
			traits.Local = at
		}
		if c.form.Uses(e, form.Test) {
			traits.Test = at
		}
		if c.form.UsesVaryingTotal(e) {
			traits.Integral = at
		}
		if c.form.Uses(e, form.TimeIntegral) {
			traits.OverTime = at
		}
	}
	return traits
}

func (c calculus) Grad(v expr.Vector) (gradient expr.Matrix, err error) {
	for _, e := range v {
		row, err := c.form.Grad(e)
		if err != nil {
			return nil, err
		}
		gradient = append(gradient, row)
	}
	return gradient, nil
}

func (c calculus) Curl(v expr.Vector) (expr.Vector, error) {
	gradient, err := c.Grad(v)
	if err != nil {
		return nil, err
	}
	return curlOf(gradient)
}

var errTestAcross = errors.New("cannot take Across of a test function: " +
	"each face is visited from both sides, so test with this side's")

func (c calculus) Across(e expr.Expr) (expr.Expr, error) {
	if c.form.Uses(e, form.Test) {
		return expr.Expr{}, errTestAcross
	}
	return c.form.Across(e), nil
}

func (c calculus) Integrate(integrand expr.Expr, over formula.Measure, term formula.Span) (expr.Expr, bool, error) {
	domain, err := c.domainOf(over)
	if err != nil || integrand.IsZero() {
		return expr.Expr{}, false, err
	}
	if c.form.UsesAcross(integrand) && domain.Kind != mesh.Faces {
		return expr.Expr{}, false, errors.New("across exists only in an integral over inner faces, dS")
	}
	integral := form.Integral{Domain: domain, Integrand: integrand, Degree: over.Degree, Text: term.String()}
	check := c.form.CheckOutput
	if c.form.Uses(integrand, form.Test) {
		check = c.form.CheckTested
	}
	if err := check(integral); err != nil {
		return expr.Expr{}, false, err
	}
	total := c.form.AddTotal([]form.Integral{integral})
	return total, c.form.UsesVaryingTotal(total), nil
}

// domainOf returns that of a measure.
func (c calculus) domainOf(measure formula.Measure) (mesh.Domain, error) {
	if measure.Kind == formula.AtPoint {
		point := Point(measure.Point...).domain
		if c.mesh == nil {
			return point, nil
		}
		_, _, err := c.mesh.mesh.Place(point)
		return point, err
	}

	kinds := [...]mesh.DomainKind{
		formula.OverCells: mesh.Cells, formula.OverBoundary: mesh.Boundary, formula.OverFaces: mesh.Faces,
	}
	domain := mesh.Domain{Kind: kinds[measure.Kind]}
	for _, part := range measure.Parts {
		domain.Names = append(domain.Names, part.Name)
		if c.mesh == nil {
			continue
		}
		isRegion, isBoundary := c.mesh.mesh.Has(part.Name)
		wantsBoundary := domain.Kind == mesh.Boundary
		switch {
		case wantsBoundary && isBoundary, !wantsBoundary && isRegion:
		case isRegion:
			return domain, part.Span.Errorf("%q is a region; write dx(%v)", part.Name, part.Span)
		case isBoundary:
			return domain, part.Span.Errorf("%q is a boundary; write ds(%v)", part.Name, part.Span)
		case wantsBoundary:
			return domain, c.unknownPart("boundary", part, c.mesh.Boundaries())
		default:
			return domain, c.unknownPart("region", part, c.mesh.Regions())
		}
	}
	return domain, nil
}

// domainsOf returns one for each name after "on", which is a boundary or else a region. No name
// stands for the whole boundary.
func (c calculus) domainsOf(parts []formula.Part) ([]Domain, error) {
	if len(parts) == 0 {
		return []Domain{Boundary()}, nil
	}
	var domains []Domain
	for _, part := range parts {
		isRegion, isBoundary := false, true
		if c.mesh != nil {
			isRegion, isBoundary = c.mesh.mesh.Has(part.Name)
		}
		switch {
		case isBoundary:
			domains = append(domains, Boundary(part.Name))
		case isRegion:
			domains = append(domains, Cells(part.Name))
		case part.Name == "on_boundary":
			return nil, part.Span.Errorf(`for the whole boundary, leave out "on"`)
		default:
			return nil, c.unknownPart("boundary or region", part, slices.Concat(c.mesh.Boundaries(), c.mesh.Regions()))
		}
	}
	return domains, nil
}

// unionsOf returns the union of the regions after "on", and that of the boundaries, as far as there are any.
// No name stands for all cells.
func (c calculus) unionsOf(parts []formula.Part) (unions []mesh.Domain, err error) {
	if len(parts) == 0 {
		return []mesh.Domain{{Kind: mesh.Cells}}, nil
	}
	for _, part := range parts {
		if part.Name == "on_boundary" { // Here the whole boundary is not the default.
			return nil, part.Span.Errorf("name the boundaries on which the constraint holds")
		}
	}
	domains, err := c.domainsOf(parts)
	if err != nil {
		return nil, err
	}
	for _, kind := range []mesh.DomainKind{mesh.Cells, mesh.Boundary} {
		union := mesh.Domain{Kind: kind}
		for _, d := range domains {
			if d.domain.Kind == kind {
				union.Names = append(union.Names, d.domain.Names...)
			}
		}
		if union.Names != nil {
			unions = append(unions, union)
		}
	}
	return unions, nil
}

func (c calculus) unknownPart(kind string, part formula.Part, known []string) error {
	advice := c.mesh.mesh.Remarks.WhyMissing(part.Name)
	if advice == "" || len(known) > 0 {
		advice += diagnostic.Advice(part.Name, known)
	}
	return part.Span.Errorf("the mesh has no %s %q%s", kind, part.Name, advice)
}
