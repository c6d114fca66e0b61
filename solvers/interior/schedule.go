package interior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
}

// complementarity returns the mean product of a distance and its multiplier.
func (b *barrier) complementarity() float64 {
	var sum float64
	for k, bound := range b.form.bounds {
		sum += b.z[k] * bound.distance(b.it.X)
	}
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

// residuals returns the largest errors in the conditions of the barrier problem.
func (b *barrier) residuals(mu float64) (dual, primal, centrality float64) {
	gradient, err := b.it.LagrangianGradient(b.it.Multipliers)
	if err != nil {
		return math.Inf(1), 0, 0
	}
	for k, bound := range b.form.bounds {
		gradient[bound.index] += bound.sign * (mu*bound.damping() - b.z[k])
		centrality = max(centrality, math.Abs(b.z[k]*bound.distance(b.it.X)-mu))
	}
	// Large multipliers make the dual equations large too.
	size := (floats.Norm(b.it.Multipliers, 1) + floats.Sum(b.z)) / float64(len(b.z)+len(b.it.C))
	scale := max(1, size/100)
	return run.MaxNorm(gradient) / scale, run.MaxNorm(b.it.C), centrality / scale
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
	current := dual + primal + centrality
	progress := len(b.recent) < references || current <= 0.9999*slices.Max(b.recent)
	// Across a nonconvex region the error may rise while the objective falls.
	if b.isFeasible() {
		progress = progress || b.it.F < b.lowest-1e-5*max(1, math.Abs(b.it.F))
		b.lowest = min(b.lowest, b.it.F)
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

// slowDown switches to the monotone mode, or in it moves on to the next μ.
func (b *barrier) slowDown() {
	if b.monotone {
		b.mu = max(b.minMu(), 0.2*b.mu)
	} else {
		b.monotone, b.mu = true, max(b.minMu(), min(0.8*b.complementarity(), maxMu))
	}
}

// chooseMove returns the Newton step, and in the free mode sets μ by Mehrotra's
// rule: low if a step towards μ = 0 gets far.
func (b *barrier) chooseMove(ctx context.Context) (move, error) {
	if len(b.z) == 0 || b.monotone {
		return b.solve(ctx, b.centered())
	}
	affine, err := b.solve(ctx, make([]float64, len(b.z)))
	if err != nil {
		return affine, err
	}
	now := b.complementarity()
	primal, dual := b.primalLimit(affine.w, 1), b.dualLimit(affine.z, 1)
	sigma, least := math.Pow(b.predicted(affine, primal, dual)/now, 3), 1e-6
	if b.stepper.Shift > 0 {
		least = 0.3 // a convexified model is no ground for haste
	}
	b.mu = min(max(b.minMu(), min(max(sigma, least), 1)*now), maxMu)

	// The corrector cancels the product of the affine step's two parts, as far
	// as that step would go.
	targets, weight := b.centered(), math.Sqrt(primal*dual)
	for k, bound := range b.form.bounds {
		targets[k] -= weight * bound.sign * affine.w[bound.index] * affine.z[k]
	}
	corrected, err := b.solve(ctx, targets)
	if err != nil || b.isUseful(corrected, min(primal, dual)) {
		return corrected, err
	}
	return b.solve(ctx, b.centered())
}

// predicted returns the complementarity after a move.
func (b *barrier) predicted(m move, primal, dual float64) float64 {
	var sum float64
	for k, bound := range b.form.bounds {
		sum += (b.z[k] + dual*m.z[k]) * (bound.distance(b.it.X) + primal*bound.sign*m.w[bound.index])
	}
	return max(0, sum/float64(len(b.z)))
}

// isUseful reports whether a corrected move gets as far as the affine one, and
// descends for some penalty.
func (b *barrier) isUseful(m move, affineLength float64) bool {
	if min(b.primalLimit(m.w, 1), b.dualLimit(m.z, 1)) < 0.9*affineLength {
		return false
	}
	return floats.Dot(b.gradient(b.centered()), m.w) < 2*floats.Norm(m.multipliers, 2)*floats.Norm(b.it.C, 2)
}
