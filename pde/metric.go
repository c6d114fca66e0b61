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
	inverse := &metricInverse{gram: gram}
	inverse.factors = sync.OnceValues(inverse.factorize)
	inverse.Products = sparse.Products{Rows: n, Cols: n, Mul: inverse.solve}
	return solvers.Metric{Gram: gram, Inverse: inverse}
}

// A metricInverse is the inverse of a Gram matrix, and the meter of its factorization.
type metricInverse struct {
	sparse.Products
	gram  *sparse.CSR
	tally work.Tally

	factors func() (*direct.Solver, error)
	lock    sync.Mutex // makes solves take turns
}

// factorize makes the LDLᵀ factors. A definite matrix needs no pivoting.
func (m *metricInverse) factorize() (*direct.Solver, error) {
	lower, err := sparse.Assemble(m.Rows, m.Cols, func(add func(i, j int, v float64)) {
		m.gram.DoNonZero(func(i, j int, v float64) {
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
	m.tally.Count(solvers.Counts{Factorizations: 1})
	return solver, solver.Factorize(lower)
}

// solve sets dst = Gram⁻¹x.
func (m *metricInverse) solve(dst, x []float64) error {
	solver, err := m.factors()
	if err != nil {
		return err
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	return solver.SolveVec(dst, x, false)
}

// Work implements [solvers.Meter].
func (m *metricInverse) Work() solvers.Work { return m.tally.Work() }
