package fem_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// An evolving form has the fields T and w with the test functions v and q, the controls a and m that are constant
// in time, the list c that is linear between knots, and the field s with a value on each step.
type evolving struct {
	*fem.Form
	text *fem.Formulas
	mesh *fem.Mesh
}

func newEvolving(cells int) evolving {
	e := evolving{Form: fem.NewForm(2), mesh: cube(2, cells)}
	e.mesh.MarkBoundary("inlet", func(x []float64) bool { return x[0] == 0 })
	e.mesh.MarkBoundary("outlet", func(x []float64) bool { return x[0] == 1 })
	e.SetTime(fem.Time{End: 2, Steps: 4})
	names := map[string]any{}
	names["T"], names["v"] = e.Scalar("T", fem.P2)
	names["w"], names["q"] = e.Scalar("w", fem.DG1)
	names["a"] = e.Control("a")
	c := e.ControlList("c", 2)
	s := e.ControlField("s", fem.P1, fem.Cells())
	names["m"] = e.ControlField("m", fem.P1, fem.Cells())
	names["c"], names["s"] = c, s
	e.PiecewiseLinear(3, c...)
	e.PerStep(s)
	e.text = e.Formulas(e.mesh, names)
	return e
}

const heatAndDecay = "(ddt(T)*v + dot(grad(T), grad(v)) + (ddt(w) + w)*q)*dx"

func (e evolving) system(t *testing.T) *fem.System {
	t.Helper()
	s, err := e.Discretize(e.mesh)
	check(t, err)
	return s
}

// everything returns a problem with each kind of term.
func everything(t *testing.T, cells int) *unsteady.Problem {
	e := newEvolving(cells)
	e.text.Equation(`(ddt(T^2 + t*T)*v + (1 + a^2)*dot(grad(T + ddt(T)), grad(v)) - sin(t)*s*m*v + ddt(c[0])*T*v
		+ (ddt(w)*exp(T) + w*c[1] + ddt(s)^2)*q)*dx + (ddt(w) - across(ddt(w)))*q*dS`)
	e.text.Fix("T = 1 + y on outlet")
	e.text.Fix("T = sin(t)*y + c[1]^2 on inlet")
	e.Initial(e.text.Scalar("T"), e.text.Scalar("m^2*a + x + t"))
	e.Initial(e.text.Scalar("w"), e.text.Scalar("sin(m)"))
	e.text.Minimize("(T - t)^4*dx*dt + s^2*dx*dt + (T*dx - a*t)^2*dt + ddt(T)^2*ds + (w^2*dx*dt)/(1 + a^2)")
	e.text.Constrain("sum(c)^3*dt + ddt(w*T*dx)*dt <= 1")
	e.text.Constrain("T*ddt(T)*s <= t always")
	e.text.Constrain("(T*dx)^2*c[0] <= 2 always")
	e.text.Observe("T*ddt(w) + t*a", fem.Observations{
		Points: []float64{0.1, 0.2, 0.9, 0.4, 0.5, 0.8}, Values: []float64{1, 2, 3}, Times: []float64{1, 0.3, 1},
	})
	return e.system(t).Unsteady()
}

// instantOf returns that whose parts are those of z.
func instantOf(z []float64, states int, t float64) unsteady.Instant {
	firstRate := len(z) - states
	return unsteady.Instant{Time: t, State: z[:states], Controls: z[states:firstRate], Rate: z[firstRate:]}
}

func randomZ(p *unsteady.Problem, seed uint64) []float64 {
	states, controls := p.Dims()
	return random(seed, 2*states+controls)
}

func checkClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) || !(floats.Distance(got, want, 2) <= tolerance*(1+floats.Norm(want, 2))) {
		t.Errorf("%s: got %.6g, want %.6g", what, got[:min(6, len(got))], want[:min(6, len(want))])
	}
}

// checkSlope compares the derivative of f along d at z with central differences.
func checkSlope(t *testing.T, what string, got []float64, f func(z []float64) []float64, z, d []float64) {
	t.Helper()
	const h = 1e-5
	want := f(floats.AddScaledTo(make([]float64, len(z)), z, h, d))
	floats.Sub(want, f(floats.AddScaledTo(make([]float64, len(z)), z, -h, d)))
	floats.Scale(1/(2*h), want)
	checkClose(t, what, got, want, 1e-7)
}

