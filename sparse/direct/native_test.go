package direct_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// cube is the Laplacian on m³ points, less a shift, with a wind that makes it unsymmetric.
func cube(m int, shift, wind float64) *sparse.CSR {
	return must(sparse.Assemble(m*m*m, m*m*m, func(add func(i, j int, v float64)) {
		for i := range m * m * m {
			add(i, i, 6-shift)
			for stride := 1; stride < m*m*m; stride *= m {
				if i/stride%m > 0 {
					add(i, i-stride, -1-wind)
					add(i-stride, i, -1+wind)
				}
			}
		}
	}))
}

func factorized(t testing.TB, a *sparse.CSR, options direct.Options) *direct.Solver {
	options.Backend = direct.Native{}
	solver := must(direct.Analyze(a, options))
	t.Cleanup(solver.Close)
	if err := solver.Factorize(a); err != nil {
		t.Fatal(err)
	}
	return solver
}

// recovered returns the solutions for so many known ones, and their largest error.
func recovered(solver *direct.Solver, a *sparse.CSR, count int) (x []float64, off float64, err error) {
	n, _ := a.Dims()
	want, got := mat.NewDense(n, count, nil), mat.NewDense(n, count, nil)
	want.Apply(func(i, j int, _ float64) float64 { return math.Cos(float64(i + 5*j)) }, want)
	err = errors.Join(a.MulDense(got, 0, want, 0), solver.Solve(got, got, false))
	x = got.RawMatrix().Data
	return x, floats.Distance(x, want.RawMatrix().Data, math.Inf(1)), err
}

// The top fronts are large enough to be shared, and the shift has pivots delayed.
func TestBitsDoNotDependOnThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, wind := range []float64{0, 0.05} {
		a := cube(22, 2.1, wind)
		var first []float64
		for _, threads := range []int{1, 2, 7} {
			runtime.GOMAXPROCS(threads)
			solver := factorized(t, a, direct.Options{DetectSymmetry: true, Static: true, PivotThreshold: 0.1})
			var all []float64
			for _, count := range []int{1, 2, 10} {
				x, off, err := recovered(solver, a, count)
				if err != nil || !(off < 1e-7) {
					t.Fatalf("wind %v, %d threads: off by %g; %v", wind, threads, off, err)
				}
				all = append(all, x...)
			}
			if first == nil {
				first = all
			}
			if !slices.Equal(all, first) {
				t.Errorf("wind %v: %d threads change the bits", wind, threads)
			}
		}
	}
}

func TestDetectedSymmetryHalvesTheFactors(t *testing.T) {
	solver := factorized(t, cube(10, 0, 0), direct.Options{DetectSymmetry: true})
	half := solver.FactorBytes()[0]
	// A slight wind must not pass for symmetry, and no matrix may affect the next.
	for _, wind := range []float64{0.2, 0, 1e-11} {
		a, want := cube(10, 0, wind), 2*half
		if wind == 0 {
			want = half
		}
		failure := solver.Factorize(a)
		_, off, err := recovered(solver, a, 1)
		if err = errors.Join(failure, err); err != nil || !(off < 1e-13) || solver.FactorBytes()[0] != want {
			t.Errorf("wind %g: off by %g, with %v bytes and not %d; %v", wind, off, solver.FactorBytes(), want, err)
		}
	}
}

