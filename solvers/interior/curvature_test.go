package interior_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
)

// A costly problem says that it solves states, and so is spared evaluations.
type costly struct{ solvers.Problem }

func (c costly) Unwrap() solvers.Problem { return c.Problem }
func (c costly) Work() solvers.Work {
	return solvers.Work{Counts: solvers.Counts{StateSolves: 1}}
}

// Beside a huge curvature every slope looks small, so neither the units nor the verdict may rest on a guess of it.
func TestAWrongStartingCurvatureGivesNoWrongOptimum(t *testing.T) {
	for _, c := range fixture.Cases(^fixture.Scope(0)) {
		n, _ := c.Problem.Dims()
		for _, size := range []float64{1e-20, 1e10, 1e20} {
			curvature := mat.NewSymDense(n, nil)
			for j := range n {
				curvature.SetSym(j, j, size)
			}
			for _, problem := range []solvers.Problem{c.Problem, costly{c.Problem}} {
				for _, hessian := range []solvers.Hessian{"", solvers.BFGS} {
					settings := solvers.Settings{Curvature: curvature, Hessian: hessian, MaxIter: 200}
					result := must(interior.Method{}.Minimize(t.Context(), problem, settings))
					isOptimal := result.Status == solvers.Optimal
					if isOptimal && math.Abs(result.Objective-c.Minimum) > 1e-5 || !isOptimal && hessian == "" {
						t.Errorf("%s as %T, from %g·I with the Hessian %q: %s at %v, want %v",
							c.Name, problem, size, hessian, result.Status, result.Objective, c.Minimum)
					}
				}
			}
		}
	}
}
