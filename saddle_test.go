package saddle_test

import (
	"context"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/solvertest"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// entropy maximizes −Σ x·log x, optionally with Σx = 1, in n variables. Its
// optimum is log n with the constraint and n/e without.
func entropy(n int, constrained bool) nlp.Callbacks {
	c := nlp.Callbacks{
		Start: floats.Span(make([]float64, n), 0.1, 0.9), Maximize: true,
		Objective: func(x []float64) (f float64, _ error) {
			for _, v := range x {
				f -= v * math.Log(v)
			}
			return f, nil
		},
		Gradient: func(dst, x []float64) error {
			for i, v := range x {
				dst[i] = -1 - math.Log(v)
			}
			return nil
		},
		Hessian: func(x []float64, weight float64, _ []float64) (sparse.Operator, error) {
			return sparse.Products{Rows: n, Cols: n, Mul: func(dst, v []float64) error {
				floats.Scale(-weight, floats.DivTo(dst, v, x))
				return nil
			}}, nil
		},
	}
	if constrained {
		c.ConstraintLower, c.ConstraintUpper = []float64{1}, []float64{1}
		c.Constraints = func(dst, x []float64) error { dst[0] = floats.Sum(x); return nil }
		c.Jacobian = func([]float64) (sparse.Operator, error) { return sparse.Dense(1, n, slices.Repeat([]float64{1}, n)) }
	}
	return c
}

func TestAutoFollowsTheDerivativesAtHand(t *testing.T) {
	noHessian := func(c *nlp.Callbacks) { c.Hessian = nil }
	for _, c := range []struct {
		n           int
		constrained bool
		change      func(c *nlp.Callbacks)
		want        string
	}{
		{5, true, func(*nlp.Callbacks) {}, "interior"},
		{5, true, func(c *nlp.Callbacks) { c.Gradient, c.Jacobian, c.Hessian, c.Lower = nil, nil, nil, make([]float64, 5) }, "interior"},
		{400, true, func(*nlp.Callbacks) {}, "sqp"},
		{400, true, func(c *nlp.Callbacks) { c.Hessian, c.Lower = nil, make([]float64, 400) }, "interior"},
		{400, false, func(*nlp.Callbacks) {}, "newton-cg"},
		{400, false, noHessian, "lbfgs"},
	} {
		callbacks, optimum := entropy(c.n, c.constrained), float64(c.n)/math.E
		if c.change(&callbacks); c.constrained {
			optimum = math.Log(float64(c.n))
		}
		result := must(saddle.Minimize(t.Context(), must(callbacks.Problem()), solvers.Settings{}))
		if result.Status != solvers.Optimal || result.Method != c.want || math.Abs(result.Objective-optimum) > 1e-6 {
			t.Errorf("%d variables: %s by %s at %v, want %v by %s", c.n, result.Status, result.Method, result.Objective, optimum, c.want)
		}
	}
}

func TestGonumProblem(t *testing.T) {
	var wood functions.Wood
	for _, p := range []optimize.Problem{{Func: wood.Func}, {Func: wood.Func, Grad: wood.Grad}, {Func: wood.Func, Grad: wood.Grad, Hess: wood.Hess}} {
		result := must(saddle.Minimize(t.Context(), must(nlp.FromGonum(p, []float64{-3, -1, -3, -1})), solvers.Settings{}))
		if result.Status != solvers.Optimal || !floats.EqualApprox(result.X, []float64{1, 1, 1, 1}, 1e-5) {
			t.Errorf("%s at %v", result.Status, result.X)
		}
	}
}

func TestConcurrentCallsAgree(t *testing.T) {
	x := expr.Vars(200)
	f := nlp.Formulas{Start: slices.Repeat([]float64{0.5}, 200), Lower: make([]float64, 200)}
	for i := range x[1:] {
		f.Objective = f.Objective.Add(expr.Cosh(x[i].Shift(-math.Sin(float64(i)))))
		f.Constraints = append(f.Constraints, nlp.AtMost(x[i].Pow(2).Add(x[i+1]).Add(x[i*i%200]), 1))
	}
	problem := must(f.Problem())
	want := must(saddle.Minimize(t.Context(), problem, solvers.Settings{}))
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if got := must(saddle.Minimize(t.Context(), problem, solvers.Settings{})); got.Status != solvers.Optimal || !slices.Equal(got.X, want.X) {
				t.Errorf("%s, or other bits than alone", got.Status)
			}
		})
	}
	group.Wait()
}

