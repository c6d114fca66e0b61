package merit

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// firstPenalty is next to nothing, so that the first step sets the penalty to what the
	// problem needs.
	firstPenalty = 1e-8
	// firstUpperPenalty is the first πᵘ. It gives a flexible function an interval from the start.
	firstUpperPenalty = 1

	// penaltyMargin is by how much a penalty exceeds the least that would do, so that it
	// is raised only finitely often. It is ε in (6.2), εˡ in (6.7), and σ in the ℓ1 rule.
	penaltyMargin = 1e-4
	// reservedShare is τ of (2.14). A step keeps that share of its gain in π·‖c‖ as a decrease
	// of φ, and may spend the rest on the objective.
	reservedShare = 0.1
	// lowerPenaltyShare is how far πˡ moves towards a penalty that a step needed, as in (6.7).
	lowerPenaltyShare = 0.1

	// A penalty above excessiveFactor times what is enough is reset, to resetFactor times that.
	// The gap between the two keeps it from going up and down with the multipliers.
	excessiveFactor = 100
	resetFactor     = 10
	// maxResets bounds how often the penalty falls. So it is constant in the end, as the proofs
	// of convergence need.
	maxResets = 20
)

// Restart forgets the penalty, for when the objective has changed.
func (f *Function) Restart() {
	f.Penalty = firstPenalty
	f.lowerPenalty = firstPenalty
	if f.Kind == solvers.Flexible {
		f.Penalty = firstUpperPenalty
	}
}

// Update sets the penalty so that a step s descends, and returns an upper bound on the slope of
// φ along s. gradient is g = ∇(f + μ·b). The step and its multipliers λ must solve the Newton
// equations H·s + Aᵀλ = −g, where H is the Hessian and A the Jacobian.
func (f *Function) Update(it *run.Iterate, gradient, s, multipliers []float64) (slope float64, err error) {
	jacobianTimesStep := run.Unwritten(len(it.C))
	if err := it.J.Apply(jacobianTimesStep, s); err != nil {
		return 0, err
	}
	objectiveSlope := floats.Dot(gradient, s)

	// By the Newton equations sᵀHs = −gᵀs − λᵀAs, which saves a product with H.
	curvature := -objectiveSlope - floats.Dot(multipliers, jacobianTimesStep)

	linearized := jacobianTimesStep
	floats.Add(linearized, it.C)
	gain := max(0, f.Norm(it.C)-f.Norm(linearized))
	return f.Require(objectiveSlope, curvature, gain, multipliers), nil
}

// Require is Update for any step s. objectiveSlope is gᵀs, curvature is sᵀHs, and gain is the
// decrease ‖c‖ − ‖c + As‖ of the linearized infeasibility, which must not be negative.
//
// In the papers a penalty never falls. But one that the early steps left far too high allows
// only tiny steps along curved constraints. So here it is lowered, a bounded number of times.
func (f *Function) Require(objectiveSlope, curvature, gain float64, multipliers []float64) (slope float64) {
	var need penaltyNeed
	if f.Kind == solvers.L1 {
		need = l1Need(objectiveSlope, gain, multipliers)
	} else {
		need = l2Need(objectiveSlope, curvature, gain, multipliers)
	}

	if f.Penalty < need.least {
		f.Penalty = need.raised
	} else {
		f.resetIfExcessive(need.enough)
	}

	if f.Kind == solvers.Flexible {
		// (6.6), with a penalty that stays within the interval.
		return objectiveSlope - max(f.lowerPenalty, min(need.raised, f.Penalty))*gain
	}
	return objectiveSlope - f.Penalty*gain
}

// A penaltyNeed is what one step asks of the penalty.
type penaltyNeed struct {
	// least is the smallest penalty that the rule allows, and raised replaces a smaller one.
	least, raised float64
	// enough is at least raised. It also exceeds the dual norm of the multipliers, without
	// which a solution would be no minimizer of φ.
	enough float64
}

// l2Need is the rule (2.14), with τ = reservedShare:
//
//	π ≥ χ = (gᵀs + max(sᵀHs, 0)/2) / ((1 − τ)·gain).
func l2Need(objectiveSlope, curvature, gain float64, multipliers []float64) penaltyNeed {
	var least float64
	if gain > 0 {
		least = max(0, objectiveSlope+max(curvature, 0)/2) / ((1 - reservedShare) * gain)
	}
	raised := least + penaltyMargin
	enough := max(raised, vector.Norm(multipliers)+penaltyMargin)
	return penaltyNeed{least: least, raised: raised, enough: enough}
}

// l1Need is the rule (2.13) of Grundvig and Heinkenschloss, "A generalized ℓ1-merit function SQP
// method using function approximations with tunable accuracy" (2025): π ≥ ‖λ‖∞ + σ.
//
// That gives descent only if sᵀHs ≥ 0, so π ≥ gᵀs/((1 − τ)·gain) is required as well. A smaller
// penalty is raised to twice the least, where the paper has 2‖λ‖∞ + σ.
func l1Need(objectiveSlope, gain float64, multipliers []float64) penaltyNeed {
	least := run.MaxNorm(multipliers) + penaltyMargin
	if gain > 0 {
		least = max(least, objectiveSlope/((1-reservedShare)*gain))
	}
	return penaltyNeed{least: least, raised: 2 * least, enough: 2 * least}
}

// resetIfExcessive lowers a penalty that is far more than enough. In a flexible function only πˡ
// can hold steps back, and it falls all the way, since πᵘ remains above it.
func (f *Function) resetIfExcessive(enough float64) {
	if f.resets >= maxResets {
		return
	}
	flexible := f.Kind == solvers.Flexible
	switch {
	case flexible && f.lowerPenalty > excessiveFactor*enough:
		f.lowerPenalty = enough
		f.resets++
	case !flexible && f.Penalty > excessiveFactor*enough:
		f.Penalty = resetFactor * enough
		f.resets++
	}
}

// raiseLowerPenalty is (6.7), for a flexible function. It raises πˡ if an accepted step achieved
// the required change in φ only with a higher penalty. Otherwise the iterates could cycle, by
// trading objective for feasibility and back.
func (f *Function) raiseLowerPenalty(from, to terms, required float64) {
	if f.Kind != solvers.Flexible {
		return
	}
	shortfall := f.valueWith(to, f.lowerPenalty) - f.valueWith(from, f.lowerPenalty) - required
	gain := from.infeasibility - to.infeasibility
	if shortfall > 0 && gain > 0 {
		// By (6.10), the penalty that the step needed is πˡ + shortfall/gain.
		increase := max(lowerPenaltyShare*shortfall/gain, penaltyMargin)
		f.lowerPenalty = min(f.Penalty, f.lowerPenalty+increase)
	}
}
