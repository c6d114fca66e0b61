package precond

import (
	"runtime"

	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// Multigrid returns one V-cycle of algebraic multigrid by smoothed aggregation
// (Vaněk, Mandel and Brezina, 1996), with Gauss-Seidel sweeps. It is for
// matrices of scalar diffusion, perhaps with some convection, where its cost is
// linear in the size and its quality nearly independent of it. It is symmetric
// if a is. A matrix that is small, or far from definite, gets a nearly complete [ILUT].
func Multigrid(a *sparse.CSR) (sparse.Operator, error) {
	const small = 200
	n, err := size(a)
	if err != nil {
		return nil, err
	}
	if n > small {
		if hierarchy, err := multigrid.New(a, multigrid.Options{}); err == nil {
			return newCycle(hierarchy, n), nil
		}
	}
	return ILUT(a, ILUTOptions{Drop: 1e-12})
}

// newCycle returns the operator of a hierarchy, which is closed once that is out of use.
func newCycle(hierarchy *multigrid.Hierarchy, n int) sparse.Operator {
	owner := &struct{ *multigrid.Hierarchy }{hierarchy}
	runtime.AddCleanup(owner, (*multigrid.Hierarchy).Close, hierarchy)
	product := func(apply func(dst, x []float64)) func(dst, x []float64) error {
		return func(dst, x []float64) error {
			apply(dst, x)
			runtime.KeepAlive(owner)
			return nil
		}
	}
	return sparse.Products{Rows: n, Cols: n, Mul: product(hierarchy.Apply), MulTrans: product(hierarchy.ApplyTranspose)}
}
