package interior

import (
	"context"
	"math"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// This file solves the Newton equations of the barrier problem, with a target t for each product of a distance d to a
// bound and its multiplier z. With Δz = (t − z·Δd)/d − z eliminated, they are those of a saddle-point system whose
// gradient is ∇f + Aᵀλ − Σ (t/d)·∇d.

// A stepWork has what all the moves from an iterate share, and the room for those.
type stepWork struct {
	// distances are those to the bounds, and reciprocals are 1 over each.
	distances, reciprocals []float64
	// lagrangianGradient is ∇f + Aᵀλ.
	lagrangianGradient []float64
	// diagonal is what the Newton matrix has beside the Hessian.
	diagonal []float64
	// targets are those of the move that is solved for, and lastTargets those of the one before.
	targets, lastTargets []float64
	// scratch has an entry for each variable, and is valid only until the next call of a method.
	scratch []float64
	// chosen is the move to take, and other the one that it is compared with.
	chosen, other move
}

// A move is a Newton step in all the unknowns.
type move struct {
	w, z []float64
	// multiplierStep is Δλ, and multipliers are λ + Δλ.
	multiplierStep, multipliers []float64
	// gradient is that of the system which it solves.
	gradient []float64
	// primalApproach is the largest −Δd/d, and dualApproach the largest −Δz/z. Neither is negative.
	primalApproach, dualApproach float64
}

func newStepWork(f *form) stepWork {
	perVariable := func() []float64 { return make([]float64, f.size) }
	perBound := func() []float64 { return make([]float64, len(f.bounds)) }
	perRow := func() []float64 { return make([]float64, len(f.scales)) }
	newMove := func() move {
		return move{w: perVariable(), z: perBound(), multiplierStep: perRow(), multipliers: perRow(), gradient: perVariable()}
	}
	return stepWork{
		distances:          perBound(),
		reciprocals:        perBound(),
		lagrangianGradient: perVariable(),
		diagonal:           perVariable(),
		targets:            perBound(),
		lastTargets:        perBound(),
		scratch:            perVariable(),
		chosen:             newMove(),
		other:              newMove(),
	}
}

// linearize sets what the moves from the present iterate share.
func (b *barrier) linearize() error {
	b.form.eachBounds(func(first int, bounds []bound) {
		distances, reciprocals := b.distances[first:], b.reciprocals[first:]
		for k := range bounds {
			distances[k] = bounds[k].distance(b.it.X)
			reciprocals[k] = 1 / distances[k]
		}
	})
	return b.it.StoreLagrangianGradient(b.lagrangianGradient, b.it.Multipliers)
}

// addBarrierTerms sets dst to a gradient plus that of the barrier terms, with a weight for each bound.
func (b *barrier) addBarrierTerms(dst, gradient, weights []float64) {
	vector.Copy(dst, gradient)
	b.form.eachBounds(func(first int, bounds []bound) {
		weights, reciprocals := weights[first:], b.reciprocals[first:]
		for k := range bounds {
			bound := &bounds[k]
			dst[bound.index] += bound.sign * (b.mu*bound.damping() - weights[k]*reciprocals[k])
		}
	})
}

// findBarrierGradient returns that of the barrier function, in scratch. It overwrites the targets.
func (b *barrier) findBarrierGradient() []float64 {
	b.addBarrierTerms(b.scratch, b.it.G, vector.Fill(b.targets, b.mu))
	return b.scratch
}

// barrierSlope returns that gradient times a step.
func (b *barrier) barrierSlope(step []float64) float64 {
	ofLogarithms := b.form.sumOverBounds(func(first int, bounds []bound) (sum float64) {
		reciprocals := b.reciprocals[first:]
		for k := range bounds {
			bound := &bounds[k]
			sum += bound.sign * step[bound.index] * (bound.damping() - reciprocals[k])
		}
		return sum
	})
	return vector.Dot(b.it.G, step) + b.mu*ofLogarithms
}

// A linearSolve is a method of [newton.Solver].
type linearSolve func(ctx context.Context, step, lambda, g, c []float64) error

// solve sets a move to the Newton step towards the targets.
func (b *barrier) solve(ctx context.Context, m *move, solve linearSolve) error {
	b.addBarrierTerms(m.gradient, b.lagrangianGradient, b.targets)
	err := solve(ctx, m.w, m.multiplierStep, m.gradient, b.it.C)
	if err == nil {
		b.complete(m)
	}
	return err
}

// complete sets the rest of a move from its steps in w and λ, and the targets.
func (b *barrier) complete(m *move) {
	for _, j := range b.form.fixedList {
		m.w[j] = 0
	}
	vector.AddScaledTo(m.multipliers, b.it.Multipliers, 1, m.multiplierStep)
	var largest largestPair
	b.form.eachBounds(func(first int, bounds []bound) {
		var primal, dual float64
		z, step, targets, reciprocals := b.z[first:], m.z[first:], b.targets[first:], b.reciprocals[first:]
		for k := range bounds {
			approach := -bounds[k].sign * m.w[bounds[k].index] * reciprocals[k]
			step[k] = targets[k]*reciprocals[k] + z[k]*(approach-1)
			if approach > primal {
				primal = approach
			}
			if -step[k] > dual*z[k] {
				dual = -step[k] / z[k]
			}
		}
		largest.raise(primal, dual)
	})
	m.primalApproach, m.dualApproach = largest.first, largest.second
}

// A largestPair has two maxima, which several goroutines may raise.
type largestPair struct {
	lock          sync.Mutex
	first, second float64
}

func (p *largestPair) raise(first, second float64) {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.first = max(p.first, first)
	p.second = max(p.second, second)
}

// lengths returns how far the two parts of a move can go before they meet a bound, up to 1.
func (m *move) lengths() (primal, dual float64) {
	return limit(m.primalApproach, 1), limit(m.dualApproach, 1)
}

// limit returns the longest step, up to 1, that uses at most the share keep of the distance to any bound, where the
// whole step would use the share approach.
func limit(approach, keep float64) float64 {
	if approach <= keep {
		return 1
	}
	return keep / approach
}

// primalApproach returns that of any step.
func (b *barrier) primalApproach(step []float64) float64 {
	return vector.Max(len(b.z), func(lo, hi int) (largest float64) {
		bounds, reciprocals := b.form.bounds[lo:hi], b.reciprocals[lo:hi]
		for k := range bounds {
			if approach := -bounds[k].sign * step[bounds[k].index] * reciprocals[k]; approach > largest {
				largest = approach
			}
		}
		return largest
	})
}

// slopeExcess returns by how much the slope of the barrier terms overstates their fall along a whole step. A step
// that multiplies a distance by 1 + r has the slope −μ·r, and gains only μ·log(1 + r). From next to a bound r is
// huge, and the line search would refuse good steps for missing a share of that slope.
func (b *barrier) slopeExcess(step []float64) float64 {
	excess := b.form.sumOverBounds(func(first int, bounds []bound) (sum float64) {
		logarithms := newLogSum()
		reciprocals := b.reciprocals[first:]
		for k := range bounds {
			r := bounds[k].sign * step[bounds[k].index] * reciprocals[k]
			factor := 1 + (r+math.Abs(r))/2 // or 1, if the distance falls
			sum += factor - 1
			logarithms = logarithms.add(factor)
		}
		return sum - logarithms.value()
	})
	return b.mu * max(excess, 0)
}
