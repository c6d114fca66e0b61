package rom

import (
	"context"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A point is a solution of the reduced system. It forwards to that, and books
// the time as the builder's.
type point struct {
	reduced *pde.Point
	model   *model

	once     sync.Once
	estimate *estimate
	err      error
}

func (p *point) book(start time.Time) { p.model.builder.tally.Since(phaseSolve, start) }

func (p *point) Objective() float64                 { return p.reduced.Objective() }
func (p *point) Constraints(dst []float64)          { p.reduced.Constraints(dst) }
func (p *point) Jacobian() (sparse.Operator, error) { return p.reduced.Jacobian() }

func (p *point) Gradient(dst []float64) error {
	defer p.book(time.Now())
	return p.reduced.Gradient(dst)
}

func (p *point) Near(ctx context.Context, u []float64) (solvers.Point, error) {
	defer p.book(time.Now())
	next, err := p.reduced.SolveNear(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	return &point{reduced: next, model: p.model}, nil
}

func (p *point) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.book(time.Now())
	return formed(p.reduced.Hessian(weight, multipliers))
}

func (p *point) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.book(time.Now())
	return formed(p.reduced.GaussNewton(weight, multipliers))
}

// formed returns the matrix of a reduced Hessian, if that is cheap to have.
func formed(hessian sparse.Operator, err error) (sparse.Operator, error) {
	if err != nil {
		return nil, err
	}
	if n, _ := hessian.Dims(); n > limits.FewControls {
		return hessian, nil
	}
	dense, err := sparse.ToDense(hessian)
	if err != nil {
		return nil, err
	}
	rows, cols := hessian.Dims()
	return sparse.Dense(rows, cols, dense.RawMatrix().Data)
}
