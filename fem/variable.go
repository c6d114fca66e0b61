package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A role says what an expr variable stands for at a quadrature point. Roles
// are bits, so that they combine into sets.
type role uint16

const (
	roleState role = 1 << iota
	roleControl
	roleTest
	roleData
	roleRamp
	rolePosition
	roleMeasure // of the cell or facet
	roleSize
	roleNormal
	roleInverse // ∂ξ/∂x

	roleUnknown = roleState | roleControl
	roleNodal   = roleUnknown | roleTest | roleData
)

type variable struct {
	role       role
	component  int
	derivative int  // 0 for a value, a+1 for reference axis a
	axis       int  // in space
	across     bool // whether it is that of the cell beyond a face
}

// value returns the variable without its derivative.
func (v variable) value() variable {
	v.derivative = 0
	return v
}

// declare adds a variable, and next its twin across a face if that can differ.
func (f *Form) declare(v variable) expr.Expr {
	number := len(f.variables)
	f.variables = append(f.variables, v)
	if v.role&(roleInverse|roleSize) != 0 || v.role&(roleUnknown|roleData) != 0 && f.components[v.component].element != uniform {
		v.across = true
		f.variables = append(f.variables, v)
	}
	return expr.Var(number)
}

// declareFunction adds a component's value, which it returns, and its derivatives.
func (f *Form) declareFunction(r role, component int) expr.Expr {
	value := f.declare(variable{role: r, component: component})
	for a := range f.dim {
		f.declare(variable{role: r, component: component, derivative: a + 1})
	}
	return value
}

func (f *Form) find(v variable) expr.Expr { return expr.Var(slices.Index(f.variables, v)) }

var errForeign = errors.New("an expression has a variable that does not come from this form")

// roles returns the roles of the variables in e.
func (f *Form) roles(e expr.Expr) (role, error) {
	var roles role
	for _, i := range e.Variables() {
		if i < 0 || i >= len(f.variables) {
			return 0, errForeign
		}
		roles |= f.variables[i].role
	}
	return roles, nil
}

// owns reports whether e is made of the form's variables, and fails if not.
func (f *Form) owns(e expr.Expr) bool {
	_, err := f.roles(e)
	if err != nil {
		f.fail("%v", err)
	}
	return err == nil
}

// degreeIn returns the polynomial degree of e in the variables with the given
// roles, or the largest int if it is no polynomial in them.
func (f *Form) degreeIn(e expr.Expr, roles role) int {
	degree, ok := e.Degree(func(i int) int {
		if f.variables[i].role&roles != 0 {
			return 1
		}
		return 0
	})
	if !ok {
		return math.MaxInt
	}
	return degree
}

// check returns what is wrong with an integral of the equation, or of an output.
func (f *Form) check(integral Integral, inEquation bool) error {
	e := integral.Integrand
	roles, err := f.roles(e)
	value, _ := e.Constant()
	switch {
	case err != nil:
		return err
	case math.IsNaN(value):
		return fmt.Errorf("the integrand over %v holds NaN, such as a dot product of unequal lengths", integral.Domain)
	case integral.Degree < 0 || integral.Degree > maxDegree:
		return fmt.Errorf("the quadrature degree %d is not between 1 and %d", integral.Degree, maxDegree)
	case roles&roleNormal != 0 && integral.Domain.kind == cellDomain:
		return fmt.Errorf("the integral over %v uses the normal, which exists only on a boundary or a face", integral.Domain)
	case integral.Domain.kind != faceDomain && e.Uses(func(i int) bool { return f.variables[i].across }):
		return fmt.Errorf("the integral over %v uses Across, which exists only on Faces", integral.Domain)
	case !inEquation && roles&roleTest != 0:
		return fmt.Errorf("the integral over %v has a test function", integral.Domain)
	case !inEquation:
		return nil
	}
	untested := e.Substitute(func(i int) expr.Expr {
		if f.variables[i].role == roleTest {
			return expr.Expr{}
		}
		return expr.Var(i)
	})
	if !untested.IsZero() || f.degreeIn(e, roleTest) > 1 {
		return fmt.Errorf("each term of the integral over %v must have exactly one test function as a factor", integral.Domain)
	}
	return nil
}

// quadratureDegree returns the degree that [Integral.Degree] documents.
func (f *Form) quadratureDegree(integral Integral) int {
	if integral.Degree > 0 {
		return integral.Degree
	}
	highest := 1
	degree, ok := integral.Integrand.Degree(func(i int) int {
		switch v := f.variables[i]; v.role {
		case roleState, roleControl, roleTest, roleData:
			degree := f.components[v.component].element.degree()
			highest = max(highest, degree)
			return max(0, degree-min(v.derivative, 1))
		case rolePosition:
			return 1
		}
		return 0
	})
	if !ok {
		return 2*highest + 2
	}
	return min(degree, maxDegree)
}
