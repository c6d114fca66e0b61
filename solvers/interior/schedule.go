package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A schedule sets the barrier parameter μ. While the optimality error keeps
// falling, μ is chosen afresh at each step. When it does not, μ is held until
// its barrier problem is solved, which guarantees convergence. The scheme is
// that of Nocedal, Wächter and Waltz, "Adaptive barrier update strategies for
// nonlinear interior methods" (2009).
type schedule struct {
	mu float64
	// depth is the least μ, as a share of what the stopping test usually needs. It falls
	// while that μ proves too large, as it does where constraints are degenerate.
	depth     float64
	monotone  bool
	neverFree bool
	lowest    float64   // objective of a feasible iterate
	recent    []float64 // optimality errors of free iterates
	front     run.Front
}

// complementarity returns the mean product of a distance and its multiplier.
func (b *barrier) complementarity() float64 {
	sum := b.form.sumOverBounds(func(first int, bounds []bound) (sum float64) {
		z := b.z[first:]
		for k := range bounds {
			sum += z[k] * bounds[k].distance(b.it.X)
		}
		return sum
	})
	return sum / float64(max(1, len(b.z)))
}

const maxMu = 1e5

// minMu is small enough for the stopping test.
func (b *barrier) minMu() float64 {
	f := b.form
	if f.kappa > 0 {
		return 1e-20
	}
	return b.depth * f.sigma * f.run.Complementarity()
}

// dualResidual returns that of the dual equations of the barrier problem, in scratch. The iterate must be linearized.
func (b *barrier) dualResidual(mu float64) []float64 {
	vector.Copy(b.scratch, b.lagrangianGradient)
	b.form.eachBounds(func(first int, bounds []bound) {
		z := b.z[first:]
		for k := range bounds {
			bound := &bounds[k]
			b.scratch[bound.index] += bound.sign * (mu*bound.damping() - z[k])
		}
	})
	return b.scratch
}

// residuals returns the largest errors in the conditions of the barrier problem, at an iterate that is linearized.
func (b *barrier) residuals(mu float64) (dual, primal, centrality float64) {
	centrality = vector.Max(len(b.z), func(lo, hi int) float64 {
		var largest linalg.Magnitude
		for k := lo; k < hi; k++ {
			largest = max(largest, linalg.MagnitudeOf(b.z[k]*b.distances[k]-mu))
		}
		return largest.Value()
	})
	// Large multipliers make the dual equations large too.
	size := (floats.Norm(b.it.Multipliers, 1) + floats.Sum(b.z)) / float64(len(b.z)+len(b.it.C))
	scale := max(1, size/100)
	return run.MaxNorm(b.dualResidual(mu)) / scale, run.MaxNorm(b.it.C), centrality / scale
}

// review decides between the two modes.
func (b *barrier) review() {
	// An error must beat the worst of so many earlier ones.
	const references = 4
	if len(b.z) == 0 {
		return
	}
	if b.mu <= b.minMu() {
		b.depth = max(b.depth/3, 1e-6)
	}
	dual, primal, centrality := b.residuals(0)
	if b.weigh(dual, primal) {
		b.slowDown()
		return
	}
	current := dual + primal + centrality
	progress := len(b.recent) < references || current <= 0.9999*slices.Max(b.recent)
	// Across a nonconvex region the error may rise while the objective falls.
	if b.isFeasible() {
		progress = progress || b.it.F < b.lowest-1e-5*max(1, math.Abs(b.it.F))
		b.lowest = min(b.lowest, b.it.F)
	}
	if b.isCautious() {
		progress = b.advancesFront(1e-5*min(1, current)) || progress
	}
	if b.neverFree {
		b.monotone, progress = true, false
	}
	switch {
	case b.monotone:
		dual, primal, centrality = b.residuals(b.mu)
		if max(dual, primal, centrality) > 10*b.mu {
			return
		}
		b.monotone = !progress
		if b.monotone {
			b.mu = max(b.minMu(), min(0.2*b.mu, math.Pow(b.mu, 1.5)))
			return
		}
	case !progress:
		b.slowDown()
		return
	}
	b.recent = append(b.recent, current)
	b.recent = b.recent[max(0, len(b.recent)-references):]
}

// advancesFront reports whether the iterate beats each earlier one by a margin, in the objective or in the
// infeasibility. That is the paper's second measure of progress. Along curved constraints the optimality error
// often rises for many good steps.
func (b *barrier) advancesFront(margin float64) bool {
	objective, infeasibility := b.it.F, floats.Norm(b.it.C, 1)
	dominates := func(earlierObjective, earlierInfeasibility float64) bool {
		return objective > earlierObjective-margin && infeasibility > earlierInfeasibility-margin
	}
	return b.front.Advance(objective, infeasibility, dominates)
}

// slowDown switches to the monotone mode, or in it moves on to the next μ.
func (b *barrier) slowDown() {
	if b.monotone {
		b.mu = max(b.minMu(), 0.2*b.mu)
	} else {
		b.monotone, b.mu = true, max(b.minMu(), min(0.8*b.complementarity(), maxMu))
	}
}