func product(t *testing.T, a *sparse.CSR, x []float64) []float64 {
	t.Helper()
	rows, _ := a.Dims()
	result := make([]float64, rows)
	check(t, a.Apply(result, x))
	return result
}

func residualOf(t *testing.T, e unsteady.Equation, at unsteady.Instant) []float64 {
	residual := make([]float64, len(at.State))
	check(t, e.Residual(residual, at))
	return residual
}

func gradientOf(t *testing.T, f unsteady.Function, at unsteady.Instant) []float64 {
	gradient := slices.Repeat([]float64{math.NaN()}, 2*len(at.State)+len(at.Controls))
	check(t, f.Gradient(gradient, at))
	return gradient
}

// linearized returns the derivative of an equation along the parts of d.
func linearized(t *testing.T, e unsteady.Equation, at, d unsteady.Instant) []float64 {
	sum := make([]float64, len(at.State))
	for by, part := range [][]float64{d.State, d.Controls, d.Rate} {
		var jacobian sparse.CSR
		check(t, e.Jacobian(&jacobian, unsteady.Argument(by), at))
		floats.Add(sum, product(t, &jacobian, part))
	}
	return sum
}

func TestUnsteadyDerivatives(t *testing.T) {
	p := everything(t, 2)
	states, _ := p.Dims()
	at := func(z []float64) unsteady.Instant { return instantOf(z, states, 0.7) }
	z, d, adjoint := randomZ(p, 1), randomZ(p, 2), random(3, states)

	for name, e := range map[string]unsteady.Equation{"equation": p.Equation, "initial equation": p.InitialEquation} {
		residual := func(z []float64) []float64 { return residualOf(t, e, at(z)) }
		checkSlope(t, name, linearized(t, e, at(z), at(d)), residual, z, d)

		var h sparse.CSR
		check(t, e.Hessian(&h, at(z), adjoint))
		other := randomZ(p, 4)
		slope := func(z []float64) []float64 {
			return []float64{floats.Dot(adjoint, linearized(t, e, at(z), at(other)))}
		}
		checkSlope(t, "Hessian of the "+name, []float64{floats.Dot(other, product(t, &h, d))}, slope, z, d)
	}

	curvature := make([]float64, len(z))
	for _, term := range p.Terms {
		value := func(z []float64) []float64 { return []float64{must(term.Value(at(z)))} }
		gradient := func(z []float64) []float64 { return gradientOf(t, term, at(z)) }
		checkSlope(t, "term", []float64{floats.Dot(gradient(z), d)}, value, z, d)
		var h hessian.Split
		check(t, term.Hessian(&h, at(z)))
		check(t, h.Apply(curvature, d))
		checkSlope(t, "Hessian of a term", curvature, gradient, z, d)
	}

	if len(p.Rows) != 2 {
		t.Fatalf("got %d lists of rows, want 2", len(p.Rows))
	}
	for _, rows := range p.Rows {
		weights := random(5, len(rows.Measures))
		values := func(z []float64) []float64 {
			values := make([]float64, len(weights))
			check(t, rows.Values(values, at(z)))
			return values
		}
		var jacobian sparse.CSR
		gradient := func(z []float64) []float64 {
			check(t, rows.Jacobian(&jacobian, at(z)))
			return product(t, jacobian.Transpose(), weights)
		}
		gradient(z)
		checkSlope(t, rows.Name(0), product(t, &jacobian, d), values, z, d)
		var h hessian.Split
		check(t, rows.Hessian(&h, at(z), weights))
		check(t, h.Apply(curvature, d))
		checkSlope(t, "Hessian of "+rows.Name(0), curvature, gradient, z, d)
	}
}

func TestPartsOfTheControls(t *testing.T) {
	type part struct {
		size, knots, of int
		timing          unsteady.Timing
	}
	const nodes = 25
	want := []part{
		{size: 1}, {size: 2, knots: 3, timing: unsteady.PiecewiseLinear}, {size: 2, of: 1, timing: unsteady.Slope},
		{size: nodes, timing: unsteady.PerStep}, {size: nodes}, {size: nodes, of: 3, timing: unsteady.Slope},
	}
	p := everything(t, 2)
	var got []part
	for _, c := range p.Controls {
		got = append(got, part{size: c.Size, knots: c.Knots, of: c.Of, timing: c.Timing})
	}
	if !slices.Equal(got, want) || !slices.Equal(p.Controls[1].Names, []string{"c[0]", "c[1]"}) {
		t.Errorf("got %v and the names %q, want %v", got, p.Controls[1].Names, want)
	}
	checkClose(t, "measure", []float64{floats.Sum(p.Controls[3].Measures)}, []float64{1}, 1e-14)
}

