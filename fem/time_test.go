package fem_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

func TestMistakesInTime(t *testing.T) {
	equation := func(text string) func(evolving) { return func(e evolving) { e.text.Equation(text) } }
	minimize := func(text string) func(evolving) { return func(e evolving) { e.text.Minimize(text) } }
	constrain := func(text string) func(evolving) { return func(e evolving) { e.text.Constrain(text) } }
	for _, c := range []struct {
		want    string
		mistake func(e evolving)
	}{
		{"add a field for the velocity", equation("ddt(ddt(T))*v*dx")},
		{"an equation holds at each time", equation("T*v*dx*dt")},
		{"an equation holds at each time", equation("T*dt*v*dx")},
		{"an equation holds at each time", equation("(1 + 2*dt)*T*v*dx")},
		{"an equation holds at each time", equation("(2*dt)*(T*v*dx)")},
		{"dt is not the size of a step", equation("T/dt*v*dx")},
		{"dt is not the size of a step", minimize("dt*T*dx")},
		{"dt is not the size of a step", func(e evolving) { e.text.Fix("T = 2*dt") }},
		{"a second dt", minimize("T*dx*dt*dt")},
		{"has a dt already", minimize("(T*dx*dt)*dt")},
		{"multiply it by dx or ds too", minimize("T*dt")},
		{"stands after dt", minimize("T*dx*dt*exp(-t)")},
		{"cannot stand inside one in space", minimize("(a*dt)*T*dx")},
		{"dt takes no arguments", minimize("T*dx*dt(1)")},
		{"has no ddt", minimize("ddt(a*dt)")},
		{`only a constraint takes "always"`, minimize("T*dx always")},
		{`"always" is the last word`, constrain("T <= 1 always on inlet")},
		{`cannot hold "always"`, constrain("T*dx*dt <= 1 always")},
		{"(at t = 1.5)", func(e evolving) {
			e.text.Fix("T = 0")
			e.text.Constrain("T >= t - 1 always")
		}},
		{"varies in space cannot have an integral over time", func(e evolving) { e.text.Output("o", "T - a*dt") }},
		{"constant in time", func(e evolving) { e.Initial(e.text.Scalar("T"), e.text.Scalar("s")) }},
		{"constant in time", func(e evolving) {
			e.Initial(e.text.Scalar("T"), e.text.Scalar("a"))
			e.PerStep(e.text.Scalar("a"))
		}},
		{"before taking its Ddt", func(e evolving) {
			e.text.Scalar("ddt(a)")
			e.PerStep(e.text.Scalar("a"))
		}},
		{"which is the time", func(e evolving) { e.text.Output("t", "T*dx") }},
		{"as a whole", func(e evolving) { e.PerStep(e.Controls(2)[0]) }},
		{"knots", func(e evolving) { e.PiecewiseLinear(1, e.text.Scalar("a")) }},
		{"only a control that varies in time", func(e evolving) { e.Guess(e.text.Scalar("a"), e.Time()) }},
		{"the start of a field can have", func(e evolving) { e.Guess(e.text.Scalar("T"), e.Time()) }},
		{"cannot move in time", func(e evolving) { e.Move(e.text.Vector("[t*x, 0]")) }},
		{"cannot move in time", func(e evolving) { e.Move(e.text.Vector("c*x")) }},
		{"pseudo-time", func(e evolving) { e.Transient(fem.Cells().Integral(e.text.Scalar("T*v"))) }},
		{"set once", func(e evolving) { e.SetTime(fem.Time{End: 1, Steps: 1}) }},
		{"runs from 0 to 2", func(e evolving) {
			e.text.Observe("T", fem.Observations{Points: []float64{0, 0}, Values: []float64{1}, Times: []float64{3}})
		}},
	} {
		e := newEvolving(2)
		e.text.Equation(heatAndDecay)
		c.mistake(e)
		if _, err := e.Discretize(e.mesh); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}
}

