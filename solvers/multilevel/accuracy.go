package multilevel

import (
	"math"

	"github.com/saddle-opt/saddle/solvers"
)

// The share of each residual that a model may miss. The thesis allows √3/2 = 87% throughout,
// which takes a great many iterations.
const (
	maxMissedShare = 0.5
	minMissedShare = 0.01
	// negligibleError is the error, in units of the tolerances, that a model may miss in any
	// case, up to maxMissedShare.
	negligibleError = 10
)

// updateMissedShare sets that share for the error e at the centre, in units of the tolerances.
//
// It is √(e/worst e so far), within its limits, so that convergence speeds up as the error falls.
// But it is at least negligibleError/e, and so rises again from 1% at e = 1000 to 50% at e = 20.
// The last steps need only bring the error within the tolerances, and to resolve 99% of a residual
// that is nearly small enough would enlarge the model for no gain.
func (s *solver) updateMissedShare() {
	e := s.Distance()
	s.worstError = max(s.worstError, e)
	share := max(minMissedShare, math.Sqrt(e/s.worstError), negligibleError/e)
	s.missedShare = min(share, maxMissedShare)
}

// accuracy returns what the next model must achieve at a point with the given multipliers.
func (s *solver) accuracy(multipliers []float64) solvers.Accuracy {
	accuracy := solvers.Accuracy{
		Value:       math.Inf(1),
		Penalty:     s.penalty,
		Gradient:    s.missedShare,
		Constraints: s.missedShare,
		Multipliers: multipliers,
	}
	// The first model has no centre to be measured by. For later ones, the error in the values
	// must be of the order Δ² for the ratio to tend to 1. While Δ is large, the tolerance
	// times the worst error so far bounds it instead.
	if s.Center != nil {
		accuracy.Value = s.missedShare * min(s.radius*s.radius, s.worstError*s.Run.Goal*s.Run.Goal)
	}
	return accuracy
}
