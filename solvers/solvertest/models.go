package solvertest

import (
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
)

// RunModels is [Run] for a model-based method, on poor models. It also gives the
// method models that never improve, and error functions that lie: the run must
// then end, and not with a false optimum.
func RunModels(t *testing.T, scope Scope, makeMethod func(solvers.ModelBuilder) solvers.Method) {
	var refinements int
	Run(t, scope, func(problem solvers.Problem) solvers.Method {
		return makeMethod(&fixture.PoorBuilder{Problem: problem, Exact: true, Refinements: &refinements})
	})
	if refinements == 0 {
		t.Error("no model was refined")
	}
	t.Run("hopeless models", func(t *testing.T) {
		for kind := range 8 {
			s := suite{makeMethod: func(problem solvers.Problem) solvers.Method {
				return makeMethod(&fixture.PoorBuilder{Problem: problem, Exact: kind&1 > 0, Stubborn: kind&2 > 0, Liar: kind&4 > 0})
			}}
			s.minimize(t.Context(), t, fixture.Named("rosenbrock"), solvers.Settings{MaxIter: 300})
		}
	})
	t.Run("no builder", func(t *testing.T) {
		if _, err := makeMethod(nil).Minimize(t.Context(), fixture.Named("rosenbrock"), solvers.Settings{}); err == nil {
			t.Error("the method ran without models")
		}
	})
}
