package direct_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// symmetric returns the matrix that has the given entries and their mirror images, and a triangle of it.
func symmetric(n int, entries sparse.Entries) (whole, triangle *sparse.CSR) {
	whole = must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		entries(func(i, j int, v float64) {
			add(i, j, v)
			if i != j {
				add(j, i, v)
			}
		})
	}))
	return whole, must(sparse.Assemble(n, n, entries))
}

// sparseSaddlePoint returns [H Aᵀ; A 0] with 2m variables, for a positive diagonal H and an A whose first half is
// diagonally dominant. So it has m negative eigenvalues. Each row is coupled to others within some reach.
func sparseSaddlePoint(m, reach int) (whole, triangle *sparse.CSR) {
	return symmetric(3*m, func(add func(i, j int, v float64)) {
		random := rand.New(rand.NewPCG(uint64(m), uint64(reach)))
		for j := range 2 * m {
			add(j, j, math.Pow(10, 3*random.Float64()-2))
		}
		for i := range m {
			add(2*m+i, i, 1)
			add(2*m+i, max(0, i-1-random.IntN(reach)), -0.9)
			add(2*m+i, m+i, random.NormFloat64())
			add(2*m+i, m+min(m-1, i+random.IntN(reach)), random.NormFloat64())
		}
	})
}

// A reach of 1 gives a chain, which is all branches. A longer one gives branches below dense fronts.
func TestBranchesSolveAndCountEigenvalues(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, size := range []struct{ m, reach int }{{2, 1}, {7, 3}, {3000, 1}, {2000, 6}, {1000, 300}} {
		whole, triangle := sparseSaddlePoint(size.m, size.reach)
		for _, options := range []direct.Options{
			{PivotThreshold: 0.3},
			{PivotThreshold: 1e-3, Static: true, KeepTinyPivots: true},
			{PivotThreshold: 0.3, Single: true},
		} {
			options.Symmetric = true
			tol := 1e-9
			if options.Single {
				tol = 1e-2
			}
			var first []float64
			for _, threads := range []int{1, 3} {
				runtime.GOMAXPROCS(threads)
				solver := factorized(t, triangle, options)
				var all []float64
				for _, count := range []int{1, 2, 5} {
					x, off, err := recovered(solver, whole, count)
					if err != nil || !(off < tol) || solver.Negative() != size.m {
						t.Fatalf("%v, %+v: off by %g, with %d negative; %v", size, options, off, solver.Negative(), err)
					}
					all = append(all, x...)
				}
				if first == nil {
					first = all
				}
				if !slices.Equal(all, first) {
					t.Errorf("%v, %+v: %d threads change the bits", size, options, threads)
				}
			}
		}
	}
}

// A tridiagonal matrix has no fill, so its L has one number and one index for each row.
func TestTheFactorsOfAChainStaySparse(t *testing.T) {
	const n = 20000
	_, triangle := symmetric(n, func(add func(i, j int, v float64)) {
		for i := range n {
			add(i, i, 3)
			add(i, max(0, i-1), -1)
		}
	})
	if bytes := factorized(t, triangle, direct.Options{Symmetric: true}).FactorBytes()[0]; bytes > 2*12*n {
		t.Errorf("they take %d bytes for each row", bytes/n)
	}
}

// Each node of a chain has a leaf whose pivot is too small for its coupling to the last row. All are delayed to the root.
func TestPivotsThatCrowdABranchGoToDenseFronts(t *testing.T) {
	const m = 500
	whole, triangle := symmetric(2*m+1, func(add func(i, j int, v float64)) {
		for i := range m {
			add(i, i, 3)
			add(i, max(0, i-1), -1)
			add(m+i, m+i, -0.01)
			add(m+i, i, 1e-3)
			add(2*m, m+i, 1)
		}
	})
	solver := factorized(t, triangle, direct.Options{Symmetric: true, PivotThreshold: 0.4})
	if _, off, err := recovered(solver, whole, 1); err != nil || !(off < 1e-9) || solver.Negative() != m {
		t.Errorf("off by %g, with %d negative; %v", off, solver.Negative(), err)
	}
}

// The leaves of this chain are so tiny that a few sweeps of scaling leave them far below their nodes.
func TestTinyRowsAreNotDelayed(t *testing.T) {
	const m = 300
	_, triangle := symmetric(2*m, func(add func(i, j int, v float64)) {
		for i := range m {
			add(i, i, 3)
			add(i, max(0, i-1), -1)
			add(m+i, i, 1e-60)
			add(m+i, m+i, -1e-120)
		}
	})
	solver := factorized(t, triangle, direct.Options{Symmetric: true, Static: true, KeepTinyPivots: true})
	if bytes := solver.FactorBytes()[0]; bytes > 100*m || solver.Negative() != m {
		t.Errorf("%d bytes for each node, and %d negative", bytes/m, solver.Negative())
	}
}

// The leaves of a star at the end of a long chain all wait for its centre. One twig would have to take them all.
func TestAStarOfDelayedLeaves(t *testing.T) {
	const leaves, chain = 600, 5000
	whole, triangle := symmetric(chain+leaves, func(add func(i, j int, v float64)) {
		for i := range chain {
			add(i, i, 3)
			add(i, max(0, i-1), -1)
		}
		for i := range leaves {
			add(chain+i, chain+i, -0.01)
			add(chain+i, chain-1, 1)
		}
	})
	solver := factorized(t, triangle, direct.Options{Symmetric: true, PivotThreshold: 0.4})
	if _, off, err := recovered(solver, whole, 1); err != nil || !(off < 1e-9) || solver.Negative() != leaves {
		t.Errorf("off by %g, with %d negative; %v", off, solver.Negative(), err)
	}
}
