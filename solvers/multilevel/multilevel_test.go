package multilevel_test

import (
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

func TestSuite(t *testing.T) {
	solvertest.RunModels(t, solvertest.Equations, func(b solvers.ModelBuilder) solvers.Method { return multilevel.Method{Builder: b} })
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Equations, func(b solvers.ModelBuilder) solvers.Method {
		return multilevel.Method{Builder: b}
	})
}
