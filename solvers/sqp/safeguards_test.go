package sqp_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// The parts of these safeguards have further tests in solvers/internal/newton.

var x, y = expr.Var(0), expr.Var(1)

// firstIterate returns where the first step leads, in the problem's own units.
func firstIterate(t *testing.T, problem solvers.Problem) (first []float64) {
	t.Helper()
	monitor := func(state solvers.Iteration) error {
		if state.Number == 1 {
			first = append(first, state.X...)
		}
		return nil
	}
	settings := solvers.Settings{MaxIter: 1, Units: solvers.OwnUnits, Monitor: monitor}
	_, err := sqp.Method{}.Minimize(t.Context(), problem, settings)
	steptest.Check(t, err)
	if first == nil {
		t.Fatal("there was no step")
	}
	return first
}

// On √(1 + x²), Newton's step from 2 leads to −8, which is higher.
func TestLineSearchShortensStep(t *testing.T) {
	first := firstIterate(t, steptest.Problem(t, []float64{2}, x.Pow(2).Shift(1).Pow(0.5)))
	if math.Abs(first[0]) >= 2 {
		t.Errorf("the first step leads to %v, want a point in (-2, 2)", first)
	}
}

// The step to y = 1 raises f = 50y² by 50, and so is taken only if the penalty rises above that.
func TestPenaltyRisesForNormalStep(t *testing.T) {
	first := firstIterate(t, steptest.Problem(t, []float64{0, 0}, x.Pow(2).Add(y.Pow(2).Scale(50)), y.Shift(-1)))
	if !floats.EqualApprox(first, []float64{0, 1}, 1e-8) {
		t.Errorf("the first step leads to %v, want (0, 1)", first)
	}
}

// A penalty of 1e12 would allow only tiny steps along the curved constraint.
func TestNeedlessPenaltyFalls(t *testing.T) {
	var penalty float64
	settings := solvers.Settings{
		MaxIter: 1,
		Memory:  solvers.Memory{"sqp": {}, "sqp/penalty": {1e12}},
		Monitor: func(state solvers.Iteration) error {
			penalty = state.Memory()["sqp/penalty"][0]
			return nil
		},
	}
	_, err := sqp.Method{}.Minimize(t.Context(), fixture.Named("maratos"), settings)
	if err != nil || penalty > 1e3 {
		t.Errorf("after a step the penalty is %v, and the error %v", penalty, err)
	}
}

// At x = 0.1, Newton's step on cos x leads back to the maximum at 0.
func TestNegativeCurvatureIsShifted(t *testing.T) {
	if first := firstIterate(t, steptest.Problem(t, []float64{0.1, 0}, expr.Cos(x), y)); first[0] <= 0.1 {
		t.Errorf("the first step leads uphill, to %v", first)
	}
}

// The Hessian is indefinite along the constraint, but the first step is all normal.
func TestNormalStepIsTakenDespiteInertia(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0.01}, expr.Cos(y), x.Shift(-5))
	for _, strict := range []bool{false, true} {
		settings := solvers.Settings{MaxIter: 1, Units: solvers.OwnUnits}
		result, err := sqp.Method{StrictInertia: strict}.Minimize(t.Context(), problem, settings)
		steptest.Check(t, err)
		if modified := result.Counts.Factorizations > 1; modified != strict {
			t.Errorf("strict %v: %d factorizations", strict, result.Counts.Factorizations)
		}
	}
}

// Without the second-order correction, the merit function refuses full steps here.
func TestConvergesQuadraticallyDespiteMaratos(t *testing.T) {
	result, err := sqp.Method{}.Minimize(t.Context(), fixture.Named("maratos"), solvers.Settings{Tol: 1e-12})
	if err != nil || result.Status != solvers.Optimal || result.Iterations > 5 {
		t.Errorf("%+v, %v", result, err)
	}
}

// The objective has an error of 1e-11 that favours the start, and hides the true decrease of 1e-12.
func TestTinyStepIsTakenOnTrust(t *testing.T) {
	const start = 1e-6
	problem, err := nlp.Callbacks{
		Start: []float64{start},
		Objective: func(x []float64) (float64, error) {
			if x[0] == start {
				return x[0] * x[0], nil
			}
			return x[0]*x[0] + 1e-11, nil
		},
		Gradient: func(dst, x []float64) error {
			dst[0] = 2 * x[0]
			return nil
		},
		Hessian: func(_ []float64, weight float64, _ []float64) (sparse.Operator, error) {
			return sparse.Dense(1, 1, []float64{2 * weight})
		},
	}.Problem()
	steptest.Check(t, err)
	if first := firstIterate(t, problem); math.Abs(first[0]) > 1e-12 {
		t.Errorf("the first step leads to %v, want 0", first)
	}
}

// The start is optimal, but its given multiplier is wrong, and the step is 0.
func TestWrongMultipliersAtOptimumAreReplaced(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 1}, x.Pow(2).Add(y.Pow(2)), y.Shift(-1))
	result, err := sqp.Method{}.Minimize(t.Context(), problem, solvers.Settings{Multipliers: []float64{5}})
	steptest.Check(t, err)
	if result.Status != solvers.Optimal || math.Abs(result.Multipliers[0]+2) > 1e-8 {
		t.Errorf("%s with the multipliers %v, want an optimum with -2", result.Status, result.Multipliers)
	}
}
