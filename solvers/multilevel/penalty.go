package multilevel

// minPenalty is β, by which a raised penalty exceeds the least that would do. It is also the first
// penalty, where the thesis has 1. The penalty also weighs the part of the constraints that the
// model cannot see, so one that is larger than needed has good steps rejected.
const minPenalty = 1e-8

// For the same reason the penalty can fall, which in the thesis it cannot. One that is
// penaltyExcess times what a step needs is divided by up to penaltyDecay. That happens at most
// maxPenaltyResets times, so that it never falls in the end, as the proof of convergence requires.
const (
	penaltyExcess    = 4
	penaltyDecay     = 100
	maxPenaltyResets = 100
)

// updatePenalty is step 6 of Algorithm 3.2.1. It makes ρ large enough that
//
//	Pred ≥ ρ/8·(‖c(x̂)‖² − ‖c(x̂ + ŝⁿ)‖²)
//
// on the model, where x̂ is its centre and ŝⁿ the quasi-normal step.
func (s *solver) updatePenalty(t *trial) {
	needed := minPenalty
	// A rise in the Lagrangian that is only rounding error, over a tiny gain in feasibility,
	// could ask for any penalty.
	if t.normalGain > 0 && t.lagrangianDecrease < -roundingError(s.Center) {
		needed -= 8 * t.lagrangianDecrease / t.normalGain
	}
	switch {
	case t.predicted(s.penalty) < s.penalty*t.normalGain/8:
		s.penalty = max(s.penalty, needed)
	case s.penalty > penaltyExcess*needed && s.penaltyResets < maxPenaltyResets:
		s.penalty = max(needed, s.penalty/penaltyDecay)
		s.penaltyResets++
	}
}
