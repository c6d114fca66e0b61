package form

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Role says what a variable stands for at a quadrature point. Roles are bits, so that they
// combine into sets.
type Role uint16

// The roles.
const (
	State        Role = 1 << iota // a component of a field
	Control                       // a single control, or a control field
	Test                          // the test function of a component of a field
	Given                         // data
	Ramp                          // the parameter of a continuation, which is 1 in the true equation
	Position                      // a coordinate x_d
	Measure                       // the volume of the cell, or the area of the facet
	Size                          // the smallest height of the cell
	Normal                        // a coordinate of the outward unit normal
	InverseMap                    // ∂ξ_a/∂x_d, where ξ are the coordinates of the reference cell
	Total                         // a sum of integrals, as one number
	Stored                        // a number that is kept for each quadrature point; see [Norm]
	Time                          // t in an unsteady form, which is the last entry of z
	Rate                          // the time derivative of a component of a field
	TimeIntegral                  // the integral over time of a number

	// Unknown are the roles by which a system is differentiated.
	Unknown = State | Control | Rate
	// Nodal are the roles of functions that are sums of shape functions.
	Nodal = Unknown | Test | Given
)

// In reports whether r has a role in common with a set.
func (r Role) In(set Role) bool { return r&set != 0 }

// A Variable is one number that an integrand can read at a quadrature point.
type Variable struct {
	Role Role
	// Component says which function is meant, for the Nodal roles, or which Total, TimeIntegral or Stored number.
	Component int
	// Derivative is 0 for a value, and a + 1 for the derivative by ξ_a, or for row a of the InverseMap.
	Derivative int
	// Axis is the d of a Position, a Normal or the InverseMap.
	Axis int
	// Across is set for the value in the cell beyond a face.
	Across bool
	// Varies is set for a Total that is no constant of the mesh, and for a TimeIntegral.
	Varies bool
}

// Value returns the variable of which v is a derivative, or v itself if it is none.
func (v Variable) Value() Variable {
	v.Derivative = 0
	return v
}

// declare adds a variable and returns it. If it can jump across a face, the next variable is its
// value on the other side.
func (f *Form) declare(v Variable) expr.Expr {
	number := len(f.Variables)
	f.Variables = append(f.Variables, v)
	if f.canJump(v) {
		v.Across = true
		f.Variables = append(f.Variables, v)
	}
	return f.variable(number)
}

// variable returns the one with a number. Those of the geometry mean the same in every form, and so
// have no mark.
func (f *Form) variable(number int) expr.Expr {
	if f.Variables[number].Role.In(Nodal | Total | Time | TimeIntegral) {
		return f.family.Var(number)
	}
	return expr.Var(number)
}

// canJump reports whether the other side of a face has its own value of v. Test functions have none,
// since each face is tested from both sides in turn.
func (f *Form) canJump(v Variable) bool {
	if v.Role.In(Unknown | Given) {
		return !f.IsUniform(v.Component)
	}
	return v.Role.In(InverseMap | Size)
}

// declareGeometry adds the variables that every form has.
func (f *Form) declareGeometry() {
	f.declare(Variable{Role: Ramp})
	f.declare(Variable{Role: Measure})
	f.declare(Variable{Role: Size})
	for d := range f.Dim {
		f.declare(Variable{Role: Position, Axis: d})
		f.declare(Variable{Role: Normal, Axis: d})
		for a := range f.Dim {
			f.declare(Variable{Role: InverseMap, Axis: d, Derivative: a + 1})
		}
	}
}

// declareFunction adds a component's value, which it returns, and its derivatives.
func (f *Form) declareFunction(role Role, component int) expr.Expr {
	value := f.declare(Variable{Role: role, Component: component})
	for a := range f.Dim {
		f.declare(Variable{Role: role, Component: component, Derivative: a + 1})
	}
	return value
}

// Variable returns the one with a number. The Stored ones follow all that are declared.
func (f *Form) Variable(number int) Variable {
	if number >= len(f.Variables) {
		return Variable{Role: Stored, Component: number - len(f.Variables)}
	}
	return f.Variables[number]
}

// Number returns the number that a declared variable has in expressions.
func (f *Form) Number(v Variable) int { return slices.Index(f.Variables, v) }

// Expr returns a declared variable as an expression.
func (f *Form) Expr(v Variable) expr.Expr { return f.variable(f.Number(v)) }

// Vector returns the Position or the Normal.
func (f *Form) Vector(role Role) expr.Vector {
	vector := make(expr.Vector, f.Dim)
	for d := range vector {
		vector[d] = f.Expr(Variable{Role: role, Axis: d})
	}
	return vector
}

var errForeign = errors.New("an expression has a variable that does not come from this form, " +
	"such as a field or a control of another")

// Roles returns the roles of the variables in e, or an error if one is not the form's. The other
// methods take only expressions that pass this.
func (f *Form) Roles(e expr.Expr) (Role, error) {
	if !f.family.Admits(e) {
		return 0, errForeign
	}
	var roles Role
	for _, i := range e.Variables() {
		if i < 0 || i >= len(f.Variables) {
			return 0, errForeign
		}
		roles |= f.Variables[i].Role
	}
	return roles, nil
}

// Uses reports whether e has a variable with one of the roles.
func (f *Form) Uses(e expr.Expr, roles Role) bool {
	return e.Uses(func(i int) bool { return f.Variables[i].Role.In(roles) })
}

// FieldVariables returns those in some expressions that are values or derivatives of fields.
func (f *Form) FieldVariables(expressions ...expr.Expr) []Variable {
	var variables []Variable
	for _, e := range expressions {
		for _, number := range e.Variables() {
			if v := f.Variables[number]; v.Role.In(State | Rate) {
				variables = append(variables, v)
			}
		}
	}
	return variables
}

// IsLocal reports whether e varies in space.
func (f *Form) IsLocal(e expr.Expr) bool {
	return e.Uses(func(i int) bool {
		v := f.Variables[i]
		isNumber := v.Role.In(Total|Ramp|Time|TimeIntegral) || v.Role == Control && f.IsUniform(v.Component)
		return !isNumber
	})
}

// UsesAcross reports whether e has a value from beyond a face.
func (f *Form) UsesAcross(e expr.Expr) bool {
	return e.Uses(func(i int) bool { return f.Variables[i].Across })
}

// noPolynomial is the degree of what is none.
const noPolynomial = math.MaxInt

// degreeIn returns the polynomial degree of e in the variables with the given roles.
func (f *Form) degreeIn(e expr.Expr, roles Role) int {
	degree, isPolynomial := e.Degree(func(i int) int {
		if f.Variables[i].Role.In(roles) {
			return 1
		}
		return 0
	})
	if !isPolynomial {
		return noPolynomial
	}
	return degree
}
