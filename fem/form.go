package fem

import (
	"errors"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/formula"
)

// An Element is a kind of finite element.
type Element int

// The Lagrange elements. Discontinuous ones have nodes of their own in each cell.
const (
	P1  Element = Element(element.P1)  // linear, with nodes at the vertices
	P2  Element = Element(element.P2)  // quadratic, with the nodes of a curved CellType
	DG0 Element = Element(element.DG0) // constant on each cell
	DG1 Element = Element(element.DG1) // discontinuous and linear
	DG2 Element = Element(element.DG2) // discontinuous and quadratic
)

// internal returns the element as package element knows it.
func (e Element) internal() element.Element { return element.Element(e) }

// A Form states a problem: find the fields for which the equation holds for
// all test functions, given the controls, and report the outputs.
//
// Its methods return expressions to build integrands from, and [Form.Formulas]
// takes those as text. Mistakes in using either are reported by [Form.Discretize].
type Form struct {
	form     form.Form
	mistakes formula.Mistakes
}

// NewForm returns an empty form in one, two or three dimensions.
func NewForm(dim int) *Form {
	f := new(Form)
	if dim < 1 || dim > element.MaxDim {
		f.fail("a form has 1, 2 or 3 dimensions, not %d", dim)
		dim = element.MaxDim // Whichever coordinate the caller goes on to use then exists.
	}
	f.form = form.New(dim)
	return f
}

// fail records a mistake.
func (f *Form) fail(format string, args ...any) { f.record(fmt.Errorf(format, args...)) }

// record keeps an error, unless that is nil.
func (f *Form) record(err error) {
	if err != nil {
		f.mistakes.Add(fmt.Errorf("fem: %w", err))
	}
}

// Err returns the mistakes so far, joined as by [errors.Join], or nil.
func (f *Form) Err() error { return f.mistakes.Err() }

// Dim returns the number of space dimensions.
func (f *Form) Dim() int { return f.form.Dim }

// Scalar adds an unknown scalar field, and returns it and its test function.
func (f *Form) Scalar(name string, element Element) (value, test expr.Expr) {
	values, tests := f.Components(name, element, 1)
	return values[0], tests[0]
}

// Vector adds an unknown field with a component for each space dimension, and
// returns it and its test function.
func (f *Form) Vector(name string, element Element) (value, test expr.Vector) {
	return f.Components(name, element, f.Dim())
}

// Components adds an unknown field with any number of components, such as the
// conserved quantities of a flow, and returns it and its test function. A reduced
// model has one basis for each field.
func (f *Form) Components(name string, element Element, n int) (value, test expr.Vector) {
	return f.ComponentsOn(name, element, n, Cells())
}

// ScalarOn is [Form.Scalar] for a field that lives only on regions, such as the pressure
// in a channel, or only on boundaries, such as a Lagrange multiplier. The field and
// its test function are 0 in integrals over any other part, and have no unknowns there.
func (f *Form) ScalarOn(name string, element Element, on Domain) (value, test expr.Expr) {
	values, tests := f.ComponentsOn(name, element, 1, on)
	return values[0], tests[0]
}

// VectorOn is [Form.Vector] on a domain, as for [Form.ScalarOn].
func (f *Form) VectorOn(name string, element Element, on Domain) (value, test expr.Vector) {
	return f.ComponentsOn(name, element, f.Dim(), on)
}

// ComponentsOn is [Form.Components] on a domain, as for [Form.ScalarOn].
func (f *Form) ComponentsOn(name string, element Element, n int, on Domain) (value, test expr.Vector) {
	if n < 1 {
		f.fail("field %q has %d components", name, n)
		return nil, nil
	}
	if on.domain.Kind != mesh.Cells && on.domain.Kind != mesh.Boundary {
		f.fail("field %q can live on regions or on boundaries, and not on %v", name, on)
	}
	return f.form.AddField(name, f.checkField(name, element), n, on.domain)
}

// checkField checks the name and the element of a new field. It returns the element,
// or a stand-in for one that is unknown.
func (f *Form) checkField(name string, e Element) element.Element {
	f.checkName(name)
	if !e.internal().IsKnown() {
		f.fail("field %q has the unknown element %d", name, e)
		return element.P1
	}
	return e.internal()
}

// checkName checks that of a new field or control.
func (f *Form) checkName(name string) {
	switch {
	case name == "":
		f.fail("a field needs a name")
	case f.hasComponent(name):
		f.fail("two fields are named %q", name)
	}
}

func (f *Form) hasComponent(name string) bool {
	return slices.ContainsFunc(f.form.Components, func(other form.Component) bool { return other.Name == name })
}

// Equation adds integrals to the left side of the equation, whose right side
// is 0. Each must be linear in the test functions. Neumann and Robin
// conditions are integrals over a boundary.
func (f *Form) Equation(integrals ...Integral) {
	added := f.checkIntegrals("the equation", integrals, f.form.CheckTested)
	f.form.Equation = append(f.form.Equation, added...)
}

// Transient adds integrals whose derivative in time would make the equation an
// evolution, such as that of y·v. A solve without a good guess then follows that
// evolution to its steady state. Divide by [Form.CellSize] for local time steps.
//
// This is a pseudo-time, which only helps to solve a steady equation. It has nothing to
// do with the real time of [Form.SetTime], and in an unsteady form it is an error.
func (f *Form) Transient(integrals ...Integral) {
	added := f.checkIntegrals("the transient term", integrals, f.form.CheckTested)
	f.form.Transient = append(f.form.Transient, added...)
}

// checkIntegrals returns the integrals for a part of the form, or none if one has a mistake.
func (f *Form) checkIntegrals(part string, integrals []Integral, check func(form.Integral) error) []form.Integral {
	checked, err := checkedIntegrals(integrals, check)
	if err != nil {
		f.fail("in %s: %w", part, err)
	}
	return checked
}

// owns reports whether e is made of the form's variables, and fails if not.
func (f *Form) owns(e expr.Expr) bool {
	_, err := f.form.Roles(e)
	if err != nil {
		f.fail("%w", err)
	}
	return err == nil
}

// componentOf returns the component whose value e is, if it has one of the roles.
// Otherwise the error is the complaint.
func (f *Form) componentOf(e expr.Expr, roles form.Role, complaint string) (int, error) {
	if _, err := f.form.Roles(e); err != nil {
		return 0, err
	}
	if number, isVariable := e.Variable(); isVariable {
		v := f.form.Variables[number]
		if v.Role.In(roles) && !v.Across && v.Derivative == 0 {
			return v.Component, nil
		}
	}
	return 0, errors.New(complaint)
}

// EstimateDofs returns about how many nodal values the form has on a mesh of
// so many simplices, to size a job before its mesh exists.
func (f *Form) EstimateDofs(cells float64) float64 { return f.estimateDofs(f.form.Cell(), cells) }

// EstimateDofsOn is [Form.EstimateDofs] for a mesh with any type of cell.
func (f *Form) EstimateDofsOn(mesh *Mesh) float64 {
	if mesh == nil || mesh.NumCells() == 0 {
		return 0
	}
	return f.estimateDofs(mesh.mesh.Reference, float64(mesh.NumCells()))
}

func (f *Form) estimateDofs(reference *element.Cell, cells float64) float64 {
	var dofs float64
	for c, component := range f.form.Components {
		if !f.form.IsUniform(c) && !f.form.IsData(c) && !component.IsDerivative {
			dofs += cells * component.Element.NodesPerCell(reference)
		}
	}
	return dofs
}
