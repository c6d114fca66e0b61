// Package directtest is the suite that every back end of package direct passes.
package directtest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Run tests a back end.
func Run(t *testing.T, backend direct.Backend) {
	options := direct.Options{Backend: backend}
	t.Run("solves", func(t *testing.T) { testSolves(t, options) })
	t.Run("single", func(t *testing.T) {
		single := options
		single.Single = true
		report(t, roundTrip(grid(12, 0.3, 0.1), single, 1e-4))
	})
	t.Run("groups", func(t *testing.T) {
		grouped := options
		for i := range 144 {
			grouped.Groups = append(grouped.Groups, 2*(i/3))
		}
		report(t, roundTrip(grid(12, 0.3, 0.1), grouped, 1e-11))
	})
	t.Run("inertia", func(t *testing.T) {
		symmetric := options
		for _, symmetric.Static = range []bool{false, true} {
			symmetric.Symmetric = true
			testInertia(t, symmetric)
		}
	})
	t.Run("singular", func(t *testing.T) { testSingular(t, options) })
	t.Run("misuse", func(t *testing.T) { testMisuse(t, options) })
	t.Run("concurrent", func(t *testing.T) {
		var group sync.WaitGroup
		for k := range 6 {
			group.Go(func() { report(t, roundTrip(grid(8+k, 0.3, 0.1), options, 1e-11)) })
		}
		group.Wait()
	})
}

func report(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Error(err)
	}
}

// build calls fill once, since it may draw random numbers.
func build(n int, fill sparse.Entries) *sparse.CSR {
	type entry struct {
		i, j int
		v    float64
	}
	var entries []entry
	fill(func(i, j int, v float64) { entries = append(entries, entry{i, j, v}) })
	a, _ := sparse.Assemble(n, n, func(add func(i, j int, v float64)) { // the callers stay in range
		for _, e := range entries {
			add(e.i, e.j, e.v)
		}
	})
	return a
}

// grid is convection and diffusion on m×m points with no flux at the border.
// Without reaction it is singular.
func grid(m int, wind, reaction float64) *sparse.CSR {
	return build(m*m, func(add func(i, j int, v float64)) {
		for i := range m * m {
			add(i, i, reaction)
			for _, j := range []int{i + 1, i + m} {
				if j < m*m && (j == i+m || j%m != 0) {
					weight := 1 + 0.1*math.Sin(float64(i))
					add(i, i, weight+wind)
					add(i, j, -weight-wind)
					add(j, j, weight)
					add(j, i, -weight)
				}
			}
		}
	})
}

