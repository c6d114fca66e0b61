package fem

import (
	"cmp"
	"errors"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// Controls adds n numbers to the optimization variables and returns them.
func (f *Form) Controls(n int) expr.Vector { return f.addControls("", n) }

// Control is [Form.Controls] for one number, with a name for tables and reports.
func (f *Form) Control(name string) expr.Expr {
	f.nameControls(name, 0)
	return f.form.AddControls(name, 1)[0]
}

// ControlList is [Form.Controls] with a name for tables and reports.
func (f *Form) ControlList(name string, n int) expr.Vector {
	if n > 0 {
		f.nameControls(name, n)
	}
	return f.addControls(name, n)
}

// nameControls names those that are added next.
func (f *Form) nameControls(name string, size int) {
	f.checkName(name)
	list := form.ControlList{Name: name, First: f.form.NumControls, Size: size}
	f.form.ControlLists = append(f.form.ControlLists, list)
}

func (f *Form) addControls(name string, n int) expr.Vector {
	if n < 0 {
		f.fail("%d is not a number of controls", n)
	}
	return f.form.AddControls(name, n)
}

// ControlField adds a function whose values at the nodes of a domain are
// optimization variables, and returns it. It is 0 at all other nodes. These
// variables follow those that are numbers, field by field.
func (f *Form) ControlField(name string, element Element, on Domain) expr.Expr {
	return f.addControlField(name, element, 1, on)[0]
}

// ControlVector is [Form.ControlField] with a component for each space dimension,
// such as a force. Its variables go node by node.
func (f *Form) ControlVector(name string, element Element, on Domain) expr.Vector {
	return f.addControlField(name, element, f.Dim(), on)
}

func (f *Form) addControlField(name string, element Element, components int, on Domain) expr.Vector {
	if on.domain.IsPoint() {
		f.fail("%q cannot be a function on %v; a Control is a single number", name, on)
	}
	return f.form.AddControlField(name, f.checkField(name, element), components, on.domain)
}

// Bound keeps controls, or every value of control fields, between two bounds,
// which may be infinite.
func (f *Form) Bound(lower, upper float64, controls ...expr.Expr) {
	f.BoundBy(expr.Const(lower), expr.Const(upper), controls...)
}

// BoundBy is [Form.Bound] with expressions. Those of a control field may depend
// on the position and on data, and those of a control that varies in time on t.
func (f *Form) BoundBy(lower, upper expr.Expr, controls ...expr.Expr) {
	low, lowIsNumber := lower.Constant()
	high, highIsNumber := upper.Constant()
	if lowIsNumber && highIsNumber && !(low <= high) { // also if either is NaN
		f.fail("nothing lies between the bounds %v and %v of a control", low, high)
	}
	for _, control := range controls {
		f.record(f.bound(control, lower, upper))
	}
}

func (f *Form) bound(control, lower, upper expr.Expr) error {
	c, err := f.componentOf(control, form.Control, "only a control can be bounded; Between bounds an integral")
	if err != nil {
		return err
	}
	if err := cmp.Or(f.checkTimeIn(c, lower), f.checkTimeIn(c, upper)); err != nil {
		return err
	}
	if !f.isKnownFor(c, lower) || !f.isKnownFor(c, upper) {
		return errors.New("a bound must be a constant, or for a field may depend on the position and on data")
	}
	f.form.ControlBounds = append(f.form.ControlBounds, form.ControlBound{Component: c, Lower: lower, Upper: upper})
	return nil
}
