package form

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// maxDegree bounds the degree of quadrature. A tetrahedron has 4,096 points there already.
const maxDegree = 30

// An Integral is an expression integrated over a domain.
type Integral struct {
	Domain    mesh.Domain
	Integrand expr.Expr
	// Degree is that up to which quadrature must be exact, or 0 to leave it to [Form.QuadratureDegree].
	Degree int
	// Unmoved has it taken on the mesh as it is before any motion.
	Unmoved bool
	// Text is the term as the user wrote it, if that was in a formula.
	Text string
}

// CheckOutput returns what is wrong with an integral that is to give a number.
func (f *Form) CheckOutput(integral Integral) error {
	if err := f.check(integral); err != nil {
		return err
	}
	if f.Uses(integral.Integrand, Test) {
		return fmt.Errorf("the integral over %v has a test function", integral.Domain)
	}
	return nil
}

// CheckTested returns what is wrong with an integral of an equation, which must be linear in the
// test functions.
func (f *Form) CheckTested(integral Integral) error {
	if err := f.check(integral); err != nil {
		return err
	}
	withoutTests := integral.Integrand.Substitute(func(i int) expr.Expr {
		if f.Variables[i].Role == Test {
			return expr.Const(0)
		}
		return expr.Var(i)
	})
	if !withoutTests.IsZero() || f.degreeIn(integral.Integrand, Test) > 1 {
		return fmt.Errorf("each term of the integral over %v must have exactly one test function as a factor",
			integral.Domain)
	}
	return nil
}

// check returns what is wrong with an integral of any kind.
func (f *Form) check(integral Integral) error {
	integrand := integral.Integrand
	domain := integral.Domain
	roles, err := f.Roles(integrand)
	if err != nil {
		return err
	}
	constant, _ := integrand.Constant()
	switch {
	case math.IsNaN(constant):
		return fmt.Errorf("the integrand over %v holds NaN, such as a dot product of unequal lengths", domain)
	case domain.Kind == mesh.Point && len(domain.At) != f.Dim:
		return fmt.Errorf("%v does not have %d coordinates", domain, f.Dim)
	case integral.Degree < 0 || integral.Degree > maxDegree:
		return fmt.Errorf("the quadrature degree %d is not between 1 and %d", integral.Degree, maxDegree)
	case roles.In(TimeIntegral):
		return fmt.Errorf("the integral over %v has one over time inside it; integrate in space first", domain)
	case roles.In(Normal) && !domain.IsSurface():
		return fmt.Errorf("the integral over %v uses the normal, which exists only on a boundary or a face", domain)
	case f.UsesAcross(integrand) && domain.Kind != mesh.Faces:
		return fmt.Errorf("the integral over %v uses Across, which exists only on Faces", domain)
	}
	return nil
}

// Degrees are those up to which the quadrature of an integral must be exact, on affine cells and on bent ones.
type Degrees struct{ Affine, Bent int }

// Degrees returns those of an integral.
//
// With the Jacobian in it, the integrand on a bent cell is seldom a polynomial. The affine cell's rule would keep the
// order of convergence (Ciarlet and Raviart, 1972). One degree more, and at least that of the Jacobian's determinant,
// also makes the volume exact, and ∫ ∇v dx, so that linear solutions are. A motion bends cells as a geometry does.
//
// On a boundary, a term in y and one in its given value g must cancel where y = g. Rules that differ would leave an
// error that does not shrink on cells that stay distorted. So both get the rule for what is no polynomial.
func (f *Form) Degrees(integral Integral) Degrees {
	degree := f.QuadratureDegree(integral)
	degrees := Degrees{Affine: degree, Bent: degree}
	if integral.Degree > 0 {
		return degrees
	}
	bentBy := func(geometry element.Element) int {
		if geometry == element.Uniform || geometry.VolumeDegree(f.Cell()) == 0 {
			return degree
		}
		return max(degree+1, geometry.VolumeDegree(f.Cell()))
	}
	if f.Motion != nil && !integral.Unmoved {
		degrees.Affine = bentBy(f.motionElement())
	}
	degrees.Bent = max(degrees.Affine, bentBy(f.cells.bentBy))
	if f.cells.bentBy != element.Uniform && integral.Domain.Kind == mesh.Boundary {
		degrees.Bent = max(degrees.Bent, f.nonPolynomialDegree(integral.Integrand)+1)
	}
	return degrees
}

// motionElement returns P2 if the displacement has a quadratic function, and otherwise P1.
func (f *Form) motionElement() element.Element {
	isQuadratic := func(i int) bool { return f.degreeInSpace(f.Variables[i]) > 1 }
	for _, e := range f.Motion.Displacement {
		if e.Uses(isQuadratic) {
			return element.P2
		}
	}
	return element.P1
}

// QuadratureDegree returns the degree that an integral needs on an affine cell that does not move. Unless
// the integral says, that is the degree of its integrand in the position. If the integrand is no
// polynomial, it is two more than that of a mass matrix of its elements.
func (f *Form) QuadratureDegree(integral Integral) int {
	if integral.Degree > 0 {
		return integral.Degree
	}
	degree, isPolynomial := integral.Integrand.Degree(func(i int) int { return f.degreeInSpace(f.Variables[i]) })
	if !isPolynomial {
		return f.nonPolynomialDegree(integral.Integrand)
	}
	return min(degree, maxDegree)
}

// nonPolynomialDegree returns two more than the degree of a mass matrix of the elements in e.
func (f *Form) nonPolynomialDegree(e expr.Expr) int {
	highest := 1
	for _, i := range e.Variables() {
		if v := f.Variables[i]; v.Role.In(Nodal) {
			highest = max(highest, f.Element(v.Component).Degree())
		}
	}
	return 2*highest + 2
}

// degreeInSpace returns that of a variable, as a polynomial on a cell.
func (f *Form) degreeInSpace(v Variable) int {
	switch {
	case v.Role == Position:
		return 1
	case !v.Role.In(Nodal):
		return 0
	case v.Derivative > 0:
		return f.Element(v.Component).SlopeDegree(f.Cell())
	}
	return f.Element(v.Component).Degree()
}

// Quadratic reports whether the equation, and whether all outputs, are polynomials of degree at most
// two in the state and the controls.
func (f *Form) Quadratic() (equation, outputs bool) {
	outputs = true
	for _, output := range f.Outputs {
		outer, isPolynomial := output.Outer.Degree(func(i int) int { return f.degreeInUnknowns(f.Inner[i]) })
		outputs = outputs && isPolynomial && max(outer, f.degreeInUnknowns(output.Integrals)) <= 2
	}
	for _, o := range f.Observations {
		outputs = outputs && f.IsLinear(f.Moved(o.Formula))
	}
	for _, c := range f.Pointwise {
		outputs = outputs && f.degreeIn(f.Moved(c.Formula), Unknown) <= 2
	}
	return f.degreeInUnknowns(f.Equation) <= 2, outputs
}

// degreeInUnknowns is degreeIn for a sum of integrals.
func (f *Form) degreeInUnknowns(integrals []Integral) int {
	degree := 0
	for _, integral := range integrals {
		degree = max(degree, f.degreeIn(f.PulledBack(integral), Unknown))
	}
	return degree
}

// UsesRamp reports whether the equation depends on the Ramp.
func (f *Form) UsesRamp() bool {
	for _, integral := range f.Equation {
		if f.Uses(integral.Integrand, Ramp) {
			return true
		}
	}
	return false
}
