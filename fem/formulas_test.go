package fem_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

// allKinds returns a form with a scalar field T, a vector field u, their test functions v and w, two
// numbers q, and a vector g of controls on the left.
func allKinds(mesh *fem.Mesh) (*fem.Form, *fem.Formulas) {
	form := fem.NewForm(mesh.Dim())
	names := map[string]any{"k": "1 + T^2"}
	names["T"], names["v"] = form.Scalar("T", fem.P2)
	names["u"], names["w"] = form.Vector("u", fem.P2)
	names["q"] = form.ControlList("q", 2)
	names["g"] = form.ControlVector("g", fem.P1, fem.Boundary("left"))
	return form, form.Formulas(mesh, names)
}

// The fields are polynomials that their elements hold, so each value is known by hand.
func TestOutputsOfKnownFields(t *testing.T) {
	for dim, cases := range map[int]map[string][]float64{
		1: {"grad(T)*dx": {1}, "at(div(u), 0.25)": {0.5}, "x*normal*ds": {1}},
		2: {
			"[1*dx(near), 1*ds, 1*ds(left)]":           {0.4, 4, 1},
			"at(grad(u), 0.3, 0.7)":                    {0.6, 0, 0.7, 0.3},
			"at(dot(grad(u), u), [0.5, 1])":            {0.25, 0.5},
			"at([curl(u), div(u)], 0.3, 0.7)":          {0.7, 0.9},
			"at(curl(T), 0.3, 0.7)":                    {0.3, -0.7},
			"at(div(outer(u, [1, 0])), 0.3, 0.7)":      {0.6, 0.7},
			"at(div(grad(x^2*y^3)), 1, 1)":             {8},
			"dot(u, normal)*ds - div(u)*dx":            {0},
			"T*dx(near) / (1*dx(near))":                {0.1},
			"(T - T*dx)^2*dx":                          {1.0/9 - 1.0/16},
			"(T - across(T))^2*dS + normal[0]*dS":      {0},
			"x^4*dx(degree=1) < 0.2":                   {1},
			"q[1]*q + g*ds(left)":                      {6 + 0.5, 9},
			"ramp*(cellsize < 0.6)*dx + tr(I)":         {3},
			"(x = 0.1 + 0.2 + 0.7)*ds + at(T, 1, 1)^2": {2},
		},
		3: {"at(curl(u), 0.2, 0.3, 0.9)": {0, -0.9, 0.3}, "det(I + grad([x, y, z]))*dx": {8}},
	} {
		for text, want := range cases {
			mesh := cube(dim, 1)
			form, formulas := allKinds(mesh)
			formulas.Equation("(T*v + dot(u, w))*dx")
			// T = x·(the last coordinate), or x² in one dimension, and u = x·position.
			x := form.Position()
			form.Guess(formulas.Scalar("T"), x[0].Mul(x[dim-1]))
			for d, component := range formulas.Vector("u") {
				form.Guess(component, x[0].Mul(x[d]))
			}
			form.Guess(formulas.Scalar("g[0]"), x[dim-1])
			form.Guess(formulas.Scalar("q[0]"), expr.Const(2))
			form.Guess(formulas.Scalar("q[1]"), expr.Const(3))
			formulas.Output("it", text)
			system, err := form.Discretize(mesh)
			check(t, err)
			y, u, _ := system.Start()
			if got := must(system.NamedOutputs(y, u))[0].Values; !floats.EqualApprox(got, want, 1e-13) {
				t.Errorf("%s is %v, want %v", text, got, want)
			}
		}
	}
}

func TestAnOutputInSpaceIsAField(t *testing.T) {
	mesh := cube(2, 2)
	form, formulas := allKinds(mesh)
	formulas.Equation("(T*v + dot(u, w))*dx")
	form.Guess(formulas.Scalar("T"), formulas.Scalar("x*y"))
	formulas.Output("flux", "-grad(T)/(T*dx)")
	system := must(form.Discretize(mesh))
	y, u, _ := system.Start()
	fields := must(system.Fields(y, u))
	flux := fields.List[len(fields.List)-1]
	for i := 0; i < len(fields.Points); i += 2 {
		if want := []float64{-4 * fields.Points[i+1], -4 * fields.Points[i]}; !floats.EqualApprox(flux.Values[i:i+2], want, 1e-12) {
			t.Fatalf("%s at %v is %v", flux.Name, fields.Points[i:i+2], flux.Values[i:i+2])
		}
	}
}

