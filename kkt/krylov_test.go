package kkt_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

func TestKrylovBuildsOncePerMatrix(t *testing.T) {
	a, _ := sparse.Dense(1, 2, []float64{1, 1})
	for _, method := range []krylov.Method{nil, new(krylov.SQMR), new(krylov.MINRES)} {
		builds := 0
		solver := kkt.Krylov{Method: method, Preconditioner: func(kkt.System, int) (sparse.Operator, error) {
			builds++
			return sparse.Products{Rows: 3, Cols: 3, Mul: func(dst, x []float64) error { copy(dst, x); return nil }}, nil
		}}
		if err := solver.Prepare(kkt.System{A: a, Shift: 1}); err != nil {
			t.Fatal(err)
		}
		for c := 1.0; c < 4; c++ {
			s, lambda := make([]float64, 2), make([]float64, 1)
			if err := solver.Solve(t.Context(), s, lambda, []float64{0, 0}, []float64{2 * c}); err != nil || math.Hypot(s[0]+c, lambda[0]-c) > 1e-8 {
				t.Errorf("%T: s = %v, λ = %v, %v", method, s, lambda, err)
			}
		}
		if builds != 1 {
			t.Errorf("%T: %d builds", method, builds)
		}
	}
}

func TestKrylovReportsInconsistentEquations(t *testing.T) {
	a, _ := sparse.Dense(2, 2, []float64{1, 1, 1, 1})
	var solver kkt.Krylov
	if err := solver.Prepare(kkt.System{A: a, Shift: 1}); err != nil {
		t.Fatal(err)
	}
	s, lambda := make([]float64, 2), make([]float64, 2)
	if err := solver.Solve(t.Context(), s, lambda, []float64{0, 0}, []float64{1, 2}); !krylov.IsIncomplete(err) || math.IsNaN(0*(s[0]+s[1])) {
		t.Errorf("s = %v, error %v", s, err)
	}
}
