package interior

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

// This file has the step of the free mode: Mehrotra's predictor, which sets μ, his corrector, and then those of
// Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming" (1996). All of them
// solve with the same factors.

// chooseMove returns the Newton step, and in the free mode sets μ.
func (b *barrier) chooseMove(ctx context.Context) (move, error) {
	if len(b.z) == 0 || b.monotone {
		return b.solve(ctx, b.centered())
	}
	affine, err := b.solve(ctx, make([]float64, len(b.z)))
	if err != nil {
		return affine, err
	}
	primal, dual := b.lengths(affine)
	b.mu = b.predictMu(affine, primal, dual)

	// The corrector cancels the product of the affine step's two parts, as far as that step would go.
	targets, weight := b.centered(), math.Sqrt(primal*dual)
	for k, bound := range b.form.bounds {
		targets[k] -= weight * bound.sign * affine.w[bound.index] * affine.z[k]
	}
	m, err := b.solve(ctx, targets)
	if err == nil && !b.isUseful(m, min(primal, dual)) {
		targets = b.centered()
		m, err = b.solve(ctx, targets)
	}
	if err != nil || b.form.isExpensive() {
		return m, err
	}
	return b.recentre(ctx, m, targets)
}

// lengths returns how far the two parts of a move can go before they meet a bound, up to 1.
func (b *barrier) lengths(m move) (primal, dual float64) {
	return b.primalLimit(m.w, 1), b.dualLimit(m.z, 1)
}

// productAfter returns that of the distance to a bound and its multiplier, after a move with the given lengths.
func (b *barrier) productAfter(k int, m *move, primal, dual float64) float64 {
	bound := &b.form.bounds[k]
	return (b.z[k] + dual*m.z[k]) * (bound.distance(b.it.X) + primal*bound.sign*m.w[bound.index])
}

// maxRise is the factor by which μ may exceed the complementarity.
const maxRise = 10

// predictMu is Mehrotra's rule: μ is low if the affine step, which aims at μ = 0, gets far.
func (b *barrier) predictMu(affine move, primal, dual float64) float64 {
	var sum float64
	for k := range b.z {
		sum += b.productAfter(k, &affine, primal, dual)
	}
	now := b.complementarity()
	predicted := max(0, sum/float64(len(b.z)))
	least := 1e-6
	if b.stepper.Shift > 0 {
		least = 0.3 // a convexified model is no ground for haste
	}
	share := predicted / now
	sigma := min(max(share*share*share, least), 1)
	mu := max(sigma*now, b.minMu(), b.floor)
	// Until a point is feasible, the complementarity may be the smaller part of the gap.
	if b.isCautious() && math.IsInf(b.lowest, 1) {
		mu = max(mu, min(b.hiddenGap(affine), maxRise*now))
	}
	return min(mu, maxMu)
}

// hiddenGap returns the part of the duality gap that the complementarity does not show, for each bound. It is
// Σ|rⱼ·Δwⱼ| + Σ|λᵢ·cᵢ|, with the residual r of the dual equations, and the step and multipliers of the affine move.
func (b *barrier) hiddenGap(affine move) float64 {
	residual, err := b.dualResidual(0)
	if err != nil {
		return 0
	}
	var gap float64
	for j, r := range residual {
		gap += math.Abs(r * affine.w[j])
	}
	for i, c := range b.it.C {
		gap += math.Abs(c * affine.multipliers[i])
	}
	return gap / float64(len(b.z))
}

// isUseful reports whether a corrected move gets as far as the affine one, and descends for some penalty.
func (b *barrier) isUseful(m move, affineLength float64) bool {
	return min(b.lengths(m)) >= 0.9*affineLength && b.descends(m)
}

func (b *barrier) descends(m move) bool {
	slope := floats.Dot(b.gradient(b.centered()), m.w)
	return slope < 2*floats.Norm(m.multipliers, 2)*floats.Norm(b.it.C, 2)
}

const (
	maxCentralityCorrectors = 2
	// A move whose lengths reach longEnough needs no corrector, and one is kept if it lengthens them by leastGain.
	longEnough = 0.8
	leastGain  = 1.02
	// A product within this factor of μ is central.
	centralFactor = 10
)

// recentre lengthens a move towards some targets. A few products that are far from μ usually cut it short. So each
// corrector looks further along it than it can go, and aims at bringing the outliers there back to near μ.
// It changes the targets.
func (b *barrier) recentre(ctx context.Context, m move, targets []float64) (move, error) {
	further := func(length float64) float64 { return min(1, 1.5*length+0.2) }
	low, high := b.mu/centralFactor, b.mu*centralFactor
	primal, dual := b.lengths(m)
	for range maxCentralityCorrectors {
		if min(primal, dual) > longEnough {
			break
		}
		for k := range targets {
			product := b.productAfter(k, &m, further(primal), further(dual))
			targets[k] += max(min(max(product, low), high)-product, -high)
		}
		corrected, err := b.solve(ctx, targets)
		if err != nil {
			return corrected, err
		}
		newPrimal, newDual := b.lengths(corrected)
		if newPrimal < primal || newPrimal+newDual < leastGain*(primal+dual) || !b.descends(corrected) {
			break
		}
		m, primal, dual = corrected, newPrimal, newDual
	}
	return m, nil
}
