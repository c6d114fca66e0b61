package sqp_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/solvertest"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func TestDirect(t *testing.T) {
	solvertest.Run(t, func(solvers.Problem) solvers.Method { return sqp.Method{} })
}

func TestProjectedCG(t *testing.T) {
	solvertest.Run(t, func(solvers.Problem) solvers.Method { return sqp.Method{LinearTol: 1e-4} })
}

func TestBFGS(t *testing.T) {
	for _, c := range solvertest.Cases() {
		result, err := sqp.Method{}.Minimize(t.Context(), c.Problem, solvers.Settings{Hessian: solvers.BFGS})
		if err != nil || result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6 {
			t.Errorf("%s: %+v, %v", c.Name, result, err)
		}
	}
}

// Without the second-order correction, the merit function refuses full steps here.
func TestConvergesQuadraticallyDespiteMaratos(t *testing.T) {
	for _, c := range solvertest.Cases() {
		if c.Name != "maratos" {
			continue
		}
		result, err := sqp.Method{}.Minimize(t.Context(), c.Problem, solvers.Settings{Tol: 1e-12})
		if err != nil || result.Status != solvers.Optimal || result.Iterations > 5 {
			t.Errorf("%+v, %v", result, err)
		}
	}
}
