package saddle_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// The start is feasible, and the steps along the circle all miss it a little.
func TestALimitKeepsTheProgress(t *testing.T) {
	x := expr.Vars(2)
	problem := must(nlp.Formulas{
		Start:       []float64{math.Cos(2), math.Sin(2)},
		Objective:   x[0].Scale(-100),
		Constraints: []nlp.Constraint{nlp.Equal(x.Dot(x), 1)},
	}.Problem())
	for _, method := range []solvers.Method{sqp.Method{}, interior.Method{}} {
		// The limit is the first iteration that is near the optimum −100 and not yet feasible.
		var limit int
		must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method, Monitor: func(it solvers.Iteration) error {
			if limit == 0 && it.Objective < -90 && it.Violation > 1e-7 && it.Violation < 0.05 {
				limit = it.Number
			}
			return nil
		}}))
		result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method, MaxIter: limit}))
		violation := math.Abs(result.X[0]*result.X[0] + result.X[1]*result.X[1] - 1)
		if result.Status != solvers.IterationLimit || result.Objective > -90 || math.Abs(result.Violation-violation) > 1e-15 {
			t.Errorf("%s: %s after %d iterations at %v, with the violation %g for %g",
				result.Method, result.Status, limit, result.Objective, result.Violation, violation)
		}
	}
}

// The objective is flat around its minimum, as one from a table is. The gradient has noise
// far above the tolerance, and so the steps go on for ever.
func TestARunWithoutProgressEndsSoon(t *testing.T) {
	for _, method := range []solvers.Method{sqp.Method{}, interior.Method{}, lbfgs.Method{}} {
		random := rand.New(rand.NewPCG(1, 5))
		problem := must(nlp.Callbacks{
			Start:     []float64{3, -2},
			Objective: func(x []float64) (float64, error) { return 1e12 + max(x[0]*x[0]+x[1]*x[1], 0.01), nil },
			Gradient: func(dst, x []float64) error {
				for j := range dst {
					dst[j] = 2*x[j] + 0.01*random.NormFloat64()
				}
				return nil
			},
		}.Problem())
		result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method}))
		if result.Status != solvers.Stalled || result.Iterations >= 200 {
			t.Errorf("%s: %s after %d iterations", result.Method, result.Status, result.Iterations)
		}
	}
}

// The first step of steepest descent shows the units that a method works in.
func TestGivenFactorsAreUsedAndUndone(t *testing.T) {
	x := expr.Vars(2)
	formulas := nlp.Formulas{
		Start:     []float64{0, 0},
		Objective: x[0].Shift(-1).Pow(2).Add(x[1].Shift(-1).Pow(2)),
		Scaling:   solvers.Scaling{Variables: []float64{1, 4}},
	}
	for units, want := range map[solvers.Units]float64{"": 16, solvers.ScaledUnits: 16, solvers.OwnUnits: 1} {
		var ratio float64
		settings := solvers.Settings{Method: lbfgs.Method{}, Units: units, Monitor: func(it solvers.Iteration) error {
			if it.Number == 1 {
				ratio = it.X[0] / it.X[1]
			}
			return nil
		}}
		result := must(saddle.Minimize(t.Context(), must(formulas.Problem()), settings))
		if math.Abs(ratio-want) > 1e-9 || math.Abs(result.X[0]-1)+math.Abs(result.X[1]-1) > 1e-6 {
			t.Errorf("units %q: the first step has the slope %v, want %v, and the optimum is %v", units, ratio, want, result.X)
		}
	}
	for _, wrong := range []solvers.Scaling{{Objective: -1}, {Variables: []float64{1}}, {Variables: []float64{1, math.NaN()}}} {
		formulas.Scaling = wrong
		if _, err := formulas.Problem(); err == nil {
			t.Errorf("%+v was accepted", wrong)
		}
	}
}
