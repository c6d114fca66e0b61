package pde_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// bratu is −Δy = u₀·eʸ + u₁·x, which has no solution for u₀ above about 6.8.
// Its objective draws u₀ towards that limit.
func bratu(t *testing.T, meshes ...*fem.Mesh) *pde.Problem {
	f := fem.NewForm(2)
	y, v := f.Scalar("y", fem.P2)
	u := f.Controls(2)
	source := u[0].Mul(expr.Exp(y)).Add(u[1].Mul(f.Position()[0]))
	f.Equation(fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v)), source.Mul(v).Neg()))
	f.Fix(y, fem.Boundary(), expr.Const(0))
	f.Objective(fem.Cells().Integral(y.Shift(-0.6).Pow(2), u[1].Pow(2)))
	f.Equal(0, fem.Cells().Integral(u[1].Mul(y.Pow(2).Shift(1))))
	problem := must(pde.FromForm(f, pde.Options{}, meshes...))
	t.Cleanup(problem.Close)
	return problem
}

func TestDerivatives(t *testing.T) {
	problem, u := bratu(t, cube(2, 10)), []float64{3, 0.5}
	if err := solvers.CheckDerivatives(t.Context(), problem, u, 1e-7); err != nil {
		t.Error(err)
	}
	point := must(problem.Solve(t.Context(), u, nil))
	for _, kind := range []func(float64, []float64) (sparse.Operator, error){point.Hessian, point.GaussNewton} {
		hessian, product := must(kind(2, []float64{0.3})), make([]float64, 2)
		if err := hessian.Apply(product, []float64{0, 1}); err != nil {
			t.Fatal(err)
		}
		if column := mat.Col(nil, 1, must(sparse.ToDense(hessian))); !floats.EqualApprox(product, column, 1e-8) {
			t.Errorf("a product gives %v, and the matrix %v", product, column)
		}
	}
	moved := must(problem.Solve(t.Context(), []float64{3 + 1e-6, 0.5}, nil)).State()
	floats.Scale(1e6, floats.SubTo(moved, moved, point.State()))
	if got := mat.Col(nil, 0, must(point.Sensitivities(1e-9))); !floats.EqualApprox(got, moved, 1e-5) {
		t.Error("the sensitivities differ from differences")
	}
}

func TestNearbySolvesReuseTheFactorization(t *testing.T) {
	problem := bratu(t, cube(2, 10))
	first := must(problem.Solve(t.Context(), []float64{3, 0}, nil))
	before := problem.Work().Counts
	near, got, want := must(first.Near(t.Context(), []float64{3.05, 0.1})), make([]float64, 2), make([]float64, 2)
	if err := near.Gradient(got); err != nil {
		t.Fatal(err)
	}
	if after := problem.Work().Counts; after.Factorizations != before.Factorizations || after.StateSolves != before.StateSolves+1 {
		t.Errorf("the counts went from %+v to %+v", before, after)
	}
	cold := must(problem.At(t.Context(), []float64{3.05, 0.1}))
	if cold.Gradient(want) != nil || !floats.EqualApprox(got, want, 1e-9) || math.Abs(near.Objective()-cold.Objective()) > 1e-11 {
		t.Errorf("a warm start gives %v, and a cold one %v", got, want)
	}
}

func TestPointsAnswerInAnyOrder(t *testing.T) {
	problem := bratu(t, cube(2, 10))
	gradient := func(p solvers.Point) []float64 {
		g := make([]float64, 2)
		if err := p.Gradient(g); err != nil {
			t.Error(err)
		}
		return g
	}
	var points []solvers.Point
	var want [][]float64
	for _, u0 := range []float64{-30, 0, 6} {
		want = append(want, gradient(must(problem.At(t.Context(), []float64{u0, 1}))))
		points = append(points, must(problem.At(t.Context(), []float64{u0, 1})))
	}
	var group sync.WaitGroup
	for i, point := range points {
		group.Go(func() {
			if got := gradient(point); !floats.EqualApprox(got, want[i], 1e-8) {
				t.Errorf("got %v, want %v", got, want[i])
			}
		})
	}
	group.Wait()
}

func TestCoarseMeshSavesFactorizations(t *testing.T) {
	alone, nested := bratu(t, cube(2, 12)), bratu(t, cube(2, 12), cube(2, 7))
	a, b := must(alone.Solve(t.Context(), []float64{6.7, 0}, nil)), must(nested.Solve(t.Context(), []float64{6.7, 0}, nil))
	if !floats.EqualApprox(a.State(), b.State(), 1e-9) {
		t.Error("the states differ")
	}
	if with, without := nested.Work().Counts, alone.Work().Counts; with.Factorizations >= without.Factorizations || with.StateSolves != 1 {
		t.Errorf("%+v with a coarse mesh, %+v without", with, without)
	}
}

func TestFailedSolveShortensTheStep(t *testing.T) {
	problem := bratu(t, cube(2, 8))
	if _, err := problem.At(t.Context(), []float64{8, 0}); err == nil {
		t.Fatal("solved beyond the turning point")
	}
	// The first step of the linearization goes beyond it.
	result := must(sqp.Method{}.Minimize(t.Context(), problem, solvers.Settings{Hessian: solvers.GaussNewton}))
	if result.Status != solvers.Optimal || result.Counts.StateSolves <= result.Iterations+1 {
		t.Errorf("%s after %d iterations and %d solves", result.Status, result.Iterations, result.Counts.StateSolves)
	}
}

