package multilevel_test

import (
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

func newMethod(builder solvers.ModelBuilder) solvers.Method {
	return multilevel.Method{Builder: builder}
}

func TestSuite(t *testing.T) {
	solvertest.RunModels(t, solvertest.Equations, newMethod)
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Equations, newMethod)
}