func TestBoundsAndGuessesInTime(t *testing.T) {
	e := newEvolving(1)
	e.text.Equation(heatAndDecay)
	e.Bound(-1, 1, e.text.Scalar("a"))
	e.BoundBy(e.text.Scalar("t"), expr.Const(1), e.text.Scalar("c[1]"))
	e.Guess(e.text.Scalar("c[0]"), e.text.Scalar("3*t"))
	e.Guess(e.text.Scalar("s"), e.text.Scalar("t*x"))
	p := e.system(t).Unsteady()
	valuesOf := func(part int, time float64) ([]float64, error) {
		n := p.Controls[part].Size
		all := make([]float64, 3*n)
		return all, p.Controls[part].Values(all[:n], all[n:2*n], all[2*n:], time)
	}
	inf := math.Inf(1)
	for part, want := range [][]float64{{0, -1, 1}, {1.5, 0, -inf, 0.5, inf, 1}} {
		if got := must(valuesOf(part, 0.5)); !slices.Equal(got, want) {
			t.Errorf("part %d: got %v, want %v", part, got, want)
		}
	}
	if got := floats.Max(must(valuesOf(2, 0.5))[:p.Controls[2].Size]); got != 0.5 {
		t.Errorf("the largest start of the field is %v, want 0.5", got)
	}
	if _, err := valuesOf(1, 2); err == nil {
		t.Error("bounds that cross give no error")
	}
}

const (
	onTime, onState, onRate = unsteady.OnTime, unsteady.OnState, unsteady.OnRate
	onConstant, onVarying   = unsteady.OnConstantControls, unsteady.OnVaryingControls
)

func TestDependenceOfTheEquation(t *testing.T) {
	const linear = onState | onRate
	// Each has the sets of the residual, and of its derivatives by y, u and ẏ.
	for term, want := range map[string][4]unsteady.Dependence{
		"v*dx":             {linear},
		"(t + s)*v*dx":     {linear | onTime | onVarying},
		"t*T*v*dx":         {linear | onTime, onTime},
		"a*ddt(T)*v*dx":    {linear | onConstant, 0, onRate, onConstant},
		"ddt(T^2)*v*dx":    {linear, onRate, 0, onState},
		"ddt(c[0])*T*v*dx": {linear | onVarying, onVarying, onState},
		"(T > 1)*v*dx":     {linear, onState},
	} {
		e := newEvolving(1)
		e.text.Equation(heatAndDecay + " + " + term)
		f := e.system(t).Unsteady().Equation
		got := [4]unsteady.Dependence{
			f.ResidualUses(), f.JacobianUses(unsteady.State), f.JacobianUses(unsteady.Controls), f.JacobianUses(unsteady.Rate),
		}
		if got != want {
			t.Errorf("%s: got %05b, want %05b", term, got, want)
		}
	}
}

func TestTermsOfAnObjective(t *testing.T) {
	type term struct {
		sum               int
		when              unsteady.When
		uses, hessianUses unsteady.Dependence
	}
	const running, final = unsteady.Running, unsteady.Final
	for objective, want := range map[string][]term{
		"3*dt + t":                        nil,
		"(T - t)^2/2*dx*dt + w^2*dt*ds*3": {{0, running, onState | onTime, 0}},
		"T^2*dx + s^2*dx*dt + dot(c, c)*dt + T*dx*dt + a^2": {
			{0, running, onState, 0}, {0, running, onVarying, 0}, {0, final, onState | onConstant, 0},
		},
		"(T*dx - sin(t))^2*dt":       {{0, running, onState | onTime, 0}},
		"(t*T*dx)^2*dt":              {{0, running, onState | onTime, onTime}},
		"(T*dx)^3":                   {{0, final, onState, onState}},
		"a*ddt(T)^2*dx*dt":           {{0, running, onRate | onConstant, onRate | onConstant}},
		"(T*dx*dt)/(w*dx*dt) + T*ds": {{0, final, onState, 0}, {1, running, onState, 0}, {2, running, onState, 0}},
	} {
		e := newEvolving(1)
		e.text.Equation(heatAndDecay)
		e.text.Minimize(objective)
		var got []term
		for _, own := range e.system(t).Unsteady().Terms {
			got = append(got, term{own.Sum, own.When, own.Uses, own.HessianUses})
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", objective, got, want)
		}
	}
}