func TestBadProblemsAreErrors(t *testing.T) {
	second := func(_ any, err error) error { return err }
	one := []float64{1}
	for name, err := range map[string]error{
		"nil":                second(saddle.Minimize(t.Context(), nil, solvers.Settings{})),
		"unknown variable":   second(nlp.Formulas{Start: one, Objective: expr.Var(1)}.Problem()),
		"short bounds":       second(nlp.Formulas{Start: one, Lower: []float64{}}.Problem()),
		"NaN bound":          second(nlp.Formulas{Start: one, Upper: []float64{math.NaN()}}.Problem()),
		"bounds without c":   second(nlp.Callbacks{Start: one, ConstraintUpper: one}.Problem()),
		"gonum with no Func": second(nlp.FromGonum(optimize.Problem{}, one)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

type automatic struct{}

func (automatic) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	return saddle.Minimize(ctx, problem, settings)
}

func TestAutoPassesTheSuite(t *testing.T) {
	solvertest.Run(t, ^solvertest.Scope(0), func(solvers.Problem) solvers.Method { return automatic{} })
}

func TestASteepSlopeAtABoundHidesNothing(t *testing.T) {
	x := expr.Vars(2)
	problem := must(nlp.Formulas{
		Objective: x[0].Scale(1e8).Add(x[1].Shift(-3).Pow(2)),
		Start:     []float64{0, 0},
		Lower:     []float64{0, math.Inf(-1)},
	}.Problem())
	for _, method := range []solvers.Method{nil, lbfgs.Method{}} {
		if result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method})); result.Status != solvers.Optimal || math.Abs(result.X[1]-3) > 1e-5 {
			t.Errorf("%s: %s at %v", result.Method, result.Status, result.X)
		}
	}
}

func TestAutoVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, ^solvertest.Scope(0), func(solvers.ModelBuilder) solvers.Method { return automatic{} })
}

// −T″ = c on the unit interval with T = 0 at both ends has ∫T = c/12.
func TestAFormWithoutAnObjective(t *testing.T) {
	minimize := func(state func(*fem.Form, *fem.Formulas)) (*solvers.Result, error) {
		mesh := must(fem.Grid(nil, fem.Subdivide(4, 0, 1)))
		form := fem.NewForm(1)
		names := map[string]any{"c": form.Control("c")}
		names["T"], names["v"] = form.Scalar("T", fem.P2)
		formulas := form.Formulas(mesh, names)
		formulas.Equation("dot(grad(T), grad(v))*dx = c*v*dx")
		formulas.Fix("T = 0")
		state(form, formulas)
		problem := must(pde.NewProblem(must(form.Discretize(mesh)), pde.Options{}))
		defer problem.Close()
		return saddle.Minimize(t.Context(), problem, solvers.Settings{})
	}
	if result, err := minimize(func(*fem.Form, *fem.Formulas) {}); err == nil {
		t.Errorf("with nothing to decide the control: %s", result.Status)
	}
	for name, state := range map[string]func(*fem.Form, *fem.Formulas){
		"a constraint": func(_ *fem.Form, f *fem.Formulas) { f.Constrain("T*dx >= 1") },
		"equal bounds": func(form *fem.Form, f *fem.Formulas) { form.Bound(12, 12, f.Scalar("c")) },
	} {
		if result, err := minimize(state); err != nil || result.Status != solvers.Optimal || result.X[0] < 12-1e-6 {
			t.Errorf("with %s: %+v and %v", name, result, err)
		}
	}
}
