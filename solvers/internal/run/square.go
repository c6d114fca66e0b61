package run

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// solveSquare returns a root of a system with as many equations as free variables, or nil. It
// tries once in a run.
//
// A method that must descend can be stuck behind a ridge of the infeasibility, which Newton's
// full steps may cross. So those are tried from the first start. That may also lie on the wrong
// side of a fold, so they are tried next from the stuck point's mirror image in that start.
func (r *Run) solveSquare(ctx context.Context, stuck *Iterate) *Iterate {
	if !r.isSquare() || r.triedNewton {
		return nil
	}
	r.triedNewton = true

	first := scale.Over(r.firstStart, r.frame.units.Variables)
	mirrored := make([]float64, len(first))
	for j, x := range first {
		mirrored[j] = 2*x - stuck.X[j]
	}
	r.keepOffBounds(mirrored, first)

	if root := r.findRoot(ctx, first); root != nil {
		return root
	}
	return r.findRoot(ctx, mirrored)
}

// isSquare reports whether all constraints are equations, and as many as the free variables.
func (r *Run) isSquare() bool {
	var free int
	for j, lower := range r.Bounds.Lower {
		if lower < r.Bounds.Upper[j] {
			free++
		}
	}
	return free == len(r.Bounds.ConstraintLower) && !r.Bounds.Inequalities()
}

// fractionToBoundary is the share of the way to its bound that a variable may go in one step.
// Equations are often singular on a bound.
const fractionToBoundary = 0.9

// keepOffBounds applies that limit to each variable of x, for a step from the given point.
func (r *Run) keepOffBounds(x, from []float64) {
	for j, before := range from {
		x[j] = max(x[j], before+fractionToBoundary*(r.Bounds.Lower[j]-before))
		x[j] = min(x[j], before+fractionToBoundary*(r.Bounds.Upper[j]-before))
	}
}

const (
	// maxRootSteps leaves Newton's method time to wander before it converges.
	maxRootSteps = 50
	// maxHalvings shorten a step to a billionth.
	maxHalvings = 30
)

// findRoot returns the root that Newton's method finds without a line search, or nil.
func (r *Run) findRoot(ctx context.Context, start []float64) *Iterate {
	it, err := r.At(ctx, start, nil)
	if err != nil || it.Differentiate() != nil {
		return nil
	}
	for range maxRootSteps {
		violation := it.Violation()
		if r.hasEscaped(it, violation) {
			return nil
		}
		if violation <= r.FeasibilityTol {
			return it
		}
		step, err := r.minimumNormStep(ctx, it)
		if err != nil {
			return nil
		}
		it = r.stepWithinDomain(ctx, it, step)
		if it == nil {
			return nil
		}
	}
	return nil
}

// stepWithinDomain returns the end of a step, which it halves only while the equations or their
// derivatives are undefined there. It returns nil if they stay so.
func (r *Run) stepWithinDomain(ctx context.Context, it *Iterate, step []float64) *Iterate {
	for halvings := 0; halvings < maxHalvings && ctx.Err() == nil; halvings++ {
		x := it.Moved(math.Ldexp(1, -halvings), step)
		r.keepOffBounds(x, it.X)
		trial, err := r.At(ctx, x, it)
		if err == nil && trial.Differentiate() == nil {
			return trial
		}
	}
	return nil
}

// minimumNormStep returns the step that solves the linearized equations, and is the shortest such
// one relative to the sizes of the variables.
func (r *Run) minimumNormStep(ctx context.Context, it *Iterate) ([]float64, error) {
	jacobian, err := formedIfSmall(it.J)
	if err != nil {
		return nil, err
	}
	n := len(it.X)
	weights := make([]float64, n)
	for j, size := range it.frame.sizes(it.X) {
		weights[j] = 1 / (size * size)
		if it.isFixed(j) {
			weights[j] *= pinning
		}
	}
	program := quadratic.Program{Jacobian: jacobian, Diagonal: weights, Typical: make([]float64, n)}
	return r.stepTowardsFeasibility(ctx, program, it.C)
}
