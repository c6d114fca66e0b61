package inexact_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

func TestSuite(t *testing.T) {
	for _, tol := range []float64{0, 0.5, 1e-8} {
		t.Run(fmt.Sprint(tol), func(t *testing.T) {
			solvertest.Run(t, solvertest.Equations, func(solvers.Problem) solvers.Method {
				return inexact.Method{LinearTol: tol}
			})
		})
	}
}

func TestProductsAlone(t *testing.T) {
	solvertest.RunProducts(t, inexact.Method{})
}

func TestBadTolerance(t *testing.T) {
	for _, tol := range []float64{-1, 2, math.NaN()} {
		method := inexact.Method{LinearTol: tol}
		if _, err := method.Minimize(t.Context(), fixture.Named("hs6"), solvers.Settings{}); err == nil {
			t.Errorf("%v was accepted", tol)
		}
	}
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Equations, func(solvers.ModelBuilder) solvers.Method {
		return inexact.Method{}
	})
}
