package pde

import (
	"sync"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// NewMetric returns the metric of a symmetric positive definite matrix. The
// matrix is factorized when its inverse is first needed, and the factors are
// freed with the metric.
func NewMetric(gram *sparse.CSR) solvers.Metric {
	n, _ := gram.Dims()
	factorize := sync.OnceValues(func() (*direct.Solver, error) {
		lower, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
			gram.DoNonZero(func(i, j int, v float64) {
				if j <= i {
					add(i, j, v)
				}
			})
		})
		if err != nil {
			return nil, err
		}
		solver, err := direct.Analyze(lower, direct.Options{Symmetric: true, Static: true})
		if err != nil {
			return nil, err
		}
		return solver, solver.Factorize(lower)
	})
	var lock sync.Mutex
	return solvers.Metric{Gram: gram, Inverse: sparse.Products{Rows: n, Cols: n, Mul: func(dst, x []float64) error {
		solver, err := factorize()
		if err != nil {
			return err
		}
		lock.Lock()
		defer lock.Unlock()
		return solver.SolveVec(dst, x, false)
	}}}
}
