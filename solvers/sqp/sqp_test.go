package sqp_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/solvertest"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func TestDirect(t *testing.T) {
	solvertest.Run(t, solvertest.Equations, func(solvers.Problem) solvers.Method { return sqp.Method{} })
}

func TestProjectedCG(t *testing.T) {
	solvertest.Run(t, solvertest.Equations, func(solvers.Problem) solvers.Method { return sqp.Method{LinearTol: 1e-4} })
}

func TestOtherCurvatureAndMerit(t *testing.T) {
	for _, settings := range []solvers.Settings{{Hessian: solvers.BFGS}, {Merit: solvers.L2}, {Merit: solvers.Flexible}} {
		for _, c := range fixture.Cases(fixture.Equations) {
			result, err := sqp.Method{}.Minimize(t.Context(), c.Problem, settings)
			if err != nil || result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6 {
				t.Errorf("%s with %+v: %+v, %v", c.Name, settings, result, err)
			}
		}
	}
}

// The Hessian is indefinite along the constraint, but the first step is all normal.
func TestNormalStepIsTakenDespiteInertia(t *testing.T) {
	x := expr.Vars(2)
	problem, _ := nlp.Formulas{Start: []float64{0, 0.01}, Objective: expr.Cos(x[1]), Constraints: []nlp.Constraint{nlp.Equal(x[0], 5)}}.Problem()
	for strict, modified := range map[bool]bool{false: false, true: true} {
		result, err := sqp.Method{StrictInertia: strict}.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 1, Units: solvers.OwnUnits})
		if err != nil || (result.Counts.Factorizations > 1) != modified {
			t.Errorf("strict %v: %+v, %v", strict, result, err)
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

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Equations, func(solvers.ModelBuilder) solvers.Method { return sqp.Method{} })
}
