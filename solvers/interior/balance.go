package interior

import "github.com/saddle-opt/saddle/solvers/internal/run"

// Where constraints are curved, μ must be in balance with the rest of the problem. Mehrotra's rule sees only their
// linearization, and the monotone rule assumes that each barrier problem has a solution nearby.
//
// A μ that falls too early lets the iterates settle on the first face of the bounds that they meet. In a balance
// such as flow·concentration = 0 that is often the one with no flow, where the constraints leave no interior. No
// barrier problem has a solution there: its multipliers grow, and lead away, but only if μ waits for them.
//
// A μ that stays too high makes it worth any rise of the objective to move away from the bounds. With many
// inequalities on an unbounded set, the iterates then run off.

// A balance is what those two safeguards remember.
type balance struct {
	// isCurved says that there are constraints, and that they are not known to be linear.
	isCurved bool
	// floor is the least μ that the errors of the iterate allow.
	floor float64
	// objective and logarithms are the two parts of the barrier function at the last iterate. retreats counts the
	// steps that raised the first and lowered the second, since μ became heldMu.
	objective, logarithms float64
	heldMu                float64
	retreats              int
}

const (
	// The duality gap, which is μ times the number of bounds, stays above these shares of the largest errors in the
	// constraints and in the dual equations.
	primalShare = 0.4
	dualShare   = 0.04
	// After a step that no bound has cut short, the iterate is far from their faces, and μ may fall by this factor whatever
	// the errors. Those may be large only because the multipliers are, which fall with μ.
	unblockedFall = 0.2
	// maxRetreats is more than it takes to become central from near a bound.
	maxRetreats = 5
)

// isCautious reports whether the safeguards for curved constraints apply. An expensive problem cannot afford the
// steps that they take.
func (b *barrier) isCautious() bool { return b.isCurved && !b.form.isExpensive() }

// weigh takes the errors of a new iterate. It reports whether μ has been held too high, and must fall although its
// barrier problem is not solved.
func (b *barrier) weigh(dual, primal float64) (isTooHigh bool) {
	if !b.isCautious() {
		return false
	}
	ceiling := b.mu
	if b.lastLimit == 1 {
		ceiling *= unblockedFall
	}
	b.floor = min(ceiling, max(primalShare*primal, dualShare*dual)/float64(len(b.z)))

	switch {
	case !b.monotone || b.mu != b.heldMu:
		b.retreats = 0
	case b.it.F > b.objective && b.it.Barrier < b.logarithms:
		b.retreats++
	}
	b.objective, b.logarithms, b.heldMu = b.it.F, b.it.Barrier, b.mu
	return b.retreats >= maxRetreats
}

func (b *balance) carry(c *run.Carrier) {
	c.Bool("curved", &b.isCurved)
	c.Float("last objective", &b.objective)
	c.Float("last logarithms", &b.logarithms)
	c.Float("held mu", &b.heldMu)
	c.Int("retreats", &b.retreats)
}
