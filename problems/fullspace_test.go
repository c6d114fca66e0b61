package problems_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/problems/elliptic"
	"github.com/saddle-opt/saddle/problems/navierstokes"
	"github.com/saddle-opt/saddle/problems/parabolic"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func solve(t *testing.T, method solvers.Method, problem solvers.Problem, tol float64) *solvers.Result {
	t.Helper()
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method, Tol: tol, MaxIter: 100}))
	if result.Status != solvers.Optimal {
		t.Fatalf("%#v: %s: %s", method, result.Status, result.Reason)
	}
	return result
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= 1e-6) {
		t.Errorf("%s is %.9g, want %.9g", what, got, want)
	}
}

func start(problem solvers.Problem) []float64 {
	n, _ := problem.Dims()
	x := make([]float64, n)
	problem.Start(x)
	return x
}

// The reference values here and for Burgers come from independent codes.
func TestNavierStokes(t *testing.T) {
	c, tols := navierstokes.Default(), []float64{0.5, 1e-3, 1e-8}
	for _, want := range [][2]float64{{0.22517338, 0.19158096}, {0.22922207, 0.19304097}} {
		problem := must(navierstokes.New(t.Context(), c))
		near(t, "the uncontrolled objective", must(problem.At(t.Context(), start(problem))).Objective(), want[0])
		for _, tol := range tols {
			result := solve(t, composite.Method{LinearTol: tol}, problem, 0)
			near(t, "the optimum", result.Objective, want[1])
			if c.Refine == 1 && result.Counts.LinearIterations > 2250 {
				t.Errorf("%d GMRES iterations at %v, more than the paper's best", result.Counts.LinearIterations, tol)
			}
		}
		if c.Refine, tols = 2, tols[1:2]; !testsize.Full {
			break
		}
	}
}

func TestBurgers(t *testing.T) {
	c, iterations := burgers.Default(), map[int]int{}
	for cells, want := range map[int]float64{128: 1.39110808e-3, 256: 2.14302858e-3, 1024: 3.03566274e-3, 8192: 3.36852e-3} {
		c.Cells = cells
		// With cruder linear solves, it is their error that grows with the mesh.
		result := solve(t, composite.Method{LinearTol: 1e-4}, must(burgers.New(t.Context(), c)), 0)
		near(t, "the optimum", result.Objective, want)
		iterations[cells] = result.Iterations
	}
	if 2*iterations[8192] > 3*iterations[1024] {
		t.Errorf("the iterations grow with the mesh: %v", iterations)
	}
}

func inverseProblems(t *testing.T, cells int) []solvers.Problem {
	e, p := elliptic.Default(), parabolic.Default()
	e.Cells, p.Cells = 2*cells, cells
	return []solvers.Problem{must(elliptic.New(t.Context(), e)), must(parabolic.New(t.Context(), p))}
}

func TestMethodsAgreeOnInverseProblems(t *testing.T) {
	for _, problem := range inverseProblems(t, map[bool]int{false: 5, true: 8}[testsize.Full]) {
		want := solve(t, sqp.Method{}, problem, 0).Objective
		near(t, "inexact's optimum", solve(t, inexact.Method{}, problem, 0).Objective, want)
		near(t, "composite's optimum", solve(t, composite.Method{}, problem, 0).Objective, want)
	}
}

func TestDerivatives(t *testing.T) {
	const h = 1e-5
	for _, problem := range append(inverseProblems(t, 3), must(burgers.New(t.Context(), burgers.Default())), must(navierstokes.New(t.Context(), navierstokes.Default()))) {
		n, m := problem.Dims()
		x, v, lambda := start(problem), make([]float64, n), make([]float64, m)
		for j := range x {
			x[j], v[j], lambda[j%m] = x[j]+0.3*math.Sin(float64(j*j)), math.Cos(float64(3*j*j)), math.Sin(float64(5*j*j))
		}
		lagrangian := func(step float64) (float64, []float64) {
			point := must(problem.At(t.Context(), floats.AddScaledTo(make([]float64, n), x, step, v)))
			c, g, pull := make([]float64, m), make([]float64, n), make([]float64, n)
			point.Constraints(c)
			must(0, point.Gradient(g))
			must(0, must(point.Jacobian()).ApplyTrans(pull, lambda))
			return point.Objective() + floats.Dot(lambda, c), floats.AddTo(g, g, pull)
		}
		above, gradientAbove := lagrangian(h)
		below, gradientBelow := lagrangian(-h)
		_, gradient := lagrangian(0)
		near(t, "the slope", floats.Dot(gradient, v), (above-below)/(2*h))

		point, _ := must(problem.At(t.Context(), x)).(solvers.HessianPoint)
		bent := make([]float64, n)
		must(0, must(point.Hessian(1, lambda)).Apply(bent, v))
		floats.Sub(gradientAbove, gradientBelow)
		if miss := floats.Norm(floats.AddScaledTo(gradient, bent, -0.5/h, gradientAbove), 2); !(miss <= 1e-6*floats.Norm(bent, 2)) {
			t.Errorf("%d unknowns: the Hessian product is off by %v", n, miss)
		}
	}
}

func TestBadConstants(t *testing.T) {
	_, e := elliptic.New(t.Context(), elliptic.Config{Cells: 1 << 20, Alpha: 1, Beta: 1})
	_, p := parabolic.New(t.Context(), parabolic.Config{})
	_, n := navierstokes.New(t.Context(), navierstokes.Config{Viscosity: math.NaN(), Penalty: 1, Slack: 1, Refine: 1})
	_, b := burgers.New(t.Context(), burgers.Config{Viscosity: 1, Penalty: 1, Cells: 1})
	for i, err := range []error{e, p, n, b} {
		if err == nil {
			t.Errorf("case %d was accepted", i)
		}
	}
}
