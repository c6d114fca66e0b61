package surrogate

import (
	"cmp"
	"context"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// stoppingTest is line 2 of Algorithm 4. It returns an error if the run is over, as
// [run.Run.Visit] does.
//
// The paper tests the model, but only the true problem can be optimal. An anchored model has
// its values. For any other it is evaluated only once the model claims an optimum. So if the
// run goes on after claimedOptimum, the claim was false.
func (m *Models) stoppingTest(ctx context.Context) (claimedOptimum bool, err error) {
	m.Center = m.settled(ctx, m.Center)
	if m.Anchored {
		return false, m.Run.Visit(ctx, m.Center)
	}

	residuals, err := m.Run.Measure(m.Center)
	if err != nil {
		return false, err
	}
	if !residuals.Within(m.Run.FeasibilityTol, m.Run.Goal) {
		return false, m.Run.Report(ctx, m.Center, residuals)
	}

	center, err := m.trueCenter(ctx)
	if err != nil {
		return true, err
	}
	return true, m.Run.Visit(ctx, m.settled(ctx, center))
}

// Distance returns how far the centre is from meeting the first-order conditions, as a
// multiple of the tolerances. It is infinite if that cannot be measured.
func (m *Models) Distance() float64 {
	residuals, err := m.Center.Errors()
	if err != nil {
		return math.Inf(1)
	}
	return max(residuals.Violation/m.Run.FeasibilityTol, residuals.Optimality/m.Run.Goal)
}

// settled returns the iterate with multipliers that make it optimal, if Settle finds any, and
// otherwise as it is. The multipliers that it came with belong to the last model.
func (m *Models) settled(ctx context.Context, it *run.Iterate) *run.Iterate {
	if m.Settle == nil {
		return it
	}
	return cmp.Or(m.Settle(ctx, m.Run, it), it)
}

// trueCenter evaluates the true problem at the centre.
func (m *Models) trueCenter(ctx context.Context) (*run.Iterate, error) {
	center, err := m.Run.At(ctx, m.Center.X, nil)
	if err != nil {
		return nil, err
	}
	center.Multipliers = m.Center.Multipliers
	return center, nil
}

// offerTrueCenter gives a run that ends on a model's values a result with true ones.
func (m *Models) offerTrueCenter(ctx context.Context) {
	if m.Center == nil || m.Anchored || m.Run.Has(m.Center.X) {
		return
	}
	if center, err := m.trueCenter(ctx); err == nil {
		m.Run.Offer(center)
	}
}
