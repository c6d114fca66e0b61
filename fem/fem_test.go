package fem_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func cube(dim, cells int) *fem.Mesh {
	mesh := must(fem.Grid(nil, slices.Repeat([][]float64{fem.Subdivide(cells, 0, 0.4, 1)}, dim)...))
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
	mesh.MarkRegion("near", func(x []float64) bool { return x[0] < 0.4 })
	return mesh
}

func random(seed uint64, n int) []float64 {
	r, x := rand.New(rand.NewPCG(seed, 0)), make([]float64, n)
	for i := range x {
		x[i] = r.Float64() - 0.5
	}
	return x
}

func ExampleSystem_Integrate() {
	form := fem.NewForm(2)
	y, v := form.Scalar("y", fem.P1)
	form.Equation(fem.Cells().Integral(y.Mul(v)))
	mesh, _ := fem.Grid(nil, []float64{0, 2}, []float64{0, 3})
	system, _ := form.Discretize(mesh)
	// The divergence theorem gives twice the area.
	flux, _ := system.Integrate(make([]float64, 4), nil, fem.Boundary().Integral(form.Position().Dot(form.Normal())))
	fmt.Printf("%.6f\n", flux)
	// Output: 12.000000
}

// coupled is a mixed system that uses every kind of variable.
func coupled(dim int, quadratic bool) *fem.Form {
	f := fem.NewForm(dim)
	v, w := f.Vector("v", fem.P2)
	p, q := f.Scalar("p", fem.P1)
	u, x := f.Controls(2), f.Position()
	reaction := p.Mul(p)
	if !quadratic {
		reaction = expr.Exp(p.Mul(u[0]))
	}
	for d := range dim {
		f.Equation(fem.Cells().Integral(f.Grad(v[d]).Dot(f.Grad(w[d])), v.Dot(f.Grad(v[d])).Mul(w[d]).Mul(f.Ramp())))
	}
	f.Equation(
		fem.Cells().Integral(p.Mul(f.Div(w)), reaction.Add(f.Div(v)).Mul(q)),
		fem.Cells("near").Integral(u[0].Mul(u[1]).Add(u[1].Mul(p)).Mul(expr.Sin(x[0])).Mul(q)),
		fem.Boundary().Integral(v.Dot(f.Normal()).Mul(p).Mul(q)),
	)
	f.Fix(v[0], fem.Boundary("left"), x[dim-1].Shift(1))
	f.Pin(p)
	f.Objective(fem.Cells().Integral(v.Dot(v), u[0].Mul(p)))
	f.Equal(2, fem.Boundary("left").Integral(reaction, u.Dot(u)))
	return f
}

func TestDerivativesMatchDifferences(t *testing.T) {
	const h = 1e-5
	for _, form := range []*fem.Form{coupled(1, false), coupled(2, false), coupled(3, false), broken(1), broken(2), broken(3)} {
		dim := form.Dim()
		s := must(form.Discretize(cube(dim, 1)))
		n, _, _ := s.Dims()
		z, d, adjoint, weights := random(1, n+2), random(2, n+2), random(3, n), []float64{0.7, -1.3}
		var byState, byControl, hessian sparse.CSR
		// lagrangian returns weightsᵀg + adjointᵀR and its gradient.
		lagrangian := func(step float64) (float64, []float64) {
			at := floats.AddScaledTo(make([]float64, n+2), z, step, d)
			y, u := at[:n], at[n:]
			residual, outputs, gradient, part := make([]float64, n), make([]float64, 2), make([]float64, n+2), make([]float64, n+2)
			check(t, s.Residual(residual, y, u))
			check(t, s.Outputs(outputs, y, u))
			check(t, s.StateJacobian(&byState, y, u))
			check(t, s.ControlJacobian(&byControl, y, u))
			check(t, byState.ApplyTrans(gradient[:n], adjoint))
			check(t, byControl.ApplyTrans(gradient[n:], adjoint))
			for k, weight := range weights {
				check(t, s.OutputGradient(part, k, y, u))
				floats.AddScaled(gradient, weight, part)
			}
			return floats.Dot(weights, outputs) + floats.Dot(adjoint, residual), gradient
		}
		_, gradient := lagrangian(0)
		above, gradientAbove := lagrangian(h)
		below, gradientBelow := lagrangian(-h)
		if got, want := floats.Dot(gradient, d), (above-below)/(2*h); math.Abs(got-want) > 1e-8 {
			t.Errorf("dimension %d: the slope is %v, want %v", dim, got, want)
		}
		got := make([]float64, n+2)
		check(t, s.Hessian(&hessian, z[:n], z[n:], weights, adjoint))
		check(t, hessian.Apply(got, d))
		floats.Scale(1/(2*h), floats.SubTo(gradientAbove, gradientAbove, gradientBelow))
		if !floats.EqualApprox(got, gradientAbove, 1e-8) {
			t.Errorf("dimension %d: the Hessian is off by %g", dim, floats.Distance(got, gradientAbove, 2))
		}
	}
}

