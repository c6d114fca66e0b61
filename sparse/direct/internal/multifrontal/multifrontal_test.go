package multifrontal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

// saddlePoint returns [H Aᵀ; A 0] for a definite H and an A of full rank, both of size m. It
// has m negative eigenvalues. Its random couplings make fronts of several panels.
func saddlePoint(m int) (*sparse.CSR, error) {
	return sparse.Assemble(2*m, 2*m, func(add func(i, j int, v float64)) {
		random := rand.New(rand.NewPCG(1, 1))
		addBoth := func(i, j int, v float64) {
			add(i, j, v)
			add(j, i, v)
		}
		for i := range m {
			add(i, i, 1e-3*(1+random.Float64()))
			addBoth(m+i, i, 1)
			for range 3 {
				addBoth(m+i, random.IntN(m), 0.2*random.Float64())
			}
		}
	})
}

func TestEveryKernelSetFactorizesWithDelays(t *testing.T) {
	t.Run("single", func(t *testing.T) { testSets[float32](t, 1e-3) })
	t.Run("double", func(t *testing.T) { testSets[float64](t, 1e-11) })
}

func testSets[T kernel.Float](t *testing.T, tol float64) {
	const m = 900
	a, err := saddlePoint(m)
	if err != nil {
		t.Fatal(err)
	}
	analysis, err := tree.Analyze(a, tree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	want, b := floats.Span(make([]float64, 2*m), -1, 1), make([]float64, 2*m)
	if err := a.Apply(b, want); err != nil {
		t.Fatal(err)
	}
	for _, set := range kernel.Available[T]() {
		f := New(analysis, set)
		for _, symmetric := range []bool{true, false} {
			statistics, err := f.Factorize(t.Context(), a.Values(), Pivoting{Symmetric: symmetric, Threshold: 0.1})
			if err != nil || statistics.Delays == 0 || symmetric && statistics.Negative != m {
				t.Fatalf("%s, symmetric %v: %+v; %v", set.Name, symmetric, statistics, err)
			}
			for _, count := range []int{1, 5} {
				x := Vectors{Data: slices.Repeat(b, count), RowStep: 1, ColStep: 2 * m}
				f.Solve(x, x, count, count == 1)
				if off := floats.Distance(x.Data, slices.Repeat(want, count), math.Inf(1)); !(off < tol) {
					t.Errorf("%s, symmetric %v, %d vectors: off by %g", set.Name, symmetric, count, off)
				}
			}
		}
	}
}

// blockDiagonalDominant returns a random symmetric matrix of size 2m, whose large entries are in 2 × 2
// blocks on the diagonal, and its groups. Half the blocks need a swap or a pair of pivots.
func blockDiagonalDominant(random *rand.Rand, m int) (a *sparse.CSR, groups []int, err error) {
	seed := random.Uint64()
	a, err = sparse.Assemble(2*m, 2*m, func(add func(i, j int, v float64)) {
		random := rand.New(rand.NewPCG(seed, 1))
		addBoth := func(i, j int, v float64) {
			add(i, j, v)
			add(j, i, v)
		}
		for i := range 2 * m {
			addBoth(i, i^(i/2%2), 1)
			addBoth(i, random.IntN(2*m), 0.05*random.Float64())
		}
	})
	for i := range 2 * m {
		groups = append(groups, i/2)
	}
	return a, groups, err
}

func TestSolvingInPlaceAgreesWithPassingRows(t *testing.T) {
	t.Run("single", func(t *testing.T) { testInPlace[float32](t, 1e-5) })
	t.Run("double", func(t *testing.T) { testInPlace[float64](t, 1e-13) })
}

func testInPlace[T kernel.Float](t *testing.T, tol float64) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, m := range []int{1, 2, 3, 9, 40, 400} {
		a, groups, err := blockDiagonalDominant(random, m)
		if err != nil {
			t.Fatal(err)
		}
		analysis, err := tree.Analyze(a, tree.Options{Groups: groups})
		if err != nil {
			t.Fatal(err)
		}
		b := floats.Span(make([]float64, 4*m), -1, 1)
		for _, set := range kernel.Available[T]() {
			f := New(analysis, set)
			solve := func(inPlace, transposed bool) []float64 {
				x := Vectors{Data: slices.Clone(b), RowStep: 2, ColStep: 1}
				f.solution.inPlace = inPlace
				f.Solve(x, x, 2, transposed)
				return x.Data
			}
			for _, symmetric := range []bool{true, false} {
				values := slices.Clone(a.Values())
				for k := 0; k < len(values) && !symmetric; k++ {
					values[k] *= 1 + random.Float64()
				}
				_, err := f.Factorize(t.Context(), values, Pivoting{Symmetric: symmetric, Threshold: 0.1})
				if err != nil || !f.solution.inPlace {
					t.Fatalf("%s, size %d, symmetric %v: not solved in place; %v", set.Name, 2*m, symmetric, err)
				}
				for _, transposed := range []bool{false, true} {
					off := floats.Distance(solve(true, transposed), solve(false, transposed), math.Inf(1))
					if !(off < tol) {
						t.Errorf("%s, size %d, symmetric %v: off by %g", set.Name, 2*m, symmetric, off)
					}
				}
			}
		}
	}
}

// In a dense saddle point, a panel finds partners for only some of its columns, and leaves the others to the next.
func TestSolvingInPlaceWithPanelsThatLeaveColumns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	short := 0
	for _, n := range []int{70, 131, 200} {
		large := random.Perm(n)
		a, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
			for i := range n {
				add(large[i], large[n-1-i], 1)
				for j := range n {
					add(i, j, 1e-4*math.Cos(float64(i*j)))
				}
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		analysis, err := tree.Analyze(a, tree.Options{})
		if err != nil {
			t.Fatal(err)
		}
		want, b := floats.Span(make([]float64, n), -1, 1), make([]float64, n)
		if err := a.Apply(b, want); err != nil {
			t.Fatal(err)
		}
		f := New(analysis, kernel.Best[float64]())
		for _, symmetric := range []bool{true, false} {
			if _, err := f.Factorize(t.Context(), a.Values(), Pivoting{Symmetric: symmetric, Threshold: 0.1}); err != nil {
				t.Fatal(err)
			}
			f.eachPanel(func(p *panel[float64], _, _ int) {
				if f.solution.inPlace && len(p.inverse) > 2*p.pivots {
					short++
				}
			})
			x := Vectors{Data: slices.Clone(b), RowStep: 1, ColStep: n}
			f.Solve(x, x, 1, false)
			if off := floats.Distance(x.Data, want, math.Inf(1)); !(off < 1e-12) {
				t.Errorf("size %d, symmetric %v: off by %g", n, symmetric, off)
			}
		}
	}
	if short == 0 {
		t.Error("no panel has left a column")
	}
}
