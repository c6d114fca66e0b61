package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// leaveSaddle returns a point below the iterate along negative curvature, or nil if it
// is a minimum. Only a true decrease counts, since bounds may block the direction, and
// an approximate Hessian may be wrong.
func (r *Run) leaveSaddle(ctx context.Context, p *prediction) (*Iterate, error) {
	it := p.it
	// Each product of an expensive problem costs solves. Its method has descended here,
	// and so is seldom on a saddle point, unless it has not moved at all.
	if p.seeksFeasibility() && isAssembled(p.hessian) || it.frame.expensive && p.solver.Direct == nil && r.descent(it) > 0 {
		return nil, nil
	}
	direction, err := p.solver.NegativeCurvature(ctx)
	if err != nil || direction == nil {
		return nil, err
	}
	direction = direction[:len(it.X)]
	linearized := make([]float64, len(it.C))
	lower := r.descend(ctx, it, direction, func(trial *Iterate) bool {
		step := trial.Moved(-1, it.X)
		if it.J.Apply(linearized, step) != nil {
			return false
		}
		// The step must follow the constraints to first order. The Lagrangian then
		// tells what is left of a decrease once their curvature is made up for.
		length := MaxNorm(scale.Over(step, p.sizes[:len(step)]))
		change := trial.F - it.F
		for i, c := range it.C {
			if math.Abs(it.excess(i, c+linearized[i])) > 1e-3*length*p.rowTerms[i] {
				return false
			}
			change += it.Multipliers[i] * (trial.C[i] - c)
		}
		image := make([]float64, len(step))
		if p.hessian.Apply(image, step) != nil {
			return false
		}
		predicted := floats.Dot(step, image) / 2
		noise := rounding*(math.Abs(it.F)+p.level) + p.gain + p.price + r.Tol*min(math.Abs(it.F), r.descent(it), p.level)
		return predicted < -noise && change < predicted/4
	})
	return lower, ctx.Err()
}

// leavePlateau returns a lower point along the variables that have no first or second
// derivatives at all, as in x⁴ at 0, or nil. Nothing tells how far that may be.
func (r *Run) leavePlateau(ctx context.Context, p *prediction) *Iterate {
	const longest, growth = 1e12, 16
	it := p.it
	direction := make([]float64, len(it.X))
	for j, size := range it.frame.sizes(it.X) {
		if p.slopes[j] == 0 && p.curvature[j] == 0 && !it.isFixed(j) {
			direction[j] = size
		}
	}
	if it.frame.expensive || MaxNorm(direction) == 0 || p.seeksFeasibility() && len(it.C) > 0 {
		return nil
	}
	noise := r.Tol * (math.Abs(it.F) + p.level)
	for _, sign := range []float64{1, -1} {
		for alpha := it.shortestTrial(); alpha <= longest; alpha *= growth {
			trial, err := r.Within(it)(ctx, it.Moved(sign*alpha, direction))
			if err != nil || trial.F > it.F+noise || trial.infeasibility() > it.infeasibility() {
				break
			}
			if trial.F < it.F-noise && trial.Differentiate() == nil {
				return trial
			}
		}
	}
	return nil
}

// descend tries ever shorter steps along a direction and against it, and returns the
// first point that is accepted, or nil.
func (r *Run) descend(ctx context.Context, it *Iterate, direction []float64, accept func(trial *Iterate) bool) *Iterate {
	unit := 1 / MaxNorm(scale.Over(direction, it.frame.sizes(it.X)))
	shortest := it.shortestTrial()
	for alpha := 0.5; alpha >= shortest && ctx.Err() == nil; alpha /= 4 {
		for _, sign := range []float64{1, -1} {
			trial, err := r.Within(it)(ctx, it.Moved(sign*alpha*unit, direction))
			if err == nil && accept(trial) && trial.Differentiate() == nil {
				return trial
			}
		}
	}
	return nil
}

// shortestTrial returns the shortest step that is worth a try, as a share of the sizes.
func (it *Iterate) shortestTrial() float64 {
	switch {
	case it.frame.expensive:
		return 1e-2
	case MaxNorm(it.X) == 0: // where the typical sizes may be far too large
		return 1e-30
	}
	return 1e-6
}