// The fields are 3 and the controls 5 at all times, and the rates are 7. The midpoint rule is exact for the terms.
func TestValuesOfOutputsInTime(t *testing.T) {
	for formula, want := range map[string]float64{
		"3*dt + t":                         8,
		"(T*t*dx + 1)*dt + a*t":            18,
		"T*dt*dx/2 - ddt(t*T)*dx":          -14,
		"(T*dx*dt)^2/(c[0]*dt) + w*dx + 1": 7.6,
		"(T*dx*dt)*a*t + (T*dx - 1)^2*dt":  68,
		"ddt(T*dx)*dt + (x*dx)*(s*dx*dt)":  19,
	} {
		e := newEvolving(1)
		e.text.Equation(heatAndDecay)
		e.text.Maximize(formula)
		e.text.Output("same", formula)
		p := e.system(t).Unsteady()
		states, controls := p.Dims()
		at := func(time float64) unsteady.Instant {
			z := slices.Concat(slices.Repeat([]float64{3}, states), slices.Repeat([]float64{5}, controls),
				slices.Repeat([]float64{7}, states))
			return instantOf(z, states, time)
		}
		sums := make([]float64, p.Sums)
		for _, term := range p.Terms {
			if term.When == unsteady.Running {
				sums[term.Sum] += 2 * must(term.Value(at(1)))
			} else {
				sums[term.Sum] += must(term.Value(at(2)))
			}
		}
		source := p.Source.(interface {
			Integrands() []unsteady.Function
			NamedOutputs(unsteady.Instant, []float64) ([]fem.Quantity, error)
		})
		var integrals []float64
		for _, integrand := range source.Integrands() {
			integrals = append(integrals, 2*must(integrand.Value(at(1))))
		}
		named := must(source.NamedOutputs(at(2), integrals))[0].Values[0]
		checkClose(t, formula, []float64{-must(p.Outputs[0].Formula.Eval(sums)), named}, []float64{want, want}, 1e-13)
	}
}

func TestObservationsInTime(t *testing.T) {
	e := newEvolving(1)
	e.text.Equation(heatAndDecay)
	e.text.Constrain("T*dx <= 1")
	e.text.Observe("T + t", fem.Observations{
		Points: []float64{0, 0, 1, 1, 0.5, 0.5}, Values: []float64{1, 2, 4}, Times: []float64{1, 2 + 1e-14, 1},
	})
	e.text.Observe("w", fem.Observations{Points: []float64{0, 0}, Values: []float64{4}})
	p := e.system(t).Unsteady()
	states, controls := p.Dims()
	var got []float64
	for _, term := range p.Terms[1:] {
		at := instantOf(make([]float64, 2*states+controls), states, term.Time)
		got = append(got, term.Time, must(term.Value(at)), float64(term.Sum), float64(term.HessianUses))
	}
	checkClose(t, "times, values, sums and sets", got, []float64{1, 4.5, 0, 0, 2, 8, 0, 0}, 0)
	if p.Terms[0].Sum != 1 || must(p.Outputs[0].Formula.Eval([]float64{3, 5})) != 3 {
		t.Error("the observations are not the objective's sum")
	}
}

