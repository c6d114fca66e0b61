package precond_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/precond"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// laplacian lists the five-point stencil on an m×n grid, with a drift.
func laplacian(m, n int, drift float64) sparse.Entries {
	return func(add func(i, j int, v float64)) {
		for i := range m * n {
			if add(i, i, 4); i%m > 0 {
				add(i, i-1, -1-drift)
				add(i-1, i, -1+drift)
			}
			if i >= m {
				add(i, i-m, -1)
				add(i-m, i, -1)
			}
		}
	}
}

func generic(n int, seed float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = 1 + math.Sin(seed*float64(i*i))
	}
	return x
}

func iterations(t *testing.T, a, inverse sparse.Operator) int {
	t.Helper()
	n, _ := a.Dims()
	report, err := new(krylov.GMRES).Solve(t.Context(), make([]float64, n), a, generic(n, 1), krylov.Settings{Preconditioner: inverse})
	if err != nil {
		t.Fatal(err)
	}
	return report.Iterations
}

func ilut(a *sparse.CSR) (sparse.Operator, error) { return precond.ILUT(a, precond.ILUTOptions{}) }

func TestExactWithoutFill(t *testing.T) {
	a := must(sparse.Assemble(300, 300, laplacian(300, 1, 0.5)))
	for _, inverse := range []sparse.Operator{must(precond.ILU0(a)), must(ilut(a))} {
		if n := iterations(t, a, inverse); n != 1 {
			t.Errorf("%d iterations on a tridiagonal matrix", n)
		}
	}
}

func TestAdjointIdentity(t *testing.T) {
	const n = 900
	drifting, symmetric := must(sparse.Assemble(n, n, laplacian(30, 30, 0.5))), must(sparse.Assemble(n, n, laplacian(30, 30, 0)))
	for i, inverse := range []sparse.Operator{must(precond.ILU0(drifting)), must(ilut(drifting)), must(precond.Multigrid(symmetric))} {
		x, y, forward, backward := generic(n, 1), generic(n, 2), make([]float64, n), make([]float64, n)
		must(0, inverse.Apply(forward, x))
		must(0, inverse.ApplyTrans(backward, y))
		if ratio := floats.Dot(forward, y) / floats.Dot(backward, x); !(math.Abs(ratio-1) < 1e-10) {
			t.Errorf("preconditioner %d: ⟨Mx, y⟩/⟨x, Mᵀy⟩ = %v", i, ratio)
		}
	}
}

// Without a coarse level the count would grow sevenfold.
func TestMultigridHardlySlowsWithTheMesh(t *testing.T) {
	count := func(m int) int {
		a := must(sparse.Assemble(m*m, m*m, laplacian(m, m, 0)))
		return iterations(t, a, must(precond.Multigrid(a)))
	}
	if small, large := count(30), count(210); large > 2*small {
		t.Errorf("%d and then %d iterations", small, large)
	}
}

func TestZeroPivotsStayFinite(t *testing.T) {
	for _, values := range [][]float64{{0, 0, 0, 0}, {0, 1, 1, 0}, {1, 1, 1, 1}, {0, 0, 1e300, 1e-300}} {
		for k, build := range []func(*sparse.CSR) (sparse.Operator, error){precond.Jacobi, precond.ILU0, ilut, precond.Multigrid} {
			x := make([]float64, 2)
			if err := must(build(must(sparse.Dense(2, 2, values)))).Apply(x, []float64{1, 2}); err != nil || math.IsNaN(0*floats.Sum(x)) {
				t.Errorf("preconditioner %d of %v gives %v, %v", k, values, x, err)
			}
		}
	}
}

// The matrix has a zero block, and a Hessian that is zero in half of the states.
func TestSaddlePoint(t *testing.T) {
	const states, controls, n = 400, 5, 405
	a := must(sparse.Assemble(states, n, func(add func(i, j int, v float64)) {
		laplacian(20, 20, 0.3)(add)
		for j := range controls {
			add(70*j, states+j, 1)
		}
	}))
	h := must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for i := states / 2; i < n; i++ {
			add(i, i, 1)
		}
	}))
	whole := must(sparse.Assemble(n+states, n+states, func(add func(i, j int, v float64)) {
		h.DoNonZero(add)
		a.DoNonZero(func(i, j int, v float64) { add(n+i, j, v); add(j, n+i, v) })
	}))
	if got := iterations(t, whole, must(ilut(whole))); got > 15 {
		t.Errorf("ILUT: %d iterations", got)
	}
	exact := must(precond.ILUT(a.Submatrix(0, states, 0, states), precond.ILUTOptions{Drop: 1e-16, Fill: 100}))
	if got := iterations(t, whole, must(precond.Schur(precond.Blocks{H: h, A: a, StateInverse: exact}))); got > 3 {
		t.Errorf("Schur: %d iterations", got)
	}
}