func TestBilinearTermsAreTheSecondDifference(t *testing.T) {
	if residual, outputs := must(coupled(2, false).Discretize(cube(2, 1))).Quadratic(); residual || outputs {
		t.Error("an exponential passed for quadratic")
	}
	for dim := 1; dim <= 3; dim++ {
		s := must(coupled(dim, true).Discretize(cube(dim, 2)))
		if residual, outputs := s.Quadratic(); !residual || !outputs {
			t.Fatal("not recognized as quadratic")
		}
		n, _, _ := s.Dims()
		z, d := random(1, n+2), random(2, n+2)
		rest, residual := make([]float64, n), make([]float64, n)
		for step, weight := range map[float64]float64{-1: 0.5, 0: -1, 1: 0.5} {
			at := floats.AddScaledTo(make([]float64, n+2), z, step, d)
			check(t, s.Residual(residual, at[:n], at[n:]))
			floats.AddScaled(rest, weight, residual)
		}
		for _, term := range must(s.BilinearTerms()) {
			for k, v := range term.Values {
				rest[term.Row] -= v * d[term.Left[k%len(term.Left)]] * d[term.Right[k/len(term.Left)]]
			}
		}
		if norm := floats.Norm(rest, 2); norm > 1e-13 {
			t.Errorf("dimension %d: off by %g", dim, norm)
		}
	}
}

func TestAssemblyIsRepeatable(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var want []float64
	for _, threads := range []int{1, 2, 5, 2} {
		runtime.GOMAXPROCS(threads)
		s := must(coupled(2, false).Discretize(cube(2, 15)))
		n, _, _ := s.Dims()
		y, u, residual, outputs := random(1, n), random(2, 2), make([]float64, n), make([]float64, 2)
		var jacobian, hessian sparse.CSR
		check(t, s.Residual(residual, y, u))
		check(t, s.Outputs(outputs, y, u))
		check(t, s.StateJacobian(&jacobian, y, u))
		check(t, s.Hessian(&hessian, y, u, outputs, y))
		got := slices.Concat(residual, outputs, jacobian.Values(), hessian.Values())
		if want != nil && !slices.Equal(got, want) {
			t.Errorf("%d threads change the bits", threads)
		}
		want = got
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, mistake := range map[string]func(f *fem.Form, y, v expr.Expr){
		`no boundary "lft"; it has ["left"]`: func(f *fem.Form, y, _ expr.Expr) { f.Fix(y, fem.Boundary("lft"), expr.Const(0)) },
		`no region "far"`:                    func(f *fem.Form, y, _ expr.Expr) { f.Objective(fem.Cells("far").Integral(y)) },
		"exactly one test function":          func(f *fem.Form, y, v expr.Expr) { f.Equation(fem.Cells().Integral(v, y)) },
		"exactly one test function as":       func(f *fem.Form, _, v expr.Expr) { f.Equation(fem.Cells().Integral(v.Mul(v))) },
		"has a test function":                func(f *fem.Form, _, v expr.Expr) { f.Objective(fem.Cells().Integral(v)) },
		"only on a boundary":                 func(f *fem.Form, _, _ expr.Expr) { f.Objective(fem.Cells().Integral(f.Normal()[0])) },
		"second derivatives":                 func(f *fem.Form, y, _ expr.Expr) { f.Div(f.Grad(y)) },
		"does not come from this form":       func(f *fem.Form, _, _ expr.Expr) { f.Grad(expr.Var(999)) },
		"only on the position":               func(f *fem.Form, y, _ expr.Expr) { f.Fix(y, fem.Boundary(), y) },
		"can be fixed":                       func(f *fem.Form, _, v expr.Expr) { f.Pin(v) },
		"is -Inf at":                         func(f *fem.Form, y, _ expr.Expr) { f.Fix(y, fem.Boundary(), expr.Log(f.Position()[0])) },
		`"z" is missing`:                     func(f *fem.Form, _, _ expr.Expr) { f.Scalar("z", fem.P1) },
		"exists only on Faces":               func(f *fem.Form, y, _ expr.Expr) { f.Objective(fem.Cells().Integral(f.Across(y))) },
		"Across of a test":                   func(f *fem.Form, _, v expr.Expr) { f.Across(v) },
		"is discontinuous": func(f *fem.Form, _, _ expr.Expr) {
			z, _ := f.Scalar("z", fem.DG1)
			f.Fix(z, fem.Boundary(), expr.Expr{})
		},
		"only a control can be": func(f *fem.Form, y, _ expr.Expr) { f.Bound(0, 1, y) },
		"a guess must be":       func(f *fem.Form, y, _ expr.Expr) { f.Guess(y, y) },
		"data is NaN":           func(f *fem.Form, _, _ expr.Expr) { f.Data(fem.P1, func([]float64) float64 { return math.NaN() }) },
		`"z" has no equation at [1`: func(f *fem.Form, _, _ expr.Expr) {
			z, w := f.Scalar("z", fem.P1)
			f.Equation(fem.Cells("near").Integral(z.Mul(w)))
		},
		"all cells holds NaN": func(f *fem.Form, y, _ expr.Expr) {
			f.Objective(fem.Cells().Integral(y, f.Grad(y).Sub(expr.Vector{y}).Dot(f.Position())))
		},
		"two fields": func(f *fem.Form, _, _ expr.Expr) { f.Scalar("y", fem.P1) },
	} {
		f := fem.NewForm(2)
		y, v := f.Scalar("y", fem.P1)
		f.Equation(fem.Cells().Integral(y.Mul(v)))
		mistake(f, y, v)
		if _, err := f.Discretize(cube(2, 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBadMeshes(t *testing.T) {
	second := func(_ *fem.Mesh, err error) error { return err }
	long := fem.Subdivide(100000, 0, 1)
	for want, err := range map[string]error{
		"cell 0 is degenerate": second(fem.NewMesh(2, []float64{0, 0, 1, 1, 2, 2}, []int{0, 1, 2})),
		"has vertex 3":         second(fem.NewMesh(2, []float64{0, 0, 1, 0, 0, 1}, []int{0, 1, 3})),
		"does not increase":    second(fem.Grid(nil, []float64{0, math.NaN()})),
		"GB of memory":         second(fem.Grid(nil, long, long, long)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
