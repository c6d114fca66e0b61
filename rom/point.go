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

// A point is a solution of a model's reduced system. It forwards to that solution, and counts the
// time as the builder's.
type point struct {
	model     *model
	reduction *reduction // that of the model
	reduced   *pde.Point // its state is a

	// The error estimate is made on first use, and serves Errors, Refine and Recenter.
	estimateOnce sync.Once
	estimate     *estimate
	estimateErr  error
}

func (p *point) countTime(start time.Time) { p.model.builder.tally.Since(phaseSolve, start) }

// Objective implements [solvers.Point].
func (p *point) Objective() float64 { return p.reduced.Objective() }

// Constraints implements [solvers.Point].
func (p *point) Constraints(dst []float64) { p.reduced.Constraints(dst) }

// Jacobian implements [solvers.Point].
func (p *point) Jacobian() (sparse.Operator, error) { return p.reduced.Jacobian() }

// Gradient implements [solvers.Point].
func (p *point) Gradient(dst []float64) error {
	defer p.countTime(time.Now())
	return p.reduced.Gradient(dst)
}

// Near implements [solvers.WarmPoint]. It solves the reduced system at u by Newton's method,
// starting from this point.
func (p *point) Near(ctx context.Context, u []float64) (solvers.Point, error) {
	defer p.countTime(time.Now())
	next, err := p.reduced.SolveNear(ctx, u, nil)
	if err != nil {
		return nil, err
	}
	return &point{model: p.model, reduction: p.reduction, reduced: next}, nil
}

// Hessian implements [solvers.HessianPoint].
func (p *point) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.countTime(time.Now())
	hessian, err := p.reduced.Hessian(weight, multipliers)
	if err != nil {
		return nil, err
	}
	return formUpTo(limits.FewControls, hessian)
}

// GaussNewton implements [solvers.GaussNewtonPoint].
func (p *point) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	defer p.countTime(time.Now())
	hessian, err := p.reduced.GaussNewton(weight, multipliers)
	if err != nil {
		return nil, err
	}
	return formUpTo(limits.FewControls, hessian)
}

// formUpTo returns a Hessian as a matrix if it has at most so many controls, and else as it is.
func formUpTo(most int, hessian sparse.Operator) (sparse.Operator, error) {
	controls, _ := hessian.Dims()
	if controls > most {
		return hessian, nil
	}
	matrix, err := sparse.ToDense(hessian)
	if err != nil {
		return nil, err
	}
	return sparse.Dense(controls, controls, matrix.RawMatrix().Data)
}
