package kkt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

func solvers() map[string]kkt.Solver {
	return map[string]kkt.Solver{"dense": new(kkt.Dense), "sparse": new(kkt.Sparse), "projected CG": &kkt.ProjectedCG{Tol: 1e-13}}
}

func dense(rows, cols int, values ...float64) *sparse.CSR {
	a, err := sparse.Dense(rows, cols, values)
	if err != nil {
		panic(err)
	}
	return a
}

// residual solves a system and returns the norm of what is left of its equations.
func residual(t *testing.T, solver kkt.Solver, system kkt.System, g, c []float64) (float64, error) {
	s, lambda := make([]float64, len(g)), make([]float64, len(c))
	if err := solver.Prepare(system); err != nil {
		return 0, err
	}
	if err := solver.Solve(t.Context(), s, lambda, g, c); err != nil {
		return 0, err
	}
	top, pull, bottom := make([]float64, len(g)), make([]float64, len(g)), make([]float64, len(c))
	err := errors.Join(system.H.Apply(top, s), system.A.ApplyTrans(pull, lambda), system.A.Apply(bottom, s))
	floats.AddScaled(top, system.Shift, s)
	floats.Add(top, floats.AddTo(pull, pull, g))
	floats.Add(bottom, c)
	return floats.Norm(append(top, bottom...), 2), err
}

func TestRandomSystems(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	random := func(n int) []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = r.NormFloat64()
		}
		return x
	}
	for n := 1; n <= 8; n++ {
		for m := 0; m <= n; m++ {
			var h mat.Dense
			root := mat.NewDense(n, n, random(n*n))
			h.Mul(root.T(), root)
			system := kkt.System{H: dense(n, n, h.RawMatrix().Data...), A: dense(m, n, random(m*n)...), Shift: 0.1}
			for name, solver := range solvers() {
				if norm, err := residual(t, solver, system, random(n), random(m)); err != nil || !(norm < 1e-8) {
					t.Errorf("%s, %d×%d: residual %g, error %v", name, m, n, norm, err)
				}
			}
		}
	}
}

func TestOnlyTheNullSpaceMustBeConvex(t *testing.T) {
	saddle, g := dense(2, 2, 1, 0, 0, -1), []float64{1, 1}
	for name, solver := range solvers() {
		if norm, err := residual(t, solver, kkt.System{H: saddle, A: dense(1, 2, 0, 1)}, g, []float64{2}); err != nil || norm > 1e-8 {
			t.Errorf("%s: residual %g, error %v", name, norm, err)
		}
		if _, err := residual(t, solver, kkt.System{H: saddle, A: dense(1, 2, 1, 0)}, g, []float64{2}); !errors.Is(err, kkt.ErrIndefinite) {
			t.Errorf("%s: got %v, want ErrIndefinite", name, err)
		}
	}
}

func TestDependentConstraints(t *testing.T) {
	system := kkt.System{H: dense(2, 2, 2, 0, 0, 1), A: dense(3, 2, 1, 1, 2, 2, 0, 0)}
	for name, solver := range solvers() {
		if norm, err := residual(t, solver, system, []float64{1, -1}, []float64{1, 2, 0}); err != nil || norm > 1e-7 {
			t.Errorf("%s: residual %g, error %v", name, norm, err)
		}
	}
}

func TestLowRankHessian(t *testing.T) {
	h := &kkt.LowRank{Base: dense(3, 3, 2, 0, 0, 0, 2, 0, 0, 0, 2), Weights: []float64{3, -0.2}, Vectors: [][]float64{{1, 2, 3}, {1, -1, 1}}}
	for name, solver := range solvers() {
		if norm, err := residual(t, solver, kkt.System{H: h, A: dense(1, 3, 1, 1, 0)}, []float64{1, 0, -1}, []float64{2}); err != nil || norm > 1e-9 {
			t.Errorf("%s: residual %g, error %v", name, norm, err)
		}
	}
}

func TestAContextEndsSparseFactorizations(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	solver := kkt.Sparse{Context: ctx}
	defer solver.Close()
	if err := solver.Prepare(kkt.System{A: dense(1, 2, 1, 1), Shift: 1}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// The system is long enough for two threads, and has the barrier terms of an interior method near its end.
func TestARoughSolutionIsRefined(t *testing.T) {
	const m = 6000
	random := rand.New(rand.NewPCG(1, 1))
	a, err := sparse.Assemble(m, 2*m, func(add func(i, j int, v float64)) {
		for i := range m {
			add(i, i, 1)
			add(i, max(0, i-1), -0.9)
			add(i, m+i, 0.1)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	diagonal, wantStep, wantLambda := make([]float64, 2*m), make([]float64, 2*m), make([]float64, m)
	for j := range diagonal {
		diagonal[j] = math.Pow(10, 6*random.Float64()-2)
		wantStep[j] = random.NormFloat64()
		wantLambda[j/2] = random.NormFloat64()
	}
	g, c := make([]float64, 2*m), make([]float64, m)
	var solver kkt.Sparse
	defer solver.Close()
	err = errors.Join(a.ApplyTrans(g, wantLambda), a.Apply(c, wantStep), solver.Prepare(kkt.System{A: a, Diagonal: diagonal}))
	floats.Add(g, floats.MulTo(make([]float64, 2*m), diagonal, wantStep))
	floats.Scale(-1, g)
	floats.Scale(-1, c)

	step, lambda := make([]float64, 2*m), make([]float64, m)
	check := func(what string, err error, tol float64) {
		off := max(floats.Distance(step, wantStep, math.Inf(1)), floats.Distance(lambda, wantLambda, math.Inf(1)))
		if err != nil || !(off < tol) {
			t.Errorf("%s is off by %g; %v", what, off, err)
		}
	}
	check("the first rough solution", errors.Join(err, solver.SolveRoughly(step, lambda, g, c)), 1e-4)
	check("the second", solver.SolveRoughly(step, lambda, g, c), 1e-4)
	floats.AddConst(1e-3, step)
	check("a refined one", solver.Refine(step, lambda, g, c), 1e-8)
	step[0] = math.NaN()
	check("one from a useless start", solver.Refine(step, lambda, g, c), 1e-8)
	g[0] = math.NaN()
	if err := solver.Solve(t.Context(), step, lambda, g, c); err == nil || solver.Factorizations != 1 {
		t.Errorf("a NaN gives the error %v, after %d factorizations", err, solver.Factorizations)
	}
}