func testSolves(t *testing.T, options direct.Options) {
	random := rand.New(rand.NewPCG(1, 1))
	repeated, err := sparse.NewCSR(2, 2, []int{0, 3, 5}, []int{1, 0, 1, 1, 0}, []float64{1, 2, 3, 4, 5})
	report(t, err)
	for name, a := range map[string]*sparse.CSR{
		"one by one":        grid(1, 0, 2),
		"convection":        grid(20, 0.7, 0.1),
		"unsorted, repeats": repeated,
		"diagonal": build(150, func(add func(i, j int, v float64)) {
			for i := range 150 {
				add(i, i, float64(1+i))
			}
		}),
		// Every pivot is delayed, which outgrows any estimate of the workspace.
		"zero diagonal": build(600, func(add func(i, j int, v float64)) {
			for i := range 600 {
				add(i, (i+7)%600, 4)
				add(i, (i+1+random.IntN(599))%600, random.Float64())
			}
		}),
	} {
		if err := roundTrip(a, options, 1e-10); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// roundTrip recovers known solutions for two matrices with the pattern of a.
func roundTrip(a *sparse.CSR, options direct.Options, tol float64) error {
	solver, err := direct.Analyze(a, options)
	if err != nil {
		return err
	}
	defer solver.Close()
	n, _ := a.Dims()
	want := mat.NewDense(n, 3, nil)
	for _, scale := range []float64{1, 1e-60} {
		var scaled sparse.CSR
		scaled.CloneFrom(a)
		for k := range scaled.Values() {
			scaled.Values()[k] *= scale
		}
		if err := solver.Factorize(&scaled); err != nil {
			return err
		}
		want.Apply(func(i, j int, _ float64) float64 { return math.Cos(float64(i + 5*j)) }, want)
		for transposed, matrix := range map[bool]*sparse.CSR{false: &scaled, true: scaled.Transpose()} {
			x := mat.NewDense(n, 3, nil)
			if err := matrix.MulDense(x, 0, want, 0); err != nil {
				return err
			}
			column := mat.Col(nil, 1, x)
			if err := errors.Join(solver.Solve(x, x, transposed), solver.SolveVec(column, column, transposed)); err != nil {
				return err
			}
			if !mat.EqualApprox(x, want, tol) || !mat.EqualApprox(mat.NewVecDense(n, column), want.ColView(1), tol) {
				return fmt.Errorf("wrong solution at scale %g with transposed %v", scale, transposed)
			}
		}
	}
	return nil
}

func testSingular(t *testing.T, options direct.Options) {
	for name, a := range map[string]*sparse.CSR{
		"constant null vector": grid(15, 0, 0),
		"zero":                 grid(1, 0, 0),
		"equal rows": build(2, func(add func(i, j int, v float64)) {
			for k := range 4 {
				add(k/2, k%2, 0.1+float64(k%2))
			}
		}),
		"too few columns in use": build(3, func(add func(i, j int, v float64)) {
			add(0, 0, 1)
			add(1, 0, 2)
			add(2, 1, 3)
			add(2, 2, 4)
		}),
	} {
		if err := roundTrip(a, options, 1); !errors.Is(err, direct.ErrSingular) {
			t.Errorf("%s: got %v, want ErrSingular", name, err)
		}
	}
}

func testMisuse(t *testing.T, options direct.Options) {
	a, x := grid(4, 0, 1), make([]float64, 16)
	solver, err := direct.Analyze(a, options)
	if err != nil {
		t.Fatal(err)
	}
	refused := func(name string, err error) {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	refused("solving first", solver.SolveVec(x, x, false))
	refused("another pattern", solver.Factorize(grid(5, 0, 1)))
	refused("NaN", solver.Factorize(grid(4, math.NaN(), 1)))
	refused("singular", solver.Factorize(grid(4, 0, 0)))
	refused("solving after a failure", solver.SolveVec(x, x, false))
	report(t, solver.Factorize(a))
	refused("a short vector", solver.SolveVec(x[1:], x[1:], false))
	solver.Close()
	solver.Close()
	refused("solving when closed", solver.SolveVec(x, x, false))
	refused("factorizing when closed", solver.Factorize(a))
}

// testInertia compares with eigenvalues, on matrices with many zeros on the diagonal.
func testInertia(t *testing.T, options direct.Options) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, n := range []int{2, 4, 10, 30, 160, 160} {
		full := mat.NewSymDense(n, nil)
		lower := build(n, func(add func(i, j int, v float64)) {
			for i := range n {
				for _, j := range []int{i, i ^ 1, random.IntN(n)} {
					if v := random.NormFloat64(); j != i || random.IntN(n) < n*i/160 {
						add(i, j, v)
						full.SetSym(i, j, full.At(i, j)+v)
					}
				}
			}
		})
		solver, err := direct.Analyze(lower, options)
		if errors.Is(err, errors.ErrUnsupported) {
			t.Skip(err)
		} else if err != nil {
			t.Fatal(err)
		}
		var eigen mat.EigenSym
		eigen.Factorize(full, false)
		want, _ := slices.BinarySearch(eigen.Values(nil), 0)
		x, ones := mat.NewVecDense(n, nil), mat.NewVecDense(n, slices.Repeat([]float64{1}, n))
		x.MulVec(full, ones)
		report(t, errors.Join(solver.Factorize(lower), solver.SolveVec(x.RawVector().Data, x.RawVector().Data, false)))
		if got := solver.Negative(); got != want || !mat.EqualApprox(x, ones, 1e-6) {
			t.Errorf("size %d: %d negative eigenvalues, want %d; or a wrong solution", n, got, want)
		}
		solver.Close()
	}
}