// arctangent is a simulator of its own, atan(y − u) = 0, on which plain Newton
// steps diverge from afar. It has no second derivatives.
type arctangent struct{ silent bool }

func (arctangent) Dims() (states, controls, constraints int) { return 1, 1, 0 }

func (a arctangent) Residual(dst, y, u []float64) error {
	if !a.silent {
		dst[0] = math.Atan(y[0] - u[0])
	}
	return nil
}

func (arctangent) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	dst.CloneFrom(must(sparse.Dense(1, 1, []float64{1 / (1 + (y[0]-u[0])*(y[0]-u[0]))})))
	return nil
}

func (a arctangent) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	err := a.StateJacobian(dst, y, u)
	dst.Values()[0] *= -1
	return err
}

func (arctangent) Outputs(dst, y, _ []float64) error {
	dst[0] = math.Cosh(y[0]/100 - 2)
	return nil
}

func (arctangent) OutputGradient(dst []float64, _ int, y, _ []float64) error {
	dst[0], dst[1] = math.Sinh(y[0]/100-2)/100, 0
	return nil
}

func TestOwnSystem(t *testing.T) {
	problem := must(pde.NewProblem(arctangent{}, pde.Options{Controls: []float64{190}}))
	defer problem.Close()
	result := must(sqp.Method{}.Minimize(t.Context(), problem, solvers.Settings{Tol: 1e-9}))
	if result.Status != solvers.Optimal || math.Abs(result.X[0]-200) > 1e-4 {
		t.Errorf("%s at %v: %s", result.Status, result.X, result.Reason)
	}
	if _, err := (sqp.Method{}).Minimize(t.Context(), problem, solvers.Settings{Hessian: solvers.Exact}); err == nil {
		t.Error("an exact Hessian came from nowhere")
	}
	_, err := must(pde.NewProblem(arctangent{silent: true}, pde.Options{})).At(t.Context(), []float64{1})
	if err == nil || !strings.Contains(err.Error(), "not written") {
		t.Errorf("got %v for a residual that is not written", err)
	}
}

func TestSolveIsRepeatableAndCancellable(t *testing.T) {
	problem := bratu(t, cube(2, 10))
	first := must(problem.Solve(t.Context(), []float64{5, 1}, nil))
	must(first.Near(t.Context(), []float64{2, 0}))
	if again := must(problem.Solve(t.Context(), []float64{5, 1}, nil)); !slices.Equal(first.State(), again.State()) {
		t.Error("an earlier solve changed the bits")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := problem.At(ctx, []float64{5, 1}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// A weak reaction is all that keeps this Jacobian regular, and single precision rounds some
// or all of it away. Such factors then converge at any rate from fast to not at all.
func TestIllConditionedSystemGetsDoublePrecision(t *testing.T) {
	for reaction := 1e-5; reaction < 1e-3; reaction *= 1.5 {
		f := fem.NewForm(2)
		y, v := f.Scalar("y", fem.P1)
		u := f.Controls(1)
		f.Equation(fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v)), y.Sub(u[0]).Mul(v).Scale(reaction)))
		f.Objective(fem.Cells().Integral(y.Pow(2)))
		problem := must(pde.FromForm(f, pde.Options{}, cube(2, 30)))
		t.Cleanup(problem.Close)
		point, gradient := must(problem.At(t.Context(), []float64{3})), []float64{0}
		err := point.Gradient(gradient)
		if err != nil || math.Abs(point.Objective()-9) > 1e-6 || math.Abs(gradient[0]-6) > 1e-6 {
			t.Errorf("reaction %g: f = %v and f′ = %v (%v), want 9 and 6", reaction, point.Objective(), gradient[0], err)
		}
	}
}

// The controls are in the source of one equation, and in the conductivity of the other.
func TestAConstantJacobianIsFactorizedOnce(t *testing.T) {
	for want, isLinear := range map[int]bool{1: true, 3: false} {
		f := fem.NewForm(2)
		y, v := f.Scalar("y", fem.P1)
		u := f.Controls(1)
		conduction := f.Grad(y).Dot(f.Grad(v))
		if !isLinear {
			conduction = conduction.Mul(u[0])
		}
		f.Equation(fem.Cells().Integral(conduction, y.Sub(u[0]).Mul(v)))
		f.Objective(fem.Cells().Integral(y.Pow(2)))
		problem := must(pde.FromForm(f, pde.Options{}, cube(2, 20)))
		t.Cleanup(problem.Close)
		for _, control := range []float64{1, 7, 90} {
			point, gradient := must(problem.At(t.Context(), []float64{control})), []float64{0}
			if err := point.Gradient(gradient); err != nil || math.Abs(gradient[0]/control-2) > 1e-8 {
				t.Errorf("f′(%v) = %v; %v", control, gradient[0], err)
			}
		}
		if got := problem.Work().Counts.Factorizations; got != want {
			t.Errorf("linear %v: %d factorizations, want %d", isLinear, got, want)
		}
	}
}
