package fem

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

const onlyFieldsAreFixed = "only a scalar field or a component of a vector field can be fixed"

// Fix sets a Dirichlet condition: on the domain, a scalar field or one
// component of a vector field takes a value, which may depend on the position.
// Where two conditions meet, the later one holds.
func (f *Form) Fix(component expr.Expr, on Domain, value expr.Expr) {
	c, ok := f.componentOf(component, form.State, onlyFieldsAreFixed)
	if !ok {
		return
	}
	if f.form.Element(c).IsDiscontinuous() {
		f.fail("%q is discontinuous, so its conditions are integrals over the boundary", f.form.Components[c].Name)
		return
	}
	if !f.dependsOnlyOnPosition(value) {
		f.fail("the value fixed on %v may depend only on the position", on)
		return
	}
	f.form.Conditions = append(f.form.Conditions, form.Condition{Component: c, Domain: on.domain, Value: value})
}

// Pin sets a component to 0 at one node. It removes the free constant from a
// field that the equation sees only through its gradient, such as the pressure
// of an enclosed flow.
func (f *Form) Pin(component expr.Expr) {
	c, ok := f.componentOf(component, form.State, onlyFieldsAreFixed)
	if ok {
		f.form.Conditions = append(f.form.Conditions, form.Condition{Component: c, Pinned: true})
	}
}

// Guess sets the value from which a component of a field is solved for, or a
// control optimized. For a field or a control field it may depend on the
// position. The default is 0.
func (f *Form) Guess(unknown, value expr.Expr) {
	c, ok := f.componentOf(unknown, form.Unknown, "only a component of a field, or a control, can have a guess")
	if !ok {
		return
	}
	number, isNumber := value.Constant()
	isFunction := !f.form.IsUniform(c) && f.dependsOnlyOnPosition(value)
	if !linalg.Finite(number) || !isNumber && !isFunction {
		f.fail("a guess must be finite, and may depend only on the position in a field")
		return
	}
	f.form.Guesses = append(f.form.Guesses, form.Condition{Component: c, Value: value})
}

// Bound keeps controls, or every value of control fields, between two bounds,
// which may be infinite.
func (f *Form) Bound(lower, upper float64, controls ...expr.Expr) {
	if !(lower <= upper) { // also if either is NaN
		f.fail("nothing lies between the bounds %v and %v of a control", lower, upper)
	}
	for _, control := range controls {
		c, ok := f.componentOf(control, form.Control, "only a control can be bounded; Between bounds an integral")
		if ok {
			bound := form.ControlBound{Component: c, Lower: lower, Upper: upper}
			f.form.ControlBounds = append(f.form.ControlBounds, bound)
		}
	}
}

func (f *Form) dependsOnlyOnPosition(e expr.Expr) bool {
	roles, err := f.form.Roles(e)
	return err == nil && roles&^form.Position == 0
}
