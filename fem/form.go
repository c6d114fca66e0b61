package fem

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Form states a problem: find the fields for which the equation holds for
// all test functions, given the controls, and report the outputs.
//
// Its methods return expressions to build integrands from. A mistake in using
// them is reported by [Form.Discretize].
type Form struct {
	dim           int
	variables     []variable // by their numbers in expr
	fields        []field
	components    []component
	controls      int // that are single numbers
	controlFields []controlField

	equation   []Integral
	outputs    []output // the objective, then the constraints
	misfits    []output
	conditions []condition
	motion     *motion
	err        error
}

type field struct {
	name       string
	components []int
}

// A component is one scalar function of a field, or one control.
type component struct {
	element Element
	field   int // or noField for a control
	control int
}

const noField = -1

// A controlField is a component whose nodal values on a domain are controls.
type controlField struct {
	component int
	domain    Domain
}

// A condition fixes a component on a domain, or at one node if pinned.
type condition struct {
	component int
	domain    Domain
	value     expr.Expr
	pinned    bool
}

// NewForm returns an empty form in one, two or three dimensions.
func NewForm(dim int) *Form {
	f := &Form{dim: dim, outputs: make([]output, 1)}
	if dim < 1 || dim > maxDim {
		f.fail("a form has 1, 2 or 3 dimensions, not %d", dim)
		f.dim = maxDim
	}
	f.declare(variable{role: roleRamp})
	f.declare(variable{role: roleMeasure})
	for d := range f.dim {
		f.declare(variable{role: rolePosition, axis: d})
		f.declare(variable{role: roleNormal, axis: d})
		for a := range f.dim {
			f.declare(variable{role: roleInverse, axis: d, derivative: a + 1})
		}
	}
	return f
}

func (f *Form) fail(format string, args ...any) {
	if f.err == nil {
		f.err = errors.New("fem: " + fmt.Sprintf(format, args...))
	}
}

// Scalar adds an unknown scalar field, and returns it and its test function.
func (f *Form) Scalar(name string, element Element) (value, test expr.Expr) {
	values, tests := f.addField(name, element, 1)
	return values[0], tests[0]
}

// Vector adds an unknown field with a component for each space dimension, and
// returns it and its test function.
func (f *Form) Vector(name string, element Element) (value, test expr.Vector) {
	return f.addField(name, element, f.dim)
}

func (f *Form) addField(name string, element Element, size int) (value, test expr.Vector) {
	if element != P1 && element != P2 {
		f.fail("field %q has the unknown element %d", name, element)
	}
	if slices.ContainsFunc(f.fields, func(other field) bool { return other.name == name }) {
		f.fail("two fields are named %q", name)
	}
	added := field{name: name}
	for range size {
		c := len(f.components)
		added.components = append(added.components, c)
		f.components = append(f.components, component{element: element, field: len(f.fields)})
		value = append(value, f.declare(variable{role: roleState, component: c}))
		test = append(test, f.declare(variable{role: roleTest, component: c}))
		for a := range f.dim {
			f.declare(variable{role: roleState, component: c, derivative: a + 1})
			f.declare(variable{role: roleTest, component: c, derivative: a + 1})
		}
	}
	f.fields = append(f.fields, added)
	return value, test
}

// Controls adds n numbers to the optimization variables and returns them.
func (f *Form) Controls(n int) expr.Vector {
	if n < 0 {
		f.fail("%d is not a number of controls", n)
	}
	var controls expr.Vector
	for range n {
		controls = append(controls, f.declare(variable{role: roleControl, component: len(f.components)}))
		f.components = append(f.components, component{element: uniform, field: noField, control: f.controls})
		f.controls++
	}
	return controls
}

// ControlField adds a function whose values at the nodes of a domain are
// optimization variables, and returns it. It is 0 at all other nodes. These
// variables follow those of [Form.Controls], field by field.
func (f *Form) ControlField(element Element, on Domain) expr.Expr {
	if element != P1 && element != P2 {
		f.fail("a control field has the unknown element %d", element)
	}
	c := len(f.components)
	f.components, f.controlFields = append(f.components, component{element: element, field: noField}), append(f.controlFields, controlField{c, on})
	for a := range f.dim {
		f.declare(variable{role: roleControl, component: c, derivative: a + 1})
	}
	return f.declare(variable{role: roleControl, component: c})
}

