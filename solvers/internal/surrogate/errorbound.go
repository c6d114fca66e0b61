package surrogate

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// relativeAccuracy is τ^{f,g}, τ^{c,g} and τ^c of (3.12) and (3.13): the relative errors
	// that a model may have in its derivatives and constraints at the centre. Any value
	// below 1 gives convergence. The model is asked for them, and they are not verified.
	relativeAccuracy = 0.1

	// relativeRounding is the error, relative to the terms of the merit function, that is
	// taken for rounding. The paper's bounds tend to zero. Here none falls below this level,
	// or the last steps would be blocked.
	relativeRounding = 1e-11
)

// A candidate is a point of the model with an estimate of the error there.
type candidate struct {
	*run.Iterate
	// modelError is e_k of (3.5), times the factor κ of calibrate.
	modelError float64
}

// estimateError returns the candidate for a point. An error function that fails, or gives
// a negative number or NaN, counts as infinite.
func (s *Search) estimateError(ctx context.Context, it *run.Iterate, penalty float64) *candidate {
	objectiveError, constraintError, err := s.Error(ctx, it.Point)
	modelError := s.errorFactor * (objectiveError + penalty*constraintError)
	if err != nil || !(modelError >= 0) {
		modelError = math.Inf(1)
	}
	return &candidate{Iterate: it, modelError: modelError}
}

// errorBudget returns what the errors of this model and the next, each to the power ω, may
// add up to at a point x. By (3.19), the decrease (3.11) then holds:
//
//	B(x) = ψ_k(x^C) − ψ_k(x) + (1 − a₁)·D.
func (s *Search) errorBudget(c *cauchyPoint, x *run.Iterate) float64 {
	return c.psi.Value(c.Iterate) - c.psi.Value(x) + (1-s.decreaseShare)*c.decrease
}

// errorBound returns the largest error that this model may have at a point x:
//
//	e_k(x)^ω ≤ min(r_k, a₂·B(x)).
//
// At the Cauchy point that is (3.26). Beyond it, the paper keeps the same bound, (3.25c).
// Here the further decrease adds to it, which allows longer steps, and still leaves the share
// 1 − a₂ of the budget to the next model.
func (s *Search) errorBound(c *cauchyPoint, x *run.Iterate) float64 {
	return s.largestError(s.errorShare*s.errorBudget(c, x), c.rounding)
}

// nextTolerance returns τ_{k+1}, the largest error that (3.27) allows the next model at its
// centre:
//
//	e_{k+1}(x_{k+1})^ω ≤ min(r_k, B(x_{k+1}) − e_k(x_{k+1})^ω).
func (s *Search) nextTolerance(c *cauchyPoint, next *candidate) float64 {
	left := s.errorBudget(c, next.Iterate) - s.errorPower(next.modelError)
	return s.largestError(left, c.rounding)
}

// errorPower returns what the paper and these comments write as e^ω. As e gets small, the
// power outweighs the unknown constant of the error function.
//
// The plain power would depend on the units of the objective. So it is S·(e/S)^ω, where S is
// the largest |m_k(x_k)| + ρ_k·‖h_k(x_k)‖₁ of the run so far. Unlike the current value, that
// maximum does not vanish at an optimal value of zero.
func (s *Search) errorPower(e float64) float64 {
	return s.meritScale * math.Pow(e/s.meritScale, s.exponent)
}

// largestError returns the largest e with e^ω ≤ min(r_k, budget), or the rounding level if
// that is larger. It inverts errorPower.
func (s *Search) largestError(budget, rounding float64) float64 {
	power := max(0, min(s.forcingTerm(), budget))
	return max(rounding, s.meritScale*math.Pow(power/s.meritScale, 1/s.exponent))
}

// forcingTerm returns r_k of (3.22) to (3.24), which drives the errors to zero so that their
// power comes to outweigh their constant. The paper asks only that it tend to zero. Here
//
//	r_k = S/(k + 1),
//
// which has the units of ψ_k, and falls too slowly to block the steps near a solution. With
// ω = 1 the constant is taken as known, and no forcing is needed.
func (s *Search) forcingTerm() float64 {
	if s.exponent == 1 {
		return math.Inf(1)
	}
	return s.meritScale / float64(1+s.iteration)
}

// calibrate learns the error function's constant κ, which the paper outweighs only in the
// limit. ratio is a true error over its estimate, and decreased says whether the step met
// (3.11). κ grows only if too low an estimate cost that decrease. It falls again, though not
// below 1, after a good step whose estimate was too high.
func (s *Search) calibrate(ratio float64, decreased bool) {
	if !run.Finite(ratio) {
		return
	}
	tooLow := ratio >= 1 && !decreased
	tooHigh := ratio < 1 && decreased
	if tooLow || tooHigh {
		s.errorFactor = max(1, s.errorFactor*ratio)
	}
}

// accuracy returns what lines 5 and 7 of Algorithm 4 ask of a model, for a tolerance τ.
func (s *Search) accuracy(tolerance float64) solvers.Accuracy {
	return solvers.Accuracy{
		Value:       tolerance,
		Penalty:     s.Stepper.Merit.Penalty,
		Gradient:    relativeAccuracy,
		Constraints: relativeAccuracy,
	}
}
