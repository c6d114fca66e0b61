package krylov_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/precond"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

const size = 60

func methods() map[string]krylov.Method {
	return map[string]krylov.Method{
		"CG": new(krylov.CG), "MINRES": new(krylov.MINRES), "SQMR": new(krylov.SQMR),
		"GMRES": new(krylov.GMRES), "restarted": &krylov.GMRES{Restart: 20}, "flexible": &krylov.GMRES{Flexible: true},
	}
}

// system returns a symmetric tridiagonal matrix and a right-hand side. With
// sign −1, every other diagonal entry is negative.
func system(t *testing.T, seed uint64, sign float64) (*sparse.CSR, []float64) {
	b := make([]float64, size)
	a, err := sparse.Assemble(size, size, func(add func(i, j int, v float64)) {
		random := rand.New(rand.NewPCG(seed, 1))
		for i := range b {
			b[i] = random.NormFloat64()
			if add(i, i, math.Pow(sign, float64(i))*(2+9*random.Float64())); i > 0 {
				add(i, i-1, -1)
				add(i-1, i, -1)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a, b
}

func residual(a sparse.Operator, x, b []float64) float64 {
	image := make([]float64, len(b))
	if a.Apply(image, x) != nil {
		return math.NaN()
	}
	return floats.Distance(image, b, 2)
}

func TestSolves(t *testing.T) {
	for name, method := range methods() {
		for seed := range uint64(12) {
			sign, settings := 1.0, krylov.Settings{Tol: 1e-10}
			if seed%2 == 1 && name != "CG" {
				sign = -1
			}
			a, b := system(t, seed, sign)
			if seed%3 == 0 {
				settings.Preconditioner, _ = precond.Jacobi(a)
			}
			x := make([]float64, size)
			report, err := method.Solve(t.Context(), x, a, b, settings)
			if left := residual(a, x, b); err != nil || !(left <= 1e-10*floats.Norm(b, 2)) || math.Abs(left-report.Residual) > 1e-13 {
				t.Errorf("%s, seed %d: residual %v, report %+v, error %v", name, seed, left, report, err)
			}
		}
	}
}

func TestStopSeesTrueResiduals(t *testing.T) {
	a, b := system(t, 1, 1)
	for name, method := range methods() {
		calls := 0
		report, err := method.Solve(t.Context(), make([]float64, size), a, b, krylov.Settings{Stop: func(x, r []float64) bool {
			if got, want := floats.Norm(r, 2), residual(a, x, b); math.Abs(got-want) > 1e-12 {
				t.Errorf("%s: residual %v, want %v", name, got, want)
			}
			calls++
			return calls == 3
		}})
		if err != nil || report.Iterations != 3 {
			t.Errorf("%s: %+v, %v", name, report, err)
		}
	}
}

func TestFailuresAreReportedAndFinite(t *testing.T) {
	a, b := system(t, 1, 1)
	constant := func(v float64) sparse.Operator {
		return sparse.Products{Rows: size, Cols: size, Mul: func(dst, x []float64) error { floats.ScaleTo(dst, v, x); return nil }}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, method := range methods() {
		x := make([]float64, size)
		for i, c := range []struct {
			a        sparse.Operator
			settings krylov.Settings
		}{
			{a, krylov.Settings{MaxIter: 2}}, {constant(0), krylov.Settings{}}, {constant(math.NaN()), krylov.Settings{}},
			{a, krylov.Settings{Preconditioner: constant(0)}}, {a, krylov.Settings{Preconditioner: constant(math.Inf(1))}},
		} {
			if _, err := method.Solve(t.Context(), x, c.a, b, c.settings); err == nil || math.IsNaN(0*floats.Sum(x)) {
				t.Errorf("%s, case %d: error %v, x[0] = %v", name, i, err, x[0])
			}
		}
		if _, err := method.Solve(cancelled, x, a, b, krylov.Settings{}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: %v after cancelling", name, err)
		}
		if _, err := method.Solve(t.Context(), x[1:], a, b, krylov.Settings{}); err == nil {
			t.Errorf("%s took a short vector", name)
		}
	}
}

func TestFlexibleGMRESTakesAnInnerSolve(t *testing.T) {
	a, b := system(t, 2, -1)
	inner := krylov.Inverse(new(krylov.GMRES), a, krylov.Settings{Tol: 0.01})
	x := make([]float64, size)
	report, err := (&krylov.GMRES{Flexible: true}).Solve(t.Context(), x, a, b, krylov.Settings{Preconditioner: inner})
	if err != nil || report.Iterations > 4 {
		t.Errorf("%+v, %v", report, err)
	}
}
