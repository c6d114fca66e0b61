package pde

import (
	"sync"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// NewMetric returns the metric of a symmetric positive definite matrix. The
// matrix is factorized when its inverse is first needed, and the factors are
// freed with the metric. The run that causes the factorization counts it.
func NewMetric(gram *sparse.CSR) solvers.Metric {
	n, _ := gram.Dims()
	inverse := new(metricInverse)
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
		inverse.tally.Count(solvers.Counts{Factorizations: 1})
		return solver, solver.Factorize(lower)
	})
	var lock sync.Mutex
	inverse.Products = sparse.Products{Rows: n, Cols: n, Mul: func(dst, x []float64) error {
		solver, err := factorize()
		if err != nil {
			return err
		}
		lock.Lock()
		defer lock.Unlock()
		return solver.SolveVec(dst, x, false)
	}}
	return solvers.Metric{Gram: gram, Inverse: inverse}
}

// A metricInverse is the inverse of a Gram matrix, and the meter of its factorization.
type metricInverse struct {
	sparse.Products
	tally work.Tally
}

// Work implements [solvers.Meter].
func (m *metricInverse) Work() solvers.Work { return m.tally.Work() }