// Position returns the coordinates of a point.
func (f *Form) Position() expr.Vector { return f.perAxis(rolePosition) }

// Normal returns the outward unit normal, for integrals over a boundary.
func (f *Form) Normal() expr.Vector { return f.perAxis(roleNormal) }

func (f *Form) perAxis(r role) expr.Vector {
	v := make(expr.Vector, f.dim)
	for d := range v {
		v[d] = f.find(variable{role: r, axis: d})
	}
	return v
}

// Ramp returns a number that is 1 in the true equation. When Newton's method
// fails from a cold start, it is raised from 0 in stages. Multiply the terms
// that make the equation hard by it.
func (f *Form) Ramp() expr.Expr { return f.find(variable{role: roleRamp}) }

// Grad returns the gradient in space of an expression in fields, test
// functions and the position.
func (f *Form) Grad(e expr.Expr) expr.Vector {
	gradient := make(expr.Vector, f.dim)
	if !f.owns(e) {
		return gradient
	}
	for _, partial := range e.Gradient() {
		switch v := f.variables[partial.Variable]; {
		case v.role == rolePosition:
			gradient[v.axis] = gradient[v.axis].Add(partial.Derivative)
		case v.role&(roleUnknown|roleTest) == 0 || f.components[v.component].element == uniform:
		case v.derivative != 0:
			f.fail("Grad of a gradient: the elements have no second derivatives")
		default:
			for d := range gradient {
				gradient[d] = gradient[d].Add(partial.Derivative.Mul(f.slope(v, d)))
			}
		}
	}
	return gradient
}

// slope returns ∂v/∂x_d = Σ ∂v/∂ξ_a · ∂ξ_a/∂x_d. With integrands written in
// reference derivatives, all cells share the same tables of shape functions.
func (f *Form) slope(v variable, d int) expr.Expr {
	var sum expr.Expr
	for v.derivative = 1; v.derivative <= f.dim; v.derivative++ {
		sum = sum.Add(f.find(v).Mul(f.find(variable{role: roleInverse, axis: d, derivative: v.derivative})))
	}
	return sum
}

// Div returns the divergence of v.
func (f *Form) Div(v expr.Vector) expr.Expr {
	var sum expr.Expr
	if len(v) != f.dim {
		f.fail("Div of %d components in %d dimensions", len(v), f.dim)
		return sum
	}
	for d, e := range v {
		sum = sum.Add(f.Grad(e)[d])
	}
	return sum
}

// Equation adds integrals to the left side of the equation, whose right side
// is 0. Each must be linear in the test functions. Neumann and Robin
// conditions are integrals over a boundary.
func (f *Form) Equation(integrals ...Integral) {
	for _, integral := range integrals {
		if err := f.check(integral, true); err != nil {
			f.fail("in the equation: %v", err)
		}
	}
	f.equation = append(f.equation, integrals...)
}

// Fix sets a Dirichlet condition: on the domain, a scalar field or one
// component of a vector field takes a value, which may depend on the position.
// Where two conditions meet, the later one holds.
func (f *Form) Fix(component expr.Expr, on Domain, value expr.Expr) {
	if f.owns(value) && slices.ContainsFunc(value.Variables(), func(i int) bool { return f.variables[i].role != rolePosition }) {
		f.fail("the value fixed on %v may depend only on the position", on)
	}
	f.addCondition(component, condition{domain: on, value: value})
}

// Pin sets a component to 0 at one node. It removes the free constant from a
// field that the equation sees only through its gradient, such as the pressure
// of an enclosed flow.
func (f *Form) Pin(component expr.Expr) { f.addCondition(component, condition{pinned: true}) }

func (f *Form) addCondition(component expr.Expr, c condition) {
	i, ok := component.Variable()
	if !ok || !f.owns(component) || f.variables[i].role != roleState {
		f.fail("only a scalar field or a component of a vector field can be fixed")
		return
	}
	c.component = f.variables[i].component
	f.conditions = append(f.conditions, c)
}
