package fem

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

const onlyFieldsAreFixed = "only a scalar field or a component of a vector field can be fixed"

// Fix sets a Dirichlet condition: on the domain, a scalar field or one
// component of a vector field takes a value, which may depend on the position,
// on data, on controls and on t. Where two conditions meet, the later one holds.
//
// A value that depends on controls or on t holds exactly too. Its nodes stay in the
// state, with the condition as their equation.
//
// The whole [Boundary] is that of the regions where the field lives, with any
// interface to others, and without the sides across which it is periodic.
func (f *Form) Fix(component expr.Expr, on Domain, value expr.Expr) {
	c, err := f.fixable(component)
	if err == nil {
		err = f.fix(c, on, value, fmt.Sprintf("the value fixed on %v", on))
	}
	f.record(err)
}

// fixable returns the component that e is, if that can have a Dirichlet condition.
func (f *Form) fixable(e expr.Expr) (int, error) {
	c, err := f.componentOf(e, form.State, onlyFieldsAreFixed)
	if err == nil && f.form.Element(c).IsDiscontinuous() {
		err = fmt.Errorf("%s is discontinuous, so its conditions are integrals over the boundary", f.form.NameOf(c))
	}
	return c, err
}

// fix adds a condition, which messages call by a text.
func (f *Form) fix(component int, on Domain, value expr.Expr, text string) error {
	if on.domain.IsPoint() {
		return fmt.Errorf("a field is fixed on a boundary or a region, and not on %v", on)
	}
	if on.domain.IsWholeBoundary() && f.form.DomainOf(component).Kind == mesh.Boundary {
		return fmt.Errorf("%s lives on a boundary, so name the boundaries where it is fixed", f.form.NameOf(component))
	}
	if !f.usesOnly(knownAtNodes|form.Control|form.Time, value) {
		if f.form.IsUnsteady() {
			return fmt.Errorf("the value fixed on %v may depend only on the position, data, controls and t", on)
		}
		return fmt.Errorf("the value fixed on %v may depend only on the position, on data and on controls", on)
	}
	f.form.AddCondition(form.Condition{Component: component, Domain: on.domain, Value: value}, text)
	return nil
}

// Pin sets a component to 0 at one node. It removes the free constant from a
// field that the equation sees only through its gradient, such as the pressure
// of an enclosed flow.
func (f *Form) Pin(component expr.Expr) {
	c, err := f.componentOf(component, form.State, onlyFieldsAreFixed)
	if err != nil {
		f.record(err)
		return
	}
	f.form.Conditions = append(f.form.Conditions, form.Condition{Component: c, Pinned: true})
}

// Guess sets the value from which a component of a field is solved for, or a
// control optimized. For a field or a control field it may depend on the
// position and on data. The default is 0.
//
// That of a control that varies in time may depend on t. For the state at t = 0, see [Form.Initial].
func (f *Form) Guess(unknown, value expr.Expr) { f.record(f.guess(unknown, value)) }

func (f *Form) guess(unknown, value expr.Expr) error {
	c, err := f.componentOf(unknown, form.Unknown, "only a component of a field, or a control, can have a guess")
	if err != nil {
		return err
	}
	if err := f.checkTimeIn(c, value); err != nil {
		return err
	}
	number, _ := value.Constant()
	if !linalg.Finite(number) || !f.isKnownFor(c, value) {
		return errors.New("a guess must be finite, and may depend only on the position and on data in a field")
	}
	f.form.Guesses = append(f.form.Guesses, form.Condition{Component: c, Value: value})
	return nil
}

// isKnownFor reports whether e has a value at each node of a component before any solve.
func (f *Form) isKnownFor(component int, e expr.Expr) bool {
	if f.form.IsUniform(component) {
		return f.usesOnly(form.Time, e)
	}
	return f.usesOnly(knownAtNodes|form.Time, e)
}

// checkTimeIn returns an error if a bound or a guess has t, and its component does not vary in time as a control.
func (f *Form) checkTimeIn(component int, e expr.Expr) error {
	roles, _ := f.form.Roles(e)
	c := f.form.Components[component]
	switch {
	case !roles.In(form.Time) || c.Timing != unsteady.Constant:
		return nil
	case c.Field != form.NoField:
		return errors.New(`the start of a field can have neither t nor data in time; ` +
			`for its value at t = 0, give "initial" (in Go, Initial)`)
	}
	return errors.New(`only a control that varies in time can have t in its bounds or its start; ` +
		`give it "in_time" (in Go, PerStep or PiecewiseLinear first)`)
}

// knownAtNodes are the roles of what has a value at each node before any solve.
const knownAtNodes = form.Position | form.Given | form.InverseMap | form.Size | form.Total

// usesOnly reports whether e has only the allowed roles, nothing from across a face, and no total that varies.
func (f *Form) usesOnly(allowed form.Role, e expr.Expr) bool {
	roles, err := f.form.Roles(e)
	return err == nil && roles&^allowed == 0 && !f.form.UsesAcross(e) && !f.form.UsesVaryingTotal(e)
}

// Fix is [Form.Fix] for "u = value on a, b". The field may be a vector, or a component such as
// u[0]. Without "on" the condition holds on the whole boundary.
func (t *Formulas) Fix(text string) {
	assignment, ok := t.scope.Assignment(text)
	if !ok {
		return
	}
	domains, err := t.calculus.domainsOf(assignment.Parts)
	if err != nil {
		t.failAt(assignment.TargetSpan, err)
		return
	}
	f := t.calculus.Form
	for i, target := range assignment.Target {
		component, err := f.fixable(target)
		if err != nil {
			t.failAt(assignment.TargetSpan, err)
			return
		}
		for _, on := range domains {
			t.failAt(assignment.ValueSpan, f.fix(component, on, assignment.Value[i], text))
		}
	}
}
