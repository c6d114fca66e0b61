package faulty

import (
	"context"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Problem is one whose callbacks misbehave.
type Problem struct {
	solvers.Wrapper
	// Next returns the fault of each call.
	Next func() Fault
	// Products gives it operators in place of matrices. Without it, the problem inside must have sparse matrices.
	Products bool
}

// Reliable returns the problem inside.
func (f *Problem) Reliable() solvers.Problem { return f.Problem }

// Assembled takes back that promise of the problem inside.
func (f *Problem) Assembled() bool { return false }

// Bounds is for a method that asks by a type assertion.
func (f *Problem) Bounds() solvers.Bounds {
	bounds, _ := solvers.BoundsOf(f.Problem) // those of a test are valid
	return bounds
}

// At implements [solvers.Problem].
func (f *Problem) At(ctx context.Context, x []float64) (solvers.Point, error) {
	switch f.Next() {
	case Fails:
		return nil, ErrOutOfReach
	case WritesNothing:
		return nil, nil
	}
	inner, err := f.Problem.At(ctx, x)
	return &point{Point: inner, problem: f, objective: f.Next(), constraints: f.Next()}, err
}

// A point has the same values at each call, and so draws their faults once.
type point struct {
	solvers.Point
	problem                *Problem
	objective, constraints Fault
}

func (p *point) Objective() float64 {
	f := []float64{p.Point.Objective()}
	_ = p.objective.Spoil(f) // it has no way to fail
	return f[0]
}

func (p *point) Constraints(dst []float64) {
	_ = p.constraints.call(dst, func(c []float64) error { // nor have they
		p.Point.Constraints(c)
		return nil
	})
}

func (p *point) Gradient(dst []float64) error {
	return p.problem.Next().call(dst, p.Point.Gradient)
}

func (p *point) Jacobian() (sparse.Operator, error) {
	return p.problem.matrix(p.Point.Jacobian())
}

func (p *point) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	return p.problem.matrix(p.Point.(solvers.HessianPoint).Hessian(weight, multipliers))
}

// matrix returns a derivative with the next fault.
func (f *Problem) matrix(a sparse.Operator, err error) (sparse.Operator, error) {
	if err != nil {
		return nil, err
	}
	fault := f.Next()
	rows, cols := a.Dims()
	switch {
	case fault == WrongSize:
		return sparse.Dense(rows+1, cols, nil)
	case fault == WritesNothing && f.Products:
		return nil, nil
	case fault == WritesNothing:
		return (*sparse.CSR)(nil), nil
	case f.Products:
		return sparse.Products{Rows: rows, Cols: cols, Mul: f.product(a.Apply), MulTrans: f.product(a.ApplyTrans)}, nil
	}
	clone := new(sparse.CSR)
	clone.CloneFrom(a.(*sparse.CSR))
	return clone, fault.Spoil(clone.Values())
}

// product returns one that draws a fault at each call.
func (f *Problem) product(apply func(dst, x []float64) error) func(dst, x []float64) error {
	return func(dst, x []float64) error {
		return f.Next().call(dst, func(dst []float64) error { return apply(dst, x) })
	}
}
