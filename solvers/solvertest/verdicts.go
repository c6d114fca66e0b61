package solvertest

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
)

// RunVerdicts tests that a method's status is true however a problem is written down: in
// other units, with a constant in the objective, with a heavy weight on one term, or with
// bounds as constraints. It also sets the traps that a small gradient or a small relative
// violation falls into. Answers are judged by known solutions alone.
//
// A method without models ignores the builder that makeMethod is given.
func RunVerdicts(t *testing.T, scope Scope, makeMethod func(solvers.ModelBuilder) solvers.Method) {
	v := verdicts{makeMethod, scope}
	for name, how := range map[string]fixture.Restatement{
		"units":          {Decades: 6},
		"constant":       {Decades: 6, Constant: 1e4},
		"heavy weight":   {Decades: 6, Weight: 1e7},
		"bounds as rows": {Decades: 6, BoundsAsRows: true},
	} {
		t.Run(name, func(t *testing.T) { v.testRestated(t, how) })
	}
	t.Run("saddle points", v.testSaddlePoints)
	t.Run("no minimum", v.testNoMinimum)
	if scope&Equations != 0 {
		t.Run("contradictions", v.testContradictions)
		t.Run("square systems", v.testSquareSystems)
	}
}

type verdicts struct {
	makeMethod func(solvers.ModelBuilder) solvers.Method
	scope      Scope
}

// minimize runs the method at its default tolerances.
func (v verdicts) minimize(t *testing.T, problem solvers.Problem, factors fixture.Factors) *solvers.Result {
	t.Helper()
	method := v.makeMethod(&fixture.PoorBuilder{Problem: problem, Exact: true, Ripple: 0.01, Factors: factors})
	result, err := method.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 1000})
	if err != nil {
		t.Fatal(err)
	}
	if (result.Status == solvers.Optimal) != (result.Test != "") {
		t.Errorf("%s by the test %q", result.Status, result.Test)
	}
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		t.Fatal(err)
	}
	for j, x := range result.X {
		if x < bounds.Lower[j] || x > bounds.Upper[j] {
			t.Errorf("%v is outside [%v, %v]", x, bounds.Lower[j], bounds.Upper[j])
		}
	}
	return result
}

func (v verdicts) solve(t *testing.T, formulas nlp.Formulas) *solvers.Result {
	t.Helper()
	problem, err := formulas.Problem()
	if err != nil {
		t.Fatal(err)
	}
	return v.minimize(t, problem, fixture.Factors{})
}

// isOptimalAt reports whether a result is optimal near a solution. An expensive problem may
// end where Newton's step, which only estimates the error, is 1e-4 of a variable.
func isOptimalAt(result *solvers.Result, solution ...float64) bool {
	for j, want := range solution {
		if !(math.Abs(result.X[j]/want-1) <= 2e-4) {
			return false
		}
	}
	return result.Status == solvers.Optimal
}

func (v verdicts) testRestated(t *testing.T, how fixture.Restatement) {
	seeds := uint64(6)
	if testsize.Full {
		seeds = 100
	}
	for _, known := range fixture.Knowns(fixture.Scope(v.scope)) {
		if how.BoundsAsRows && (known.Needs&fixture.Bounds == 0 || v.scope&Inequalities == 0) {
			continue
		}
		for seed := range seeds {
			restated, err := known.Restate(how, rand.New(rand.NewPCG(seed, 2)))
			if err != nil {
				t.Fatal(err)
			}
			result := v.minimize(t, restated.Problem, restated.Factors)
			if !isOptimalAt(result, restated.Solution...) {
				t.Errorf("%s, seed %d: %s at %v, want %v: %s",
					known.Name, seed, result.Status, result.X, restated.Solution, result.Reason)
			}
		}
	}
}

// testSaddlePoints starts where the gradient vanishes.
func (v verdicts) testSaddlePoints(t *testing.T) {
	x := expr.Vars(2)
	well := x[0].Pow(2).Shift(-1).Pow(2)
	cases := map[string]nlp.Formulas{
		"maximum": {Start: []float64{0}, Objective: well},
		"saddle":  {Start: []float64{0, 0}, Objective: well.Add(x[1].Pow(2))},
	}
	if v.scope&Equations != 0 {
		circle := []nlp.Constraint{nlp.Equal(x.Dot(x), 1)}
		cases["top of a circle"] = nlp.Formulas{Start: []float64{0, 1}, Objective: x[1].Shift(1), Constraints: circle}
		cases["centre of a circle"] = nlp.Formulas{Start: []float64{0, 0}, Objective: x[1].Pow(2), Constraints: circle}
	}
	for name, formulas := range cases {
		result := v.solve(t, formulas)
		if result.Status != solvers.Optimal || math.Abs(result.Objective) > 1e-7 {
			t.Errorf("%s: %s at %v, want the minimum 0: %s", name, result.Status, result.Objective, result.Reason)
		}
	}
}

// testNoMinimum has objectives that fall without limit, however gently.
func (v verdicts) testNoMinimum(t *testing.T) {
	x := expr.Vars(2)
	for name, formulas := range map[string]nlp.Formulas{
		"gentle slope": {Start: []float64{1}, Objective: x[0].Scale(-1e-9)},
		"logarithm":    {Start: []float64{1}, Objective: expr.Log(x[0]).Neg()},
		"trough":       {Start: []float64{1, 1}, Objective: x[0].Pow(2).Scale(1e7).Sub(x[1])},
	} {
		if result := v.solve(t, formulas); result.Status == solvers.Optimal || result.Status == solvers.Infeasible {
			t.Errorf("%s: %s at %v: %s", name, result.Status, result.X, result.Reason)
		}
	}
}

func (v verdicts) testContradictions(t *testing.T) {
	x := expr.Vars(2)
	gap := x[0].Sub(x[1])
	parallel := []nlp.Constraint{nlp.Equal(gap, 1), nlp.Equal(gap, 2)}
	for name, formulas := range map[string]nlp.Formulas{
		"parallel lines": {Start: []float64{3, 1}, Objective: x.Dot(x), Constraints: parallel},
		"from far away":  {Start: []float64{1e12, 1e12}, Constraints: parallel},
		"line and circle": {
			Start:       []float64{3, 1},
			Objective:   x[0],
			Constraints: []nlp.Constraint{nlp.Equal(x.Dot(x), 1), nlp.Equal(x[0].Add(x[1]), 3)},
		},
	} {
		result := v.solve(t, formulas)
		// The automatic choice makes four attempts, each of some tens of iterations.
		if result.Status != solvers.Infeasible || !(result.Violation > 0.1) || result.Iterations > 300 {
			t.Errorf("%s: %s with violation %g after %d iterations: %s",
				name, result.Status, result.Violation, result.Iterations, result.Reason)
		}
	}
}

// testSquareSystems has the equations of Freudenstein and Roth (1963). Their residual has a
// local minimum between the start and the root (5, 4).
func (v verdicts) testSquareSystems(t *testing.T) {
	x := expr.Vars(2)
	cubic := func(a, b, c float64) expr.Expr {
		return expr.Sum(x[0], x[1].Pow(3).Scale(a), x[1].Pow(2).Scale(b), x[1].Scale(c))
	}
	result := v.solve(t, nlp.Formulas{
		Start:       []float64{0.5, -2},
		Constraints: []nlp.Constraint{nlp.Equal(cubic(-1, 5, -2), 13), nlp.Equal(cubic(1, 1, -14), 29)},
	})
	if !isOptimalAt(result, 5, 4) {
		t.Errorf("%s at %v, want the root (5, 4): %s", result.Status, result.X, result.Reason)
	}
}