func TestInitialState(t *testing.T) {
	for _, hasControls := range []bool{false, true} {
		e := newEvolving(2)
		e.text.Equation("(ddt(T)*v + (w - T)*q)*dx")
		e.text.Fix("T = 9 on outlet")
		e.text.Fix("T = 5 + t on inlet")
		e.Guess(e.text.Scalar("w"), e.text.Scalar("y"))
		e.Guess(e.text.Scalar("m"), e.text.Scalar("x"))
		initial := "x^2 + t"
		if hasControls {
			initial = "m^2 + t"
		}
		e.Initial(e.text.Scalar("T"), e.text.Scalar(initial))
		s := e.system(t)
		p := s.Unsteady()

		components, positions := s.Sites()
		want := make([]float64, len(p.Initial))
		for i := range want {
			switch x, y := positions[2*i], positions[2*i+1]; {
			case components[i] != components[0]:
				want[i] = y
			case x == 0:
				want[i] = 5
			default:
				want[i] = x * x
			}
		}
		checkClose(t, "initial state", p.Initial, want, 1e-14)
		if (p.InitialEquation != nil) != hasControls {
			t.Fatalf("%s has the initial equation %v", initial, p.InitialEquation)
		}
		if hasControls {
			_, u, _ := s.Start()
			y := random(1, len(want))
			got := residualOf(t, p.InitialEquation, unsteady.Instant{State: y, Controls: u})
			checkClose(t, "y − g", got, floats.SubTo(y, y, want), 1e-14)
		}
	}
}

// ∫ ẏ·v is the same as ∫ y·v with zeros on the fixed nodes, wherever the field lives.
func TestRatesAreNumberedAsStates(t *testing.T) {
	mesh := halves(t, 2, 4)
	mesh.MarkBoundary("south", func(x []float64) bool { return x[1] == 0 })
	mesh.MarkBoundary("north", func(x []float64) bool { return x[1] == 1 })
	mesh.MarkRegion("part", func(x []float64) bool { return x[0] < 0.5 })
	f := fem.NewForm(2)
	f.SetTime(fem.Time{End: 1, Steps: 1})
	u, v := f.VectorOn("u", fem.P2, fem.Cells("part"))
	p, q := f.Scalar("p", fem.P1)
	l, k := f.ScalarOn("l", fem.P1, fem.Boundary())
	f.Fix(u[1], fem.Boundary("south"), expr.Const(3))
	f.Periodic(fem.Boundary("south"), fem.Boundary("north"), p)
	f.Initial(l, f.Control("a"))
	both := func(e expr.Expr) expr.Expr { return e.Add(f.Ddt(e)) }
	f.Equation(fem.Cells().Integral(both(u.Dot(v)), both(p).Mul(q)), fem.Boundary("south").Integral(both(l).Mul(k)))
	f.Fix(l, fem.Cells(), expr.Const(0))
	e := must(f.Discretize(mesh)).Unsteady()
	at := instantOf(randomZ(e, 1), len(e.Initial), 0)
	var byState, byRate sparse.CSR
	check(t, e.Equation.Jacobian(&byState, unsteady.State, at))
	check(t, e.Equation.Jacobian(&byRate, unsteady.Rate, at))
	checkClose(t, "mass", product(t, &byRate, at.Rate), product(t, &byState, at.Rate), 1e-14)
}

func TestSamplesInTime(t *testing.T) {
	p := everything(t, 4)
	source := p.Source.(unsteady.Reducible)
	states, _ := p.Dims()
	at := instantOf(randomZ(p, 1), states, 0.7)
	few := make([]float64, source.NumCells())
	few[0], few[9] = 2, 3
	for _, weights := range [][]float64{few, slices.Repeat([]float64{1}, len(few))} {
		isWhole := weights[0] == 1
		equation, terms, kept, err := source.Sample(weights)
		check(t, err)
		if (len(kept) == states) != isWhole {
			t.Fatalf("the sample has %d of %d states", len(kept), states)
		}
		restrict := func(y []float64) (some []float64) {
			for _, i := range kept {
				some = append(some, y[i])
			}
			return some
		}
		own := unsteady.Instant{Time: at.Time, State: restrict(at.State), Controls: at.Controls, Rate: restrict(at.Rate)}
		var shares sparse.CSR
		check(t, source.ResidualShares(&shares, at))
		checkClose(t, "residual", residualOf(t, equation, own), restrict(product(t, shares.Transpose(), weights)), 1e-13)
		if isWhole {
			checkClose(t, "whole residual", residualOf(t, equation, own), residualOf(t, p.Equation, at), 1e-13)
		}

		for k, term := range p.Terms {
			want := gradientOf(t, term, at)
			if isWhole || term.When == unsteady.AtTime {
				checkClose(t, "term", []float64{must(terms[k].Value(own))}, []float64{must(term.Value(at))}, 1e-13)
				parts := instantOf(want, states, 0)
				restricted := slices.Concat(restrict(parts.State), parts.Controls, restrict(parts.Rate))
				checkClose(t, "gradient", gradientOf(t, terms[k], own), restricted, 1e-13)
			}
			if isWhole && term.When != unsteady.AtTime {
				var values, gradients sparse.CSR
				check(t, source.TermShares(&values, &gradients, k, at))
				checkClose(t, "shares of a gradient", product(t, gradients.Transpose(), weights), want, 1e-13)
			}
		}
	}
}

