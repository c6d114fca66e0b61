// Package unit measures F, the time that benchmarks are expressed in.
package unit

import (
	"context"
	"math"
	"time"

	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A Case is a constrained Boussinesq job with its known optimum.
type Case struct {
	Name string
	boussinesq.Config
	Optimum float64
}

// Cases returns the three cases of the paper.
func Cases() []Case {
	config := func(re float64, refine int, target float64) boussinesq.Config {
		c := boussinesq.Default()
		c.Re, c.Gr, c.Refine, c.Target = re, 200*re, refine, target
		return c
	}
	return []Case{
		{"re=10", config(10, 3, 0.7270221823936315), 0.24388224366223848},
		{"re=100", config(100, 5, 0.7882033963325449), 0.3985008061151671},
		{"re=200", config(200, 5, 0.6760384909820072), 0.534618615933463},
	}
}

// A Meter measures F: the best of three numeric factorizations, by MUMPS
// in double precision, of the Jacobian at a job's first state. The ordering is
// METIS on the unknowns, the pivot threshold 1e-6, and the workspace is in memory.
//
// A shared machine changes its speed, so F is best measured next to what it is the unit of.
type Meter struct {
	jacobian sparse.CSR
	solver   *direct.Solver
}

// NewMeter returns that of a job. The caller must Close it.
func NewMeter(config boussinesq.Config) (*Meter, error) {
	problem, err := boussinesq.New(context.Background(), config)
	if err != nil {
		return nil, err
	}
	variables, _ := problem.Dims()
	point, err := problem.Solve(context.Background(), make([]float64, variables), nil)
	problem.Close()
	if err != nil {
		return nil, err
	}
	m := new(Meter)
	if err := problem.System().StateJacobian(&m.jacobian, point.State(), point.Controls()); err != nil {
		return nil, err
	}
	m.solver, err = direct.Analyze(&m.jacobian, direct.Options{Backend: direct.MUMPS{}, PivotThreshold: 1e-6})
	return m, err
}

// Factorization returns F as it is now.
func (m *Meter) Factorization() (time.Duration, error) {
	best := time.Duration(math.MaxInt64)
	for range 3 {
		start := time.Now()
		if err := m.solver.Factorize(&m.jacobian); err != nil {
			return 0, err
		}
		best = min(best, time.Since(start))
	}
	return best, nil
}

// Close frees the factors.
func (m *Meter) Close() { m.solver.Close() }

// Factorization measures a job's F once.
func Factorization(config boussinesq.Config) (time.Duration, error) {
	m, err := NewMeter(config)
	if err != nil {
		return 0, err
	}
	defer m.Close()
	return m.Factorization()
}
