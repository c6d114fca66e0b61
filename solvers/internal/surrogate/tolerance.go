package surrogate

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// relativeAccuracy is τ^{f,g}, τ^{c,g} and τ^c of (3.12) and (3.13).
const relativeAccuracy = 0.1

// resolution is the error, relative to the merit function, that is taken for
// rounding. No tolerance falls below it, or the last steps would be blocked.
const resolution = 1e-11

func (s *Search) accuracy(tolerance float64) solvers.Accuracy {
	return solvers.Accuracy{
		Value: tolerance, Penalty: s.Stepper.Merit.Penalty,
		Gradient: relativeAccuracy, Constraints: relativeAccuracy,
	}
}

// forcing returns r_k, which tends to zero.
// Error bounds with known constants need none.
func (s *Search) forcing() float64 {
	if s.Exponent == 1 {
		return math.Inf(1)
	}
	return s.scale / float64(1+s.iteration)
}

// inflate returns e^ω, in the units of the merit function.
func (s *Search) inflate(e float64) float64 { return s.scale * math.Pow(e/s.scale, s.Exponent) }

// allowedError returns the largest e with e^ω ≤ min(r_k, budget).
func (s *Search) allowedError(budget, floor float64) float64 {
	return max(floor, s.scale*math.Pow(max(0, min(s.forcing(), budget))/s.scale, 1/s.Exponent))
}

// slack returns what the errors of this model and the next may add up to at a
// point, for (3.19) to hold.
func (s *Search) slack(c *cauchy, it *run.Iterate) float64 {
	return c.merit.Value(c.Iterate) - c.merit.Value(it) + (1-s.Decrease)*c.decrease
}

// bound returns the error allowed at a point. At the Cauchy point it is
// (3.25c). Beyond it, the further decrease adds to the budget, which the paper
// gives away; (3.19) holds all the same.
func (s *Search) bound(c *cauchy, it *run.Iterate) float64 {
	return s.allowedError(s.ErrorShare*s.slack(c, it), c.floor)
}

// A candidate is a point of the model, with its error e = e_f + ρ_k·e_c.
type candidate struct {
	*run.Iterate
	error float64
}

// assess returns the candidate for a point. An error function that fails
// counts as infinite.
func (s *Search) assess(ctx context.Context, it *run.Iterate, penalty float64) *candidate {
	objective, constraints, err := s.Error(ctx, it.Point)
	if e := s.distrust * (objective + penalty*constraints); err == nil && e >= 0 {
		return &candidate{it, e}
	}
	return &candidate{it, math.Inf(1)}
}

// calibrate learns the error function's constant from the ratio of a true
// error to its estimate. It grows only after a step that missed (3.11).
func (s *Search) calibrate(ratio float64, decreased bool) {
	if run.Finite(ratio) && decreased == (ratio < 1) {
		s.distrust = max(1, s.distrust*ratio)
	}
}
