package run

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// differenceStep is relative to the sizes of the variables. It is long beside the noise in a
// gradient that is itself a difference.
const differenceStep = 1e-5

// differenceHessian returns the Hessian of weight·f + multipliersᵀc, for a problem that has none.
// With g the gradient of that function, its product with v is (g(x + h·v) − g(x))/h. It never
// evaluates beyond the bounds.
func (r *Run) differenceHessian(
	ctx context.Context, it *Iterate, weight float64, multipliers []float64,
) (sparse.Operator, error) {
	here, err := it.weightedGradient(weight, multipliers)
	if err != nil {
		return nil, err
	}
	// addQuotient adds the difference quotient for the step h·v to dst.
	addQuotient := func(dst, v []float64, h float64) error {
		if MaxNorm(v) == 0 {
			return nil
		}
		moved, err := r.At(ctx, it.Moved(h, v), it)
		if err != nil {
			return err
		}
		change, err := moved.weightedGradient(weight, multipliers)
		if err != nil {
			return err
		}
		floats.Sub(change, here)
		floats.AddScaled(dst, 1/h, change)
		return nil
	}
	sizes := it.frame.sizesAbove(it.X, nearZero)
	product := func(dst, v []float64) error {
		h := differenceStep / MaxNorm(scale.Over(v, sizes))
		forward, backward := it.splitByBounds(v, h)
		clear(dst)
		return errors.Join(addQuotient(dst, forward, h), addQuotient(dst, backward, -h))
	}
	return sparse.Products{Rows: len(here), Cols: len(here), Mul: product}, nil
}

// weightedGradient returns weight·∇f + c′ᵀ·multipliers.
func (it *Iterate) weightedGradient(weight float64, multipliers []float64) ([]float64, error) {
	if err := it.Differentiate(); err != nil {
		return nil, err
	}
	gradient, err := it.LagrangianGradient(multipliers)
	if err != nil {
		return nil, err
	}
	floats.AddScaled(gradient, weight-1, it.G)
	return gradient, nil
}

// splitByBounds divides v into the entries that can take the step h·v within the bounds, and
// those that can only take −h·v. An entry that can take neither is in neither.
func (it *Iterate) splitByBounds(v []float64, h float64) (forward, backward []float64) {
	forward = make([]float64, len(v))
	backward = make([]float64, len(v))
	for j, x := range it.X {
		lower, upper := it.variableBounds(j)
		ahead := x + h*v[j]
		behind := x - h*v[j]
		switch {
		case lower <= ahead && ahead <= upper:
			forward[j] = v[j]
		case lower <= behind && behind <= upper:
			backward[j] = v[j]
		}
	}
	return forward, backward
}
