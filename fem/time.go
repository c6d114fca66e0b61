package fem

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/internal/formula"
)

// Time is the span of an unsteady problem, from 0 to End, in so many equal Steps.
type Time struct {
	End   float64
	Steps int
	// Scheme is BackwardEuler by default.
	Scheme Scheme
}

// A Scheme is a formula for one step in time.
type Scheme int

// The schemes.
const (
	// BackwardEuler is of first order, and damps all that the steps do not resolve.
	BackwardEuler Scheme = Scheme(unsteady.BackwardEuler)
	// CrankNicolson is of second order, and damps nothing. So it suits waves, and not sudden changes.
	CrankNicolson Scheme = Scheme(unsteady.CrankNicolson)
	// BDF2 is of second order, and damps as BackwardEuler does, which takes its first step.
	BDF2 Scheme = Scheme(unsteady.BDF2)
)

// errSteady returns the error for something that only an unsteady form can have.
func errSteady(what string) error { return errors.New(formula.OnlyInTime(what)) }

// needsTime reports whether the form is unsteady, and fails if not.
func (f *Form) needsTime(what string) bool {
	if !f.form.IsUnsteady() {
		f.record(errSteady(what))
	}
	return f.form.IsUnsteady()
}

// SetTime makes the form unsteady: its equation holds at each time, from the values of [Form.Initial] on. Call it
// once, before [Form.Formulas] and any other method that has to do with time.
//
// Outputs are taken at the end, but for what [Form.OverTime] integrates.
func (f *Form) SetTime(time Time) {
	if f.form.IsUnsteady() {
		f.fail("a form has its time set once")
		return
	}
	grid := unsteady.Grid{End: time.End, Steps: time.Steps, Scheme: unsteady.Scheme(time.Scheme)}
	if err := grid.Check(); err != nil {
		f.record(err)
		grid = unsteady.Grid{End: math.MaxFloat64, Steps: 1} // so that each use of time is no further mistake
	}
	f.form.SetGrid(grid)
}

// Time returns t. It may stand in integrands, in the values of [Form.Fix], in outputs, and in the bounds and the
// guesses of controls that vary in time.
func (f *Form) Time() expr.Expr {
	if !f.needsTime("t") {
		return expr.Expr{}
	}
	return f.form.Expr(form.Variable{Role: form.Time})
}

// Ddt returns the derivative in time of an expression in fields, their gradients, totals, t and controls. Test
// functions count as constant. There are no second derivatives: add a field for the velocity.
//
// It applies the chain rule, to which a jump adds nothing. So smooth one that matters, such as that of a latent heat.
func (f *Form) Ddt(e expr.Expr) expr.Expr {
	if !f.needsTime("ddt") || !f.owns(e) {
		return expr.Expr{}
	}
	rate, err := f.form.Ddt(e)
	f.record(err)
	return rate
}

// Initial sets the value of a scalar field, or of one component of a vector field, at t = 0. It is interpolated
// at the nodes, and may depend on the position, on data and on controls that are constant in time. On the nodes
// of a [Form.Fix], that holds instead.
//
// The default is 0. For a field whose [Form.Ddt] is not in the equation, the value is only a guess, and the
// default is that of [Form.Guess].
func (f *Form) Initial(component, value expr.Expr) {
	if !f.needsTime("an initial value") {
		return
	}
	c, err := f.componentOf(component, form.State, "only a component of a field has an initial value")
	if err != nil {
		f.record(err)
		return
	}
	number, _ := value.Constant()
	const allowed = knownAtNodes | form.Control | form.Time
	if !linalg.Finite(number) || !f.usesOnly(allowed, value) || f.usesVaryingControls(value) {
		f.record(f.errInitial(c))
		return
	}
	f.form.Initials = append(f.form.Initials, form.Condition{Component: c, Value: value})
}

func (f *Form) errInitial(component int) error {
	return fmt.Errorf("the initial value of %s must be finite, and may depend only on the position, on data "+
		"and on controls that are constant in time", f.form.NameOf(component))
}

func (f *Form) usesVaryingControls(e expr.Expr) bool {
	return f.form.Dependence(e).Has(unsteady.OnVaryingControls)
}

// PerStep gives controls a value of their own on each step. They may be numbers or fields, and a list or a vector
// is given as a whole. Call it before [Form.Ddt], [Form.BoundBy] and [Form.Guess] get them.
//
// By default a control is constant in time.
func (f *Form) PerStep(controls ...expr.Expr) { f.record(f.vary(controls, unsteady.PerStep, 0)) }

// PiecewiseLinear is [Form.PerStep] for controls that are linear between so many evenly spaced times. The first
// of those is 0, and the last is the end.
func (f *Form) PiecewiseLinear(knots int, controls ...expr.Expr) {
	if knots < 2 || knots > mostKnots {
		f.fail("a control that is piecewise linear in time has from 2 to %d knots, and not %d", mostKnots, knots)
		return
	}
	f.record(f.vary(controls, unsteady.PiecewiseLinear, knots))
}

