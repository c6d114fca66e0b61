package interior

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// This file has the step of the free mode: Mehrotra's predictor, which sets μ, his corrector, and then those of
// Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming" (1996). All of them
// solve with the same factors.

// chooseMove sets the chosen one, and in the free mode μ.
func (b *barrier) chooseMove(ctx context.Context) error {
	m := &b.chosen
	if len(b.z) == 0 || b.monotone {
		vector.Fill(b.targets, b.mu)
		return b.solve(ctx, m, b.linear.Solve)
	}
	affine := &b.other
	vector.Fill(b.targets, 0)
	if err := b.solve(ctx, affine, b.linear.SolveRoughly); err != nil {
		return err
	}
	b.mu = b.predictMu(affine)

	b.aimAtCorrector(affine)
	if err := b.solve(ctx, m, b.linear.SolveRoughly); err != nil {
		return err
	}
	if min(m.lengths()) < 0.9*min(affine.lengths()) || !b.descends(m) {
		vector.Fill(b.targets, b.mu)
		if err := b.solve(ctx, m, b.linear.SolveRoughly); err != nil {
			return err
		}
	}
	if !b.form.isExpensive() {
		if err := b.recentre(ctx); err != nil {
			return err
		}
	}

	err := b.linear.Refine(m.w, m.multiplierStep, m.gradient, b.it.C)
	if err == nil {
		b.complete(m)
	}
	return err
}

// aimAtCorrector sets the targets to μ, less the product of the affine move's two parts, as far as that would go.
func (b *barrier) aimAtCorrector(affine *move) {
	primal, dual := affine.lengths()
	weight := math.Sqrt(primal * dual)
	b.form.eachBounds(func(first int, bounds []bound) {
		targets, step := b.targets[first:], affine.z[first:]
		for k := range bounds {
			targets[k] = b.mu - weight*bounds[k].sign*affine.w[bounds[k].index]*step[k]
		}
	})
}

// productAfter returns that of the distance to a bound and its multiplier, after a move with the given lengths.
func (b *barrier) productAfter(k int, m *move, primal, dual float64) float64 {
	bound := &b.form.bounds[k]
	return (b.z[k] + dual*m.z[k]) * (b.distances[k] + primal*bound.sign*m.w[bound.index])
}

// maxRise is the factor by which μ may exceed the complementarity.
const maxRise = 10

// predictMu is Mehrotra's rule: μ is low if the affine step, which aims at μ = 0, gets far.
func (b *barrier) predictMu(affine *move) float64 {
	primal, dual := affine.lengths()
	sum := vector.Sum(len(b.z), func(lo, hi int) (sum float64) {
		for k := lo; k < hi; k++ {
			sum += b.productAfter(k, affine, primal, dual)
		}
		return sum
	})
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
func (b *barrier) hiddenGap(affine *move) float64 {
	gap := sumOfProducts(b.dualResidual(0), affine.w) + sumOfProducts(b.it.C, affine.multipliers)
	return gap / float64(len(b.z))
}

// sumOfProducts returns Σ|uᵢ·vᵢ|.
func sumOfProducts(u, v []float64) float64 {
	return vector.Sum(len(u), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			sum += math.Abs(u[i] * v[i])
		}
		return sum
	})
}

// descends reports whether a move does for some penalty.
func (b *barrier) descends(m *move) bool {
	return b.barrierSlope(m.w) < 2*vector.Norm(m.multipliers)*vector.Norm(b.it.C)
}

const (
	maxCentralityCorrectors = 2
	// A move whose lengths reach longEnough needs no corrector, and one is kept if it lengthens them by leastGain.
	longEnough = 0.8
	leastGain  = 1.02
	// A product within this factor of μ is central.
	centralFactor = 10
)

// recentre lengthens the chosen move. A few products that are far from μ usually cut it short. So each
// corrector looks further along it than it can go, and aims at bringing the outliers there back to near μ.
// The targets end as those of the chosen move, which [barrier.complete] needs.
func (b *barrier) recentre(ctx context.Context) error {
	for range maxCentralityCorrectors {
		primal, dual := b.chosen.lengths()
		if min(primal, dual) > longEnough {
			break
		}
		b.aimAtCentre()
		if err := b.solve(ctx, &b.other, b.linear.SolveRoughly); err != nil {
			return err
		}
		newPrimal, newDual := b.other.lengths()
		if newPrimal < primal || newPrimal+newDual < leastGain*(primal+dual) || !b.descends(&b.other) {
			b.targets, b.lastTargets = b.lastTargets, b.targets
			break
		}
		b.chosen, b.other = b.other, b.chosen
	}
	return nil
}

// aimAtCentre sets the targets of such a corrector, and keeps the last ones.
func (b *barrier) aimAtCentre() {
	further := func(length float64) float64 { return min(1, 1.5*length+0.2) }
	low, high := b.mu/centralFactor, b.mu*centralFactor
	primal, dual := b.chosen.lengths()
	primal, dual = further(primal), further(dual)
	b.targets, b.lastTargets = b.lastTargets, b.targets
	vector.Ranges(len(b.z), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			b.targets[k] = b.lastTargets[k]
			switch product := b.productAfter(k, &b.chosen, primal, dual); {
			case product < low:
				b.targets[k] += low - product
			case product > high:
				b.targets[k] -= min(product-high, high)
			}
		}
	})
}
