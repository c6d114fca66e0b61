// Package merit has the penalty function and the line search on it.
package merit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// L1 is the merit function φ = f + ρ‖c‖₁.
type L1 struct {
	Penalty float64
	resets  int
}

// maxResets bounds how often the penalty falls, so that it is constant in the end.
const maxResets = 20

// margin is σ, by which the penalty exceeds the multipliers.
const margin = 1e-4

// Value returns φ at an iterate.
func (m L1) Value(it *run.Iterate) float64 { return it.F + m.Penalty*floats.Norm(it.C, 1) }

// Noise returns the change in φ that rounding alone can cause at an iterate.
func (m L1) Noise(it *run.Iterate) float64 {
	return 0x1p-46 * (math.Abs(it.F) + m.Penalty*floats.Norm(it.C, 1))
}

// Update sets the penalty so that s, with its multipliers, is a direction of
// descent, and returns a bound on the slope of φ along s.
//
// The rule is (2.13) of Grundvig and Heinkenschloss (2025). It presumes
// sᵀHs ≥ 0 and c + c′s = 0, so the slope is checked as well. A penalty that
// early multipliers left far too high is reset, since it allows only tiny steps.
func (m *L1) Update(it *run.Iterate, s, multipliers []float64) (slope float64, err error) {
	switch largest := run.MaxNorm(multipliers); {
	case m.Penalty < largest+margin:
		m.Penalty = 2*largest + margin
	case m.Penalty > 100*(largest+margin) && m.resets < maxResets:
		m.Penalty, m.resets = 10*(largest+margin), m.resets+1
	}
	linearized := run.Unwritten(len(it.C))
	if err := it.J.Apply(linearized, s); err != nil {
		return 0, err
	}
	floats.Add(linearized, it.C)
	gain, cost := floats.Norm(it.C, 1)-floats.Norm(linearized, 1), floats.Dot(it.G, s)
	if gain > 0 && cost > 0.9*m.Penalty*gain {
		m.Penalty = 2 * cost / gain
	}
	return cost - m.Penalty*gain, nil
}
