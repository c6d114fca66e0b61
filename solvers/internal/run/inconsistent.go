package run

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// Linear constraints that contradict each other, such as x − y = 0 and x − y = 1, look
// satisfied from far away: at x = y = 10¹⁰ the violation is tiny beside the terms. Such a
// point must not be called optimal.

const (
	// linearRoundoff is the relative rounding error of a linear constraint. It is tighter than
	// sumRoundoff, which would hide a contradiction at a smaller distance.
	linearRoundoff = 0x1p-51
	// A step mends a violation if it divides the largest relative one by mendingFactor.
	mendingFactor = 10
	// cancellation is the share of its terms below which a combination of rows counts as 0.
	cancellation = 1e-6
)

// isInconsistent reports whether linear constraints are violated in the problem's own units,
// and no step can mend that.
func (r *Run) isInconsistent(ctx context.Context, p *prediction) bool {
	it := p.it
	// An iterative solve may leave a violation only because it is unfinished.
	if p.solver.Direct == nil || it.ownViolation() <= r.FeasibilityTol {
		return false
	}
	remaining, err := r.excessAfterStep(p)
	if err != nil || MaxNorm(remaining) == 0 {
		return false
	}
	// The multipliers of equations that contradict each other combine their rows to 0, as in
	// Farkas's lemma.
	if !rowsCancel(it.J, p.multiplierStep) {
		return false
	}
	// That proves it only if those constraints are linear, so that they have no Hessian.
	hessian, err := r.secondDerivatives(ctx, it, 0, remaining)
	if err != nil {
		return false
	}
	matrix, assembled := hessian.(*sparse.CSR)
	return assembled && MaxNorm(matrix.Values()) == 0
}

// excessAfterStep returns the excess of the linearized constraints at the end of Newton's step.
// It is 0 for those that are then within the tolerance or their rounding error, or mended.
func (r *Run) excessAfterStep(p *prediction) ([]float64, error) {
	it := p.it
	change := make([]float64, len(it.C))
	if err := it.J.Apply(change, p.variableStep()); err != nil {
		return nil, err
	}
	before := MaxNorm(scale.Over(it.Excess(it.C), p.rowTerms))
	relativeTol := max(linearRoundoff, before/mendingFactor)

	remaining := make([]float64, len(it.C))
	for i, c := range it.C {
		tolerance := max(r.FeasibilityTol/it.frame.units.Constraints[i], relativeTol*p.rowTerms[i])
		remaining[i] = it.excess(i, c+change[i])
		if math.Abs(remaining[i]) <= tolerance {
			remaining[i] = 0
		}
	}
	return remaining, nil
}

// rowsCancel reports whether aᵀ·weights is 0, beside its terms.
func rowsCancel(a sparse.Operator, weights []float64) bool {
	terms, err := quadratic.ColumnSums(a, weights)
	if err != nil {
		return false
	}
	sums := make([]float64, len(terms))
	if a.ApplyTrans(sums, weights) != nil {
		return false
	}
	return MaxNorm(sums) < cancellation*MaxNorm(terms)
}
