package interior_test

import (
	"math"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

const everything = solvertest.Equations | solvertest.Inequalities | solvertest.Bounds

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestSuite(t *testing.T) {
	for _, method := range []interior.Method{{}, {Monotone: true}} {
		solvertest.Run(t, everything, func(solvers.Problem) solvers.Method { return method })
	}
}

func TestOtherCurvatureAndMerit(t *testing.T) {
	for _, settings := range []solvers.Settings{{Hessian: solvers.BFGS}, {Merit: solvers.L1}, {Merit: solvers.L2}} {
		for _, c := range fixture.Cases(^fixture.Scope(0)) {
			result := must(interior.Method{}.Minimize(t.Context(), c.Problem, settings))
			if result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-5 {
				t.Errorf("%s with %+v: %s at %v", c.Name, settings, result.Status, result.Objective)
			}
		}
	}
}

func TestWarmStart(t *testing.T) {
	problem := fixture.Named("hs71")
	cold := must(interior.Method{}.Minimize(t.Context(), problem, solvers.Settings{}))
	cold.X[1] += 1e-5
	warm := must(interior.Method{}.Minimize(t.Context(), problem, solvers.Settings{Start: cold.X, Multipliers: cold.Multipliers}))
	if warm.Status != solvers.Optimal || 2*warm.Iterations > cold.Iterations {
		t.Errorf("%s after %d iterations, against %d from cold", warm.Status, warm.Iterations, cold.Iterations)
	}
}

// Neither problem has multipliers at its solution.
func TestDegenerateConstraints(t *testing.T) {
	x := expr.Vars(2)
	for name, f := range map[string]nlp.Formulas{
		"complementarity": {
			Start: []float64{1, 2}, Lower: []float64{0, 0}, Objective: x[0].Sub(x[1]).Add(x[1].Pow(2).Scale(0.25)).Shift(1),
			Constraints: []nlp.Constraint{nlp.Equal(x[0].Mul(x[1]), 0)},
		},
		"isolated point": {Start: []float64{1, 2}, Objective: x[0].Add(x[1]), Constraints: []nlp.Constraint{nlp.Equal(x.Dot(x), 0)}},
	} {
		result := must(interior.Method{}.Minimize(t.Context(), must(f.Problem()), solvers.Settings{}))
		if result.Status != solvers.Optimal || math.Abs(result.Objective) > 1e-3 {
			t.Errorf("%s: %s at %v", name, result.Status, result.Objective)
		}
	}
}

func TestInfeasibilityIsNamed(t *testing.T) {
	x := expr.Var(0)
	for want, f := range map[string]nlp.Formulas{
		`constraint "floor"`: {Start: []float64{3}, Constraints: []nlp.Constraint{{Lower: -5, Body: x.Pow(2), Upper: -1, Name: "floor"}}},
		`variable "width"`:   {Start: []float64{3}, Lower: []float64{2}, Upper: []float64{1}, Names: []string{"width"}},
	} {
		result := must(interior.Method{}.Minimize(t.Context(), must(f.Problem()), solvers.Settings{}))
		if result.Status != solvers.Infeasible || !strings.Contains(result.Reason, want) {
			t.Errorf("%s: %s", result.Status, result.Reason)
		}
	}
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, everything, func(solvers.ModelBuilder) solvers.Method { return interior.Method{} })
}

// The squared constraint has no slope where it holds, so its multiplier grows without limit. Along x = y³ the objective is
// least where 3y² + 2(y − 1) = 0.
func TestAConstraintWithoutAMultiplier(t *testing.T) {
	x, y := expr.Var(0), expr.Var(1)
	problem := must(nlp.Formulas{
		Start:       []float64{0, 0.6},
		Objective:   x.Add(y.Shift(-1).Pow(2)),
		Constraints: []nlp.Constraint{nlp.Equal(x.Sub(y.Pow(3)).Pow(2), 0)},
	}.Problem())
	got := must(interior.Method{}.Minimize(t.Context(), problem, solvers.Settings{}))
	if want := (math.Sqrt(7) - 1) / 3; got.Status != solvers.Optimal || math.Abs(got.X[1]-want) > 1e-5 {
		t.Fatalf("%s at %v, want y = %v", got.Status, got.X, want)
	}
	gap := got.X[0] - got.X[1]*got.X[1]*got.X[1]
	if slope := 1 + 2*got.Multipliers[0]*gap; math.Abs(slope) > 1e-3 {
		t.Errorf("∂L/∂x is %v", slope)
	}
}

// The first variable crosses a steep hill, where the Hessian needs a large shift. The others are a mere parabola.
func TestOneVariablesCurvatureDoesNotHoldBackTheRest(t *testing.T) {
	const n = 1000
	x := expr.Vars(n)
	formulas := nlp.Formulas{Start: make([]float64, n), Objective: expr.Cos(x[0]).Scale(n)}
	formulas.Start[0] = 1e-3
	for _, other := range x[1:] {
		formulas.Objective = formulas.Objective.Add(other.Shift(-1).Pow(2).Scale(0.5))
	}
	settings := solvers.Settings{MaxIter: 1, Units: solvers.OwnUnits}
	got := must(interior.Method{}.Minimize(t.Context(), must(formulas.Problem()), settings))
	if !(got.X[1] > 0.05) {
		t.Errorf("the first step goes %v of the way", got.X[1])
	}
}