// countdown is a context that is canceled once it has been asked so many times.
type countdown struct {
	context.Context
	left atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancellationInterruptsAFactorization(t *testing.T) {
	a := cube(16, 0, 0.1)
	solver := factorized(t, a, direct.Options{})
	want, _, _ := recovered(solver, a, 1)
	for _, polls := range []int64{0, 1, 30, 100} {
		ctx := &countdown{Context: t.Context()}
		ctx.left.Store(polls)
		if err := solver.FactorizeContext(ctx, a); !errors.Is(err, context.Canceled) {
			t.Fatalf("after %d polls: %v", polls, err)
		}
		if late := -ctx.left.Load(); late > int64(runtime.GOMAXPROCS(0)) {
			t.Errorf("%d more fronts were begun", late)
		}
		if _, _, err := recovered(solver, a, 1); err == nil {
			t.Error("half the factors give a solution")
		}
		failure := solver.Factorize(a)
		if got, _, err := recovered(solver, a, 1); failure != nil || err != nil || !slices.Equal(got, want) {
			t.Errorf("the next factors differ; %v, %v", failure, err)
		}
	}
}

// With partial pivoting, the last column of Wilkinson's matrix doubles in every step.
func TestGrowthNeverGivesAWrongSolution(t *testing.T) {
	for _, n := range []int{30, 45, 60, 120, 1100} {
		a := must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
			for i := range n {
				add(i, i, 1)
				add(i, n-1, 1)
				for j := range i {
					add(i, j, -1)
				}
			}
		}))
		solver := must(direct.Analyze(a, direct.Options{}))
		failure := solver.Factorize(a)
		_, off, err := recovered(solver, a, 2)
		if failure == nil && err == nil && !(off < 1e-10) || n <= 30 && err != nil {
			t.Errorf("size %d: off by %g; %v, %v", n, off, failure, err)
		}
		solver.Close()
	}
}

// The fronts here are too large for the pool, and are borrowed from the system.
func TestLargeDenseFronts(t *testing.T) {
	const block, border = 10, 1500
	a := must(sparse.Assemble(2*block+border, 2*block+border, func(add func(i, j int, v float64)) {
		for i := range 2*block + border {
			add(i, i, 100)
			for j := 0; i >= 2*block && j < 2*block; j++ {
				if j < block && i < 2*block+border-1 || j >= block && i > 2*block {
					add(i, j, math.Sin(float64(i*j)))
					add(j, i, math.Cos(float64(i*j)))
				}
			}
			for j := 2 * block; i >= 2*block && j < i; j++ {
				add(i, j, 0.01)
			}
		}
	}))
	if _, off, err := recovered(factorized(t, a, direct.Options{}), a, 1); err != nil || !(off < 1e-12) {
		t.Errorf("off by %g; %v", off, err)
	}
}

func TestLaterFactorizationsAllocateLittle(t *testing.T) {
	a := cube(12, 0, 0.1)
	solver := factorized(t, a, direct.Options{})
	x := make([]float64, 12*12*12)
	allocations := testing.AllocsPerRun(3, func() {
		if err := errors.Join(solver.Factorize(a), solver.SolveVec(x, x, false)); err != nil {
			t.Error(err)
		}
	})
	if allocations > 100 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestUnitsOfTheUnknownsDoNotMakeAMatrixSingular(t *testing.T) {
	const m = 10
	random := rand.New(rand.NewPCG(1, 1))
	for _, decades := range []float64{8, 16, 40} {
		for _, share := range []float64{0.003, 1} {
			a, units := cube(m, -1, 0.2), slices.Repeat([]float64{1}, m*m*m)
			for j := range units {
				if random.Float64() < share {
					units[j] = math.Pow(10, decades*(2*random.Float64()-1))
				}
			}
			x, want := make([]float64, len(units)), floats.Span(make([]float64, len(units)), 1, 2)
			failure := a.Apply(x, want)
			_, columns, values := a.Raw()
			for k, j := range columns {
				values[k] *= units[j]
			}
			err := errors.Join(failure, factorized(t, a, direct.Options{}).SolveVec(x, x, false))
			floats.Mul(x, units)
			if off := floats.Distance(x, want, math.Inf(1)); err != nil || !(off < 1e-6) {
				t.Errorf("%v of the units within %v decades: off by %g; %v", share, decades, off, err)
			}
		}
	}
}

func TestSmallSolvesDoNotAllocate(t *testing.T) {
	for _, single := range []bool{false, true} {
		solver := factorized(t, cube(8, 0, 0.1), direct.Options{Static: true, Single: single})
		x := make([]float64, 8*8*8)
		allocations := testing.AllocsPerRun(3, func() {
			if err := solver.SolveVec(x, x, false); err != nil {
				t.Error(err)
			}
		})
		if allocations > 0 {
			t.Errorf("single precision %v: %v allocations", single, allocations)
		}
	}
}
