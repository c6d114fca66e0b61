package blockwise_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/pde/internal/blockwise"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

const size = 7 // of each block

// A block is a multiple of the tridiagonal matrix that a seed gives, at a place among the blocks.
type block struct {
	row, column int
	seed        uint64
	factor      float64
}

func assemble(t *testing.T, blocks []block) (a *sparse.CSR, sizes []int) {
	t.Helper()
	count := 1 + slices.MaxFunc(blocks, func(a, b block) int { return a.row - b.row }).row
	a, err := sparse.Assemble(count*size, count*size, func(add func(i, j int, v float64)) {
		for _, b := range blocks {
			random := rand.New(rand.NewPCG(b.seed, 0))
			for i := range size {
				add(b.row*size+i, b.column*size+i, 4*b.factor)
				for j := max(0, i-1); j < min(size, i+2); j++ {
					add(b.row*size+i, b.column*size+j, b.factor*random.Float64())
				}
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return a, slices.Repeat([]int{size}, count)
}

// checkSolves multiplies solutions by the matrix. The right-hand sides repeat from block to block, but for
// one that is zero outside the last.
func checkSolves(t *testing.T, solver *blockwise.Solver, a *sparse.CSR, repeats bool) {
	t.Helper()
	n, _ := a.Dims()
	b := mat.NewDense(n, 3, nil)
	for i := range n {
		b.Set(i, 0, float64(1+i%size))
		if !repeats && i >= n-size {
			b.Set(i, 2, float64(i))
		}
	}
	for transposed, matrix := range map[bool]mat.Matrix{false: a, true: a.T()} {
		x := mat.NewDense(n, 3, nil)
		if err := solver.Solve(x, b, transposed, 0); err != nil {
			t.Fatal(err)
		}
		var product mat.Dense
		product.Mul(matrix, x)
		if !mat.EqualApprox(&product, b, 1e-12) {
			t.Errorf("transposed %v: A·X is\n%.3g", transposed, mat.Formatted(&product))
		}
	}
}

func TestEachDistinctPartIsFactorizedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		blocks []block
		want   int
	}{
		"equal":     {[]block{{0, 0, 1, 1}, {1, 1, 1, 1}, {2, 2, 1, 1}}, 1},
		"multiples": {[]block{{0, 0, 1, 0.3}, {1, 1, 1, -7}, {2, 2, 1, 1e9}}, 1},
		"two kinds": {[]block{{0, 0, 1, 1}, {1, 1, 2, 1}, {2, 2, 1, 1}, {3, 3, 2, 3}}, 2},
		"nearly":    {[]block{{0, 0, 1, 1}, {1, 1, 1, 1}, {1, 1, 2, 1e-9}}, 2},
		"coupled":   {[]block{{0, 0, 1, 1}, {0, 1, 2, 0.1}, {1, 0, 3, 0.1}, {1, 1, 1, 1}}, 1},
		"filters": {[]block{
			{0, 0, 1, 1}, {0, 1, 3, 1}, {1, 1, 2, 1},
			{2, 2, 1, 1}, {2, 3, 4, 1}, {3, 3, 2, 1},
		}, 2},
		"a chain through a pair that lies apart": {[]block{
			{0, 0, 1, 1}, {0, 3, 2, 0.1}, {3, 0, 3, 0.1}, {3, 3, 4, 1},
			{2, 2, 5, 1}, {3, 2, 6, 1}, {1, 1, 5, 2}, {1, 0, 7, 1}, {1, 2, 8, 1},
		}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			a, sizes := assemble(t, c.blocks)
			solver, err := blockwise.Analyze(a, sizes, direct.Options{}, iterative.Options{})
			if err != nil {
				t.Fatal(err)
			}
			defer solver.Close()
			if count, err := solver.Factorize(t.Context(), a); err != nil || count != c.want {
				t.Fatalf("%d factorizations and the error %v, want %d", count, err, c.want)
			}
			checkSolves(t, solver, a, false)
			checkSolves(t, solver, a, true)
		})
	}
}

func TestOnlyWhatHasChangedIsFactorizedAgain(t *testing.T) {
	a, sizes := assemble(t, []block{{0, 0, 1, 1}, {0, 1, 3, 1}, {1, 1, 2, 1}})
	solver, err := blockwise.Analyze(a, sizes, direct.Options{}, iterative.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer solver.Close()
	for _, step := range []struct {
		blocks []block
		want   int
		err    error
	}{
		{[]block{{0, 0, 1, 1}, {0, 1, 3, 1}, {1, 1, 2, 1}}, 2, nil},
		{[]block{{0, 0, 1, 1}, {0, 1, 4, 1}, {1, 1, 2, 1}}, 0, nil},
		{[]block{{0, 0, 5, 1}, {0, 1, 4, 1}, {1, 1, 2, 1}}, 1, nil},
		{[]block{{0, 0, 5, 1}, {0, 1, 4, 1}, {1, 1, 5, 0}}, 1, direct.ErrSingular},
		{[]block{{0, 0, 5, 1}, {0, 1, 4, 1}, {1, 1, 2, 1}}, 1, nil},
	} {
		a, _ := assemble(t, step.blocks)
		count, err := solver.Factorize(t.Context(), a)
		if count != step.want || !errors.Is(err, step.err) {
			t.Fatalf("%d factorizations and the error %v, want %+v", count, err, step)
		}
		if err == nil {
			checkSolves(t, solver, a, false)
		}
	}
}
