package merit

import "math"

const (
	// maxInfeasibilityGrowth times the first ‖c‖, or 1 if that is larger, bounds all later ones.
	// Far from the constraints φ may fall without limit, whatever the penalty.
	maxInfeasibilityGrowth = 1e4

	// relativeNoise is the change in φ, relative to its terms or to 1, that cancellation inside
	// f can hide. It is far above the rounding error of the sum that makes φ.
	relativeNoise = 1e-10
	// maxUnverifiedSteps bounds the steps that are taken on trust before φ falls visibly again.
	// A converging Newton method needs only a few.
	maxUnverifiedSteps = 6
)

// A Memory lets successive searches accept steps that a strict decrease would refuse, and bounds
// the infeasibility that they may reach. The zero value is empty.
type Memory struct {
	// Depth is the number of earlier iterates that a step may be measured against in place of
	// the last. Full steps can then follow curved valleys.
	Depth int

	earlier          []terms // of those iterates, the oldest first
	maxInfeasibility float64 // or 0 before the first search
	unverifiedSteps  int     // taken on trust since the last visible decrease
}

// Clear forgets the earlier iterates.
func (m *Memory) Clear() { m.earlier = m.earlier[:0] }

// begin bounds the infeasibility, if the search from this iterate is the first.
func (m *Memory) begin(from terms) {
	if m.maxInfeasibility == 0 {
		m.maxInfeasibility = maxInfeasibilityGrowth * max(1, from.infeasibility)
	}
}

// isBelowEarlier reports whether φ has the required change from any of the earlier iterates.
func (m *Memory) isBelowEarlier(f *Function, to terms, required float64) bool {
	for _, earlier := range m.earlier {
		if f.change(earlier, to) < required {
			return true
		}
	}
	return false
}

// mayTrust reports whether to take a step that shows no decrease. Near a solution, noise can hide
// both the slope of φ and its change, while the step still improves the first-order conditions.
func (m *Memory) mayTrust(slope, change, noise float64) bool {
	return m.unverifiedSteps < maxUnverifiedSteps && math.Abs(slope) <= noise && change <= noise
}

// record notes an accepted step from an iterate. onTrust says that only mayTrust let it pass.
func (m *Memory) record(from terms, change, noise float64, onTrust bool) {
	m.earlier = append(m.earlier, from)
	m.earlier = m.earlier[max(0, len(m.earlier)-m.Depth):]
	switch {
	case onTrust:
		m.unverifiedSteps++
	case change < -noise:
		m.unverifiedSteps = 0
	}
}
