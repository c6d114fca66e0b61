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
	data          []data

	equation   []Integral
	outputs    []output // the objective, then the constraints
	misfits    []output
	transient  []Integral
	conditions []condition
	guesses    []condition
	limits     []limit
	motion     *motion
	err        error
}

type field struct{ components []int }

// A component is one scalar function of a field, one control, or data.
type component struct {
	name    string
	element Element
	field   int // or noField
	control int
}

const noField = -1

// A controlField is a component whose nodal values on a domain are controls.
type controlField struct {
	component int
	domain    Domain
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
	f.declare(variable{role: roleSize})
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
	values, tests := f.Components(name, element, 1)
	return values[0], tests[0]
}

// Vector adds an unknown field with a component for each space dimension, and
// returns it and its test function.
func (f *Form) Vector(name string, element Element) (value, test expr.Vector) {
	return f.Components(name, element, f.dim)
}

// Components adds an unknown field with any number of components, such as the
// conserved quantities of a flow, and returns it and its test function. A reduced
// model has one basis for each field.
func (f *Form) Components(name string, element Element, n int) (value, test expr.Vector) {
	if n < 1 {
		f.fail("field %q has %d components", name, n)
		return nil, nil
	}
	element = f.checkField(name, element)
	var added field
	for range n {
		c := f.addComponent(component{name: name, element: element, field: len(f.fields)})
		added.components = append(added.components, c)
		value, test = append(value, f.declareFunction(roleState, c)), append(test, f.declareFunction(roleTest, c))
	}
	f.fields = append(f.fields, added)
	return value, test
}

// checkField returns the element, or a stand-in for one that is unknown.
func (f *Form) checkField(name string, element Element) Element {
	switch {
	case !element.isKnown():
		f.fail("field %q has the unknown element %d", name, element)
		return P1
	case name == "":
		f.fail("a field needs a name")
	case slices.ContainsFunc(f.components, func(other component) bool { return other.name == name }):
		f.fail("two fields are named %q", name)
	}
	return element
}

func (f *Form) addComponent(c component) int {
	f.components = append(f.components, c)
	return len(f.components) - 1
}

// Controls adds n numbers to the optimization variables and returns them.
func (f *Form) Controls(n int) expr.Vector {
	if n < 0 {
		f.fail("%d is not a number of controls", n)
	}
	var controls expr.Vector
	for range n {
		c := f.addComponent(component{element: uniform, field: noField, control: f.controls})
		controls = append(controls, f.declare(variable{role: roleControl, component: c}))
		f.controls++
	}
	return controls
}

// ControlField adds a function whose values at the nodes of a domain are
// optimization variables, and returns it. It is 0 at all other nodes. These
// variables follow those of [Form.Controls], field by field.
func (f *Form) ControlField(name string, element Element, on Domain) expr.Expr {
	c := f.addComponent(component{name: name, element: f.checkField(name, element), field: noField})
	f.controlFields = append(f.controlFields, controlField{c, on})
	return f.declareFunction(roleControl, c)
}

// Equation adds integrals to the left side of the equation, whose right side
// is 0. Each must be linear in the test functions. Neumann and Robin
// conditions are integrals over a boundary.
func (f *Form) Equation(integrals ...Integral) {
	f.checkAll("the equation", integrals, true)
	f.equation = append(f.equation, integrals...)
}

// Transient adds integrals whose derivative in time would make the equation an
// evolution, such as that of y·v. A solve without a good guess then follows that
// evolution to its steady state. Divide by [Form.CellSize] for local time steps.
func (f *Form) Transient(integrals ...Integral) {
	f.checkAll("the transient term", integrals, true)
	f.transient = append(f.transient, integrals...)
}

func (f *Form) checkAll(name string, integrals []Integral, tested bool) {
	for _, integral := range integrals {
		if err := f.check(integral, tested); err != nil {
			f.fail("in %s: %v", name, err)
		}
	}
}
