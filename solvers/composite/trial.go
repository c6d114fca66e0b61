package composite

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/trustregion"
)

const (
	// penaltyMargin is ρ̄, by which a raised penalty exceeds the least that would do.
	penaltyMargin = 1e-8
	// meritPrecision is the relative rounding error of the merit function, some hundreds of
	// times that of one operation.
	meritPrecision = 1e-13
	// A step is hopeless if the merit function rises by hopelessFactor times the terms of the
	// prediction, plus hopelessMargin·(1 + |f|), which keeps noise from counting as a rise.
	hopelessFactor = 2
	hopelessMargin = 1e-8
)

// A trial is a step s = n + t, with what the acceptance test needs.
type trial struct {
	// length is ‖s‖.
	length float64
	// next is the point x + s with its multipliers. It is nil if the step is hopeless, or if
	// the point could not be evaluated, and failure then says why not.
	next    *run.Iterate
	failure error

	// penalty is ρ for this step, and leastPenalty the least that step 2(c)ii would accept.
	penalty, leastPenalty float64
	// reduction has ared, and pred of (3.8), which supposes that At = 0.
	reduction trustregion.Reduction
	// residualReduction is rpred of (3.9), which is what At adds to that prediction.
	residualReduction float64
}

// try evaluates the step n + t, with its multipliers and its penalty. A point that cannot be
// evaluated is no error, but a trial that will be rejected.
func (m *model) try(ctx context.Context, sub *substeps, tangential []float64) (*trial, error) {
	step := floats.AddTo(make([]float64, len(tangential)), sub.normal, tangential)
	t := &trial{length: m.x.Norm(step), penalty: m.penalty}
	t.next, t.failure = m.evaluate(ctx, sub, step)
	if t.next == nil {
		return t, nil
	}
	if err := m.predict(t, sub, tangential); err != nil {
		return nil, err
	}

	it, next := m.it, t.next
	infeasibility := m.infeasibility(it.C)
	lagrangianDecrease := it.F - next.F + floats.Dot(it.Multipliers, it.C) - floats.Dot(next.Multipliers, next.C)
	t.reduction.Actual = lagrangianDecrease + t.penalty*(infeasibility-m.infeasibility(next.C))
	t.reduction.RoundingError = meritPrecision * (trustregion.ObjectiveSize(it) + t.penalty*infeasibility)
	return t, nil
}

// infeasibility returns ‖c‖² for values c of the constraints.
func (m *model) infeasibility(c []float64) float64 {
	return m.y.DualDot(c, c)
}

// evaluate returns the point at the end of a step, with the new multipliers of step 2(c)i. It
// returns nil, and no error, for a hopeless step.
func (m *model) evaluate(ctx context.Context, sub *substeps, step []float64) (*run.Iterate, error) {
	next, err := m.run.At(ctx, m.it.Moved(1, step), m.it)
	if err != nil {
		return nil, err
	}
	if m.isHopeless(sub, next) {
		return nil, nil
	}
	next.Multipliers = m.it.Multipliers
	if err := m.updateMultipliers(ctx, m.atTrial, next); err != nil {
		return nil, err
	}
	return next, nil
}

// isHopeless reports whether, with the present multipliers, the merit function rose by far more
// than all terms of the prediction together. The paper has no such test. But at such a point new
// multipliers cost many iterations, and can be so large that they hide the rise.
func (m *model) isHopeless(sub *substeps, next *run.Iterate) bool {
	it := m.it
	infeasibility := m.infeasibility(it.C)
	lagrangianRise := next.F - it.F + floats.Dot(it.Multipliers, next.C) - floats.Dot(it.Multipliers, it.C)
	rise := lagrangianRise + m.penalty*(m.infeasibility(next.C)-infeasibility)
	terms := math.Abs(sub.normalDecrease) + math.Abs(sub.tangential.slope()) + m.penalty*infeasibility
	return rise > hopelessFactor*terms+hopelessMargin*(1+math.Abs(it.F))
}

// predict sets a trial's penalty ρ and its predictions. With the change Δλ in the multipliers, the
// projected gradient W̃g and the residual r = At, they are
//
//	pred  = −∇Lᵀn − ½nᵀHn − ⟨W̃g, t̃⟩ − ½t̃ᵀHt̃ − Δλᵀ(c + An) + ρ(‖c‖² − ‖c + An‖²),  (3.8)
//	rpred = −Δλᵀr − ρ(‖r‖² + 2⟨r, c + An⟩).  (3.9)
func (m *model) predict(t *trial, sub *substeps, tangential []float64) error {
	it := m.it
	unprojected := sub.tangential.step
	hessianTimesStep := make([]float64, len(unprojected))
	residual := make([]float64, len(it.C))
	err := errors.Join(m.hessian.Apply(hessianTimesStep, unprojected), it.J.Apply(residual, tangential))
	if err != nil {
		return err
	}
	multiplierChange := floats.SubTo(make([]float64, len(it.C)), t.next.Multipliers, it.Multipliers)

	modelDecrease := sub.normalDecrease - sub.tangential.slope() - floats.Dot(hessianTimesStep, unprojected)/2
	lagrangianDecrease := modelDecrease - floats.Dot(multiplierChange, sub.linearized)
	feasibilityGain := m.infeasibility(it.C) - m.infeasibility(sub.linearized)
	// Step 2(c)ii: pred must be at least half of its last term.
	if feasibilityGain > 0 {
		t.leastPenalty = -2 * lagrangianDecrease / feasibilityGain
		if t.penalty < t.leastPenalty {
			t.penalty = t.leastPenalty + penaltyMargin
		}
	}
	t.reduction.Predicted = lagrangianDecrease + t.penalty*feasibilityGain

	feasibilityLoss := m.infeasibility(residual) + 2*m.y.DualDot(residual, sub.linearized)
	t.residualReduction = -floats.Dot(multiplierChange, residual) - t.penalty*feasibilityLoss
	return nil
}