func TestBilinearTermsInTime(t *testing.T) {
	for term, want := range map[string]bool{"(t + T*ddt(T) + w*ddt(T) + a*ddt(w) + T^2)*v*dx": true, "t*T*v*dx": false} {
		e := newEvolving(2)
		e.text.Equation(heatAndDecay + " + " + term)
		p := e.system(t).Unsteady()
		source := p.Source.(unsteady.Reducible)
		if source.IsQuadratic() != want {
			t.Errorf("%s: IsQuadratic is not %t", term, want)
		}
		states, controls := p.Dims()
		partOf := func(i int) int {
			ends := []int{p.Blocks[0], states, states + controls, states + controls + p.Blocks[0]}
			part, _ := slices.BinarySearch(ends, i+1)
			return part
		}
		z := randomZ(p, 1)
		at, zero := instantOf(z, states, 1), instantOf(make([]float64, len(z)), states, 1)
		got := linearized(t, p.Equation, zero, at)
		floats.Add(got, residualOf(t, p.Equation, zero))
		for _, b := range must(source.BilinearTerms()) {
			if partOf(slices.Min(b.Left)) != partOf(slices.Max(b.Left)) {
				t.Fatalf("the side %v spans several fields", b.Left)
			}
			for k, value := range b.Values {
				got[b.Row] += value * z[b.Left[k%len(b.Left)]] * z[b.Right[k/len(b.Left)]]
			}
		}
		checkClose(t, term, got, residualOf(t, p.Equation, at), 1e-13)
	}
}

func TestAnInstantIsShownWithoutDerivatives(t *testing.T) {
	e := newEvolving(1)
	e.text.Equation(heatAndDecay + " + (ddt(s) + ddt(c[0]))*v*dx")
	e.text.Output("speed", "t*ddt(T)")
	coarse := e.system(t)
	p := coarse.Unsteady()
	source := p.Source.(interface {
		Fields(unsteady.Instant) (*fem.Fields, error)
		NamedControls([]float64) ([]fem.Quantity, error)
	})
	at := instantOf(slices.Repeat([]float64{2}, len(randomZ(p, 1))), len(p.Initial), 1.5)
	var names []string
	fields := must(source.Fields(at)).List
	for _, field := range fields {
		names = append(names, field.Name)
	}
	for _, control := range must(source.NamedControls(at.Controls)) {
		names = append(names, control.Name)
	}
	if want := []string{"T", "w", "s", "m", "speed", "a", "c", "s", "m"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
	checkClose(t, "speed", fields[4].Values[:1], []float64{3}, 1e-14)

	fine := must(e.Discretize(cube(2, 2)))
	states, controls, _ := fine.Dims()
	both := make([]float64, states+controls)
	check(t, fine.InterpolateState(both[:states], coarse, at.State))
	check(t, fine.InterpolateControls(both[states:], coarse, at.Controls))
	checkClose(t, "interpolation", both, slices.Repeat([]float64{2}, len(both)), 1e-14)
}

// Without diffusion, only the mass over the step gives the row of a condition the size of its neighbors.
func TestConditionsInTimeAreScaledAsAStep(t *testing.T) {
	diagonalFor := func(factor string) float64 {
		e := newEvolving(1)
		e.text.Equation("(" + factor + "*ddt(T)*v + w*q)*dx")
		e.text.Fix("T = t")
		p := e.system(t).Unsteady()
		var jacobian sparse.CSR
		check(t, p.Equation.Jacobian(&jacobian, unsteady.State, instantOf(randomZ(p, 1), len(p.Initial), 1)))
		return jacobian.At(0, 0)
	}
	checkClose(t, "scale", []float64{diagonalFor("-1000")}, []float64{-1000 * diagonalFor("1")}, 1e-13)
}