func TestSteadyFormsRefuseTime(t *testing.T) {
	for i, use := range []func(f *fem.Form, y expr.Expr){
		func(f *fem.Form, _ expr.Expr) { f.Time() },
		func(f *fem.Form, y expr.Expr) { f.Ddt(y) },
		func(f *fem.Form, y expr.Expr) { f.Initial(y, expr.Const(1)) },
		func(f *fem.Form, _ expr.Expr) { f.PerStep(f.Control("a")) },
		func(f *fem.Form, _ expr.Expr) { f.OverTime(f.Control("a")) },
		func(f *fem.Form, _ expr.Expr) { f.ConstrainAlways(0, f.Control("a"), 1) },
		func(f *fem.Form, y expr.Expr) { f.ConstrainPointwiseAlways(0, y, 1, fem.Cells()) },
		func(f *fem.Form, _ expr.Expr) { f.Formulas(nil, nil).Constrain("x <= 1 always") },
	} {
		f := fem.NewForm(1)
		y, _ := f.Scalar("y", fem.P1)
		use(f, y)
		if !strings.Contains(fmt.Sprint(f.Err()), "SetTime") {
			t.Errorf("use %d gives %v", i, f.Err())
		}
	}
}

func TestUnsteadySystemsHaveNoSteadyValues(t *testing.T) {
	e := newEvolving(1)
	e.text.Equation(heatAndDecay)
	s := e.system(t)
	y, u, err := s.Start()
	check(t, err)
	_, errFields := s.Fields(y, u)
	for _, err := range []error{errFields, s.Residual(y, y, u), s.Outputs(nil, y, u), s.OutputGradient(nil, 0, y, u)} {
		if !strings.Contains(fmt.Sprint(err), "pde.NewProblem") {
			t.Errorf("got %v", err)
		}
	}
}

func TestChecksInTime(t *testing.T) {
	const allAct = " + (a + c[0] + s + m)*v*dx"
	for _, c := range []struct {
		want, equation string
		more           func(e evolving)
	}{
		{"[] <nil>", heatAndDecay + allAct, func(e evolving) {
			e.text.Constrain("m <= 1")
			e.text.Constrain("T <= 1 on inlet always")
			e.text.Constrain("sum(c)*dt + T*dx <= 1")
			e.Move(e.text.Vector("[a*x, 0]"))
		}},
		{"[] <nil>", heatAndDecay + " + (ddt(c[0]) + (t < 1)*s)*v*dx", func(e evolving) {
			e.Initial(e.text.Scalar("w"), e.text.Scalar("a*m"))
		}},
		{`only up to a constant; the equation has no ddt`, "(dot(grad(T), grad(v)) + ddt(w)*q)*dx", func(evolving) {}},
		{`"T" is pinned, though`, heatAndDecay, func(e evolving) { e.Pin(e.text.Scalar("T")) }},
		{`"a" has no effect`, heatAndDecay, func(evolving) {}},
		{`"T" has a start but no initial`, heatAndDecay, func(e evolving) { e.Guess(e.text.Scalar("T"), expr.Const(1)) }},
		{`"T" has an initial value, but`, "(T*v + ddt(w)*q)*dx", func(e evolving) {
			e.Initial(e.text.Scalar("T"), expr.Const(1))
		}},
		{`"a" has 1000 knots`, heatAndDecay + allAct, func(e evolving) { e.PiecewiseLinear(1000, e.text.Scalar("a")) }},
		{`"T <= 1" holds only at the end`, heatAndDecay, func(e evolving) { e.text.Constrain("T <= 1") }},
		{`"sum(c) <= 1" holds only at the end`, heatAndDecay, func(e evolving) { e.text.Constrain("sum(c) <= 1") }},
	} {
		e := newEvolving(2)
		e.text.Equation(c.equation)
		c.more(e)
		warnings, err := e.system(t).Check()
		if got := fmt.Sprint(warnings, err); !strings.Contains(got, c.want) {
			t.Errorf("got %s\nwant %s", got, c.want)
		}
	}
}

func TestExplainingAnInstant(t *testing.T) {
	e := newEvolving(1)
	e.text.Equation(heatAndDecay + " + log(1 - t)*v*dx")
	p := e.system(t).Unsteady()
	source := p.Source.(interface{ ExplainEquation(unsteady.Instant) error })
	z := randomZ(p, 1)
	check(t, source.ExplainEquation(instantOf(z, len(p.Initial), 0.5)))
	if err := source.ExplainEquation(instantOf(z, len(p.Initial), 2)); !strings.Contains(fmt.Sprint(err), "log(1 - t)") {
		t.Errorf("got %v", err)
	}
}
