package sqp_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/solvertest"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func TestDirect(t *testing.T) {
	solvertest.Run(t, solvertest.Equations, func(solvers.Problem) solvers.Method {
		return sqp.Method{}
	})
}

func TestProjectedCG(t *testing.T) {
	solvertest.Run(t, solvertest.Equations, func(solvers.Problem) solvers.Method {
		return sqp.Method{LinearTol: 1e-4}
	})
}

func TestOtherCurvatureAndMerit(t *testing.T) {
	for _, settings := range []solvers.Settings{
		{Hessian: solvers.BFGS},
		{Merit: solvers.L2},
		{Merit: solvers.Flexible},
	} {
		for _, c := range fixture.Cases(fixture.Equations) {
			result, err := sqp.Method{}.Minimize(t.Context(), c.Problem, settings)
			if err != nil || result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6 {
				t.Errorf("%s with %+v: %+v, %v", c.Name, settings, result, err)
			}
		}
	}
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Equations, func(solvers.ModelBuilder) solvers.Method {
		return sqp.Method{}
	})
}
