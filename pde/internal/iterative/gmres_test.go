package iterative

import (
	"errors"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// convection returns a tridiagonal matrix that is not symmetric.
func convection(diagonal float64) linearMap {
	return func(dst, x []float64) {
		floats.ScaleTo(dst, diagonal, x)
		floats.AddScaled(dst[1:], -1.3, x[:len(x)-1])
		floats.AddScaled(dst[:len(x)-1], -0.7, x[1:])
	}
}

func unpreconditioned(dst, x []float64) { copy(dst, x) }

func genericVector(n int, seed uint64) []float64 {
	v := make([]float64, n)
	vector.FillNoise(v, int(seed)*len(v))
	return v
}

// solveAndCheck returns the number of iterations.
func solveAndCheck(t *testing.T, g *recyclingGMRES, a linearMap, b []float64, tol float64) int {
	t.Helper()
	x, product := make([]float64, len(b)), make([]float64, len(b))
	iterations, _, err := g.solve(x, a, b, unpreconditioned, tol, maxIterations)
	a(product, x)
	if residual := floats.Distance(product, b, 2) / length(b); err != nil || !(residual <= tol) {
		t.Fatalf("a residual of %g for the tolerance %g, with the error %v", residual, tol, err)
	}
	return iterations
}

func TestARoughSolveIsNoLoss(t *testing.T) {
	a, b := convection(2.4), genericVector(3*passLength+1, 1)
	atOnce := solveAndCheck(t, &recyclingGMRES{}, a, b, 1e-10)
	var g recyclingGMRES
	inTwo := solveAndCheck(t, &g, a, b, 1e-3) + solveAndCheck(t, &g, a, b, 1e-10)
	if inTwo > atOnce+1 {
		t.Errorf("%d iterations in two solves, and %d in one", inTwo, atOnce)
	}
}

func TestGMRESGoesOnWhenItsSpaceIsFull(t *testing.T) {
	var g recyclingGMRES
	for seed := range uint64(3) {
		iterations := solveAndCheck(t, &g, convection(2.05), genericVector(500, seed), 1e-10)
		if iterations <= maxDirections {
			t.Errorf("%d iterations do not test a restart", iterations)
		}
	}
}

// For a cyclic shift, the residual does not fall at all until the last step.
func TestGMRESPassesStagnation(t *testing.T) {
	shift := func(dst, x []float64) {
		dst[0] = x[len(x)-1]
		copy(dst[1:], x)
	}
	b := make([]float64, 20)
	b[0] = 1
	solveAndCheck(t, &recyclingGMRES{}, shift, b, 1e-12)
}

func TestGMRESReportsFailure(t *testing.T) {
	b := genericVector(50, 1)
	singular := func(dst, x []float64) {
		convection(3)(dst, x)
		dst[0] = 0
	}
	b[0] = 1
	_, _, err := new(recyclingGMRES).solve(slices.Clone(b), singular, b, unpreconditioned, 1e-8, maxIterations)
	if !errors.Is(err, krylov.ErrBreakdown) {
		t.Errorf("a singular matrix gives %v", err)
	}
	iterations, _, err := new(recyclingGMRES).solve(slices.Clone(b), convection(3), b, unpreconditioned, 1e-8, 3)
	if iterations != 3 || !errors.Is(err, krylov.ErrNotConverged) {
		t.Errorf("a limit of 3 gives %d iterations and %v", iterations, err)
	}
}