// mostKnots keeps the number of values of a control from overflowing.
const mostKnots = 10_000_000

func (f *Form) vary(controls []expr.Expr, timing unsteady.Timing, knots int) error {
	if !f.form.IsUnsteady() {
		return errSteady("a control that varies in time")
	}
	var components []int
	for _, control := range controls {
		c, err := f.componentOf(control, form.Control, "only a control can be made to vary in time")
		if err != nil {
			return err
		}
		components = append(components, c)
	}
	isLeftOut := func(c int) bool { return !slices.Contains(components, c) }
	for _, c := range components {
		switch {
		case slices.ContainsFunc(f.form.PartOf(c), isLeftOut):
			return errors.New("a list or a vector of controls varies in time as a whole; give all its entries")
		case f.form.Components[c].Timing != unsteady.Constant:
			return fmt.Errorf("the control %s varies in time already", f.form.NameOf(c))
		case slices.Contains(f.form.TakenAsConstant, c):
			return fmt.Errorf("say how the control %s varies in time before taking its Ddt", f.form.NameOf(c))
		}
	}
	f.form.SetTiming(components, timing, knots)
	return nil
}

// OverTime returns the integral over time of a formula in totals, in controls that are numbers, and in t. It is a
// number for the formulas of [Form.Minimize], [Form.Maximize], [Form.Constrain] and [Form.Output], in which all
// else is taken at the end.
func (f *Form) OverTime(formula expr.Expr) expr.Expr {
	if !f.needsTime("an integral over time") {
		return expr.Expr{}
	}
	integral, err := f.overTime(formula)
	if err != nil {
		f.fail("in an integral over time: %w", err)
	}
	return integral
}

func (f *Form) overTime(formula expr.Expr) (expr.Expr, error) {
	if err := f.checkNumber(formula); err != nil || formula.IsZero() {
		return expr.Expr{}, err
	}
	return f.form.AddTimeIntegral(formula)
}

// ConstrainAlways is [Form.Constrain] at the end of each step, and not only of the last.
func (f *Form) ConstrainAlways(lower float64, formula expr.Expr, upper float64) {
	name := fmt.Sprintf("always %d", len(f.form.Always))
	if err := f.constrainAlways(form.Output{Name: name, Formula: formula, Lower: lower, Upper: upper}); err != nil {
		f.fail("in the constraint %q: %w", name, err)
	}
}

func (f *Form) constrainAlways(c form.Output) error {
	f.form.Always = append(f.form.Always, c) // also if it is wrong, so that later ones keep their numbers
	if err := cmp.Or(checkRowBounds(c.Lower, c.Upper), f.checkNumber(c.Formula)); err != nil {
		return err
	}
	switch {
	case !f.form.IsUnsteady():
		return errSteady(holdsAlways)
	case f.form.Uses(c.Formula, form.TimeIntegral):
		return errors.New(`an integral over time is one number, so a constraint on it cannot hold "always"`)
	}
	return nil
}

const holdsAlways = `a constraint that holds "always"`

// ConstrainPointwiseAlways is [Form.ConstrainPointwise] at the end of each step, and not only of the last.
func (f *Form) ConstrainPointwiseAlways(lower float64, formula expr.Expr, upper float64, on Domain) {
	c := form.PointwiseConstraint{Formula: formula, Domain: on.domain, Lower: lower, Upper: upper, Always: true}
	f.addPointwise(c)
}

// checkTime returns the mistakes of an unsteady form that can come about in any order of calls.
func (f *Form) checkTime() error {
	if len(f.form.Transient) > 0 {
		return errors.New("the terms of Transient are for a pseudo-time in which a steady equation is solved; " +
			"in an unsteady form, put those with Ddt in the Equation")
	}
	if f.form.Motion != nil && slices.ContainsFunc(f.form.Motion.Displacement, f.usesVaryingControls) {
		return form.ErrMotionInTime
	}
	for _, initial := range f.form.Initials {
		if f.usesVaryingControls(initial.Value) {
			return f.errInitial(initial.Component)
		}
	}
	if slices.ContainsFunc(f.form.Observations, func(o form.Observations) bool { return o.Times == nil }) {
		return errors.New("set the time of a form before it gets observations")
	}
	return nil
}

// evolution is an unsteady form as a [formula.Evolution]. Its expressions are known to be the form's own.
type evolution struct{ *Form }

func (v evolution) Ddt(e expr.Expr) (expr.Expr, error) { return v.form.Ddt(e) }

func (v evolution) Integrate(e expr.Expr) (expr.Expr, error) { return v.overTime(e) }

func (v evolution) Varies(e expr.Expr) bool { return !v.form.Dependence(e).IsFixedInMarch() }