func TestFunctionsOfIntegralsHaveTheirDerivatives(t *testing.T) {
	mesh := cube(2, 1)
	form, formulas := allKinds(mesh)
	formulas.Equation("(k*v + dot(u, w))*dx + q[0]*(v*ds)/(1*ds) = at(T^2*v, 0.3, 0.1) + dot(g, w)*ds(left)")
	formulas.Maximize("sin(q[0]*(T*dx))/(k*ds) + at(dot(u, u), 0.5, 0.5)^2 + q[1]*(g^2*ds(left)) + q[0]^3")
	formulas.Constrain("exp((u*dx(near))[1]) <= q[0]*q[1]")
	system, err := form.Discretize(mesh)
	check(t, err)
	n, m, _ := system.Dims()
	z, d, weights := random(1, n+m), random(2, n+m), []float64{0.7, -1.3}
	at := func(step float64) (value float64, gradient []float64) {
		moved := floats.AddScaledTo(make([]float64, n+m), z, step, d)
		outputs, part := make([]float64, 2), make([]float64, n+m)
		gradient = make([]float64, n+m)
		check(t, system.Outputs(outputs, moved[:n], moved[n:]))
		for k, weight := range weights {
			check(t, system.OutputGradient(part, k, moved[:n], moved[n:]))
			floats.AddScaled(gradient, weight, part)
		}
		return floats.Dot(weights, outputs), gradient
	}
	const h = 1e-5
	_, gradient := at(0)
	above, gradientAbove := at(h)
	below, gradientBelow := at(-h)
	if got, want := floats.Dot(gradient, d), (above-below)/(2*h); math.Abs(got-want) > 1e-8 {
		t.Errorf("the slope is %v, want %v", got, want)
	}
	var hessian sparse.CSR
	check(t, system.Hessian(&hessian, z[:n], z[n:], weights, nil))
	got := make([]float64, n+m)
	check(t, hessian.Apply(got, d))
	floats.Sub(gradientAbove, gradientBelow)
	floats.Scale(1/(2*h), gradientAbove)
	if !floats.EqualApprox(got, gradientAbove, 1e-8) {
		t.Errorf("the Hessian is off by %g", floats.Distance(got, gradientAbove, 2))
	}
}

func TestAStepInAnIntegralIsNotTakenForLinear(t *testing.T) {
	mesh := cube(1, 1)
	form, formulas := allKinds(mesh)
	formulas.Equation("(T*v + dot(u, w))*dx")
	form.Guess(formulas.Scalar("T"), expr.Const(2.5))
	total := formulas.Scalar("T*dx")
	form.Minimize(total.Add(expr.Floor(total)))
	system := must(form.Discretize(mesh))
	y, u, _ := system.Start()
	objective := make([]float64, 1)
	check(t, system.Outputs(objective, y, u))
	if math.Abs(objective[0]-4.5) > 1e-14 {
		t.Errorf("2.5 + floor(2.5) is %v", objective[0])
	}
}

func TestMistakesInAWeakForm(t *testing.T) {
	type formulas = *fem.Formulas
	for _, c := range []struct {
		state      func(formulas, string)
		text, want string
	}{
		{formulas.Equation, "T*v*dx + q[0]*v", "1:10 this term has no measure"},
		{formulas.Equation, "T*v + q[0]*v*dx", "1:1 this term has no measure"},
		{formulas.Equation, "T*v", "1:1 this term has no measure"},
		{formulas.Equation, "T*v*dx - T*ds", "1:10 this term has no test function"},
		{formulas.Equation, "(T*v - 1)*dx", "1:8 this term has no test function"},
		{formulas.Equation, "T*dx", "1:1 this term has no test function"},
		{formulas.Equation, "v*dx*T", "1:6 this stands outside the integral"},
		{formulas.Equation, "dx*T*v", "1:1 a measure must follow its integrand"},
		{formulas.Equation, "v*T*v*dx", "1:5 this is a second test function"},
		{formulas.Equation, "exp(v)*dx", "1:5 a test function must be a factor"},
		{formulas.Equation, "T*w*dx", "1:1 this is a vector of length 2, where a scalar"},
		{formulas.Equation, "div(grad(T))*v*dx", "1:1 cannot take the Grad of a gradient"},
		{formulas.Equation, "dot(u, normal)*v*dx", "1:1 the integral over all cells uses the normal"},
		{formulas.Equation, "across(T)*v*ds", "1:1 across exists only in an integral over inner faces"},
		{formulas.Equation, "T*v*ds(lft)", `1:8 the mesh has no boundary "lft"; did you mean "left"?`},
		{formulas.Equation, "T*v*dx(left)", `1:8 "left" is a boundary; write ds(left)`},
		{formulas.Equation, "(T*dx)*v*dx", "1:2 an equation cannot have an integral of the unknowns"},
		{formulas.Equation, "(T*dx)*(v*dx)", "1:1 an equation is a sum of integrals"},
		{formulas.Equation, "z*v*dx", "1:1 there is no z"},
		{formulas.Equation, "ddt(T)*v*dx", "1:1 ddt belongs to a problem in time, and this one is steady"},
		{formulas.Minimize, "T^2*dx + g[0]^2", "1:10 this term has no measure"},
		{formulas.Minimize, "T*v*dx", "1:3 a test function belongs only in the equation"},
		{formulas.Minimize, "(T - T*dx)^2*dx", "1:6 only an output can have an integral"},
		{formulas.Minimize, "T*dx*dx", "1:1 this integrates an integral"},
		{formulas.Minimize, "T*dx/1*dx", "1:1 an integral within one needs parentheses"},
		{formulas.Minimize, "x*dx/y*dx", "1:1 an integral within one needs parentheses"},
		{formulas.Minimize, "q[0]/1*ds", "1:1 an integral within one needs parentheses"},
		{formulas.Equation, "q[0]/x*ds*v*ds", "1:1 an integral within one needs parentheses"},
		{formulas.Minimize, "x[0]*dx", "1:1 x is one coordinate"},
		{formulas.Minimize, "T(1, 0)", "1:1 at(T, …) for its value at a point"},
		{formulas.Minimize, "dot(u, n)*ds", "1:8 write normal"},
		{formulas.Fix, "T = 0 on x = 0", `1:12 "on" takes names`},
		{formulas.Minimize, "at(T, 2, 0)", "1:1 the point [2 0] lies outside the mesh"},
		{formulas.Minimize, "at(T, 1)", "1:1 a point has 2 coordinates"},
		{formulas.Minimize, "at(T, q)", "1:1 the coordinates of a point must be constants"},
		{formulas.Constrain, "T <= T*dx", "1:1 a constraint at every node cannot have an integral"},
		{formulas.Constrain, "T*dx <= 1 on left", `1:14 only a constraint on a function in space takes "on"`},
		{formulas.Constrain, "u <= 1 on lft", `1:11 the mesh has no boundary or region "lft"`},
		{formulas.Constrain, "dot(u, normal) <= 1", "1:1 the normal exists only on a boundary"},
		{formulas.Constrain, "T - across(T) <= 1", "1:1 the value across a face exists only"},
		{formulas.Constrain, "v <= 1", "1:1 a test function belongs only in the equation"},
		{formulas.Fix, "u = 1", "1:5 this is a scalar, and the field is a vector"},
		{formulas.Fix, "T = u[0]", "1:5 the value fixed on the whole boundary may depend only"},
		{formulas.Fix, "2*T = 0", "1:1 only a scalar field or a component"},
		{formulas.Fix, "T = 0 on left, nera", `1:16 the mesh has no boundary or region "nera"; did you mean "near"?`},
	} {
		form, formulas := allKinds(cube(2, 1))
		c.state(formulas, c.text)
		got := fmt.Sprint(form.Err())
		place, message, _ := strings.Cut(c.want, " ")
		if !strings.Contains(got, message) || !strings.Contains(got, "at "+place+" of") || strings.Count(got, "fem:") != 1 {
			t.Errorf("%s gives\n%s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestAFieldOfAnotherFormIsAMistake(t *testing.T) {
	for name, use := range map[string]func(form *fem.Form, foreign expr.Expr){
		"objective": func(f *fem.Form, e expr.Expr) { f.Objective(fem.Cells().Integral(e.Pow(2))) },
		"gradient":  func(f *fem.Form, e expr.Expr) { f.Grad(e) },
		"fix":       func(f *fem.Form, e expr.Expr) { f.Fix(e, fem.Boundary(), expr.Const(0)) },
		"output":    func(f *fem.Form, e expr.Expr) { f.Output("e", e) },
		"formulas":  func(f *fem.Form, e expr.Expr) { f.Formulas(nil, map[string]any{"e": e}).Minimize("e*dx") },
	} {
		// The twin's field has the same name and the same number.
		form, twin := fem.NewForm(2), fem.NewForm(2)
		y, v := form.Scalar("y", fem.P1)
		foreign, _ := twin.Scalar("y", fem.P1)
		form.Equation(fem.Cells().Integral(y.Mul(v).Mul(twin.Position()[0]))) // The position is the same in both.
		check(t, form.Err())
		use(form, foreign)
		if _, err := form.Discretize(cube(2, 1)); !strings.Contains(fmt.Sprint(err), "does not come from this form") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
