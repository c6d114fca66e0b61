package run

import (
	"context"
	"math"
	"time"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
)

// result returns the outcome of a run that has ended, in the problem's own units.
func (r *Run) result(ctx context.Context, end *stop) *solvers.Result {
	r.evaluateRestoredBest(ctx)
	best := r.finalIterate(end)

	n, m := r.Problem.Dims()
	result := &solvers.Result{
		Status:      end.status,
		Reason:      end.reason,
		Test:        end.test,
		Units:       solvers.ScaledUnits,
		Method:      r.method,
		X:           r.firstStart,
		Multipliers: make([]float64, m),
		Objective:   math.NaN(),
		Violation:   math.NaN(),
		Optimality:  math.NaN(),
		Iterations:  max(r.visits-1, 0), // the first visit is to the start
	}
	if r.frame.isOwn {
		result.Units = solvers.OwnUnits
	}
	switch {
	case best.Iterate != nil:
		result.X = best.ownX()
		result.Point = best.Point
		result.Objective = r.sign*best.ownObjective() + 0 // the sum turns −0 into 0
		result.Optimality = best.Optimality
		if best.Point != nil {
			result.Violation = best.ownViolation()
		}
		copy(result.Multipliers, best.ownMultipliers())
		result.BoundMultipliers = best.ownBoundMultipliers()
	case r.lastX != nil: // only models have been evaluated
		result.X = r.lastX
	}
	if result.BoundMultipliers == nil {
		result.BoundMultipliers = make([]float64, n)
	}
	result.Elapsed = time.Since(r.began)
	result.Work = r.work()
	return result
}

// evaluateRestoredBest evaluates the best iterate if it comes from a checkpoint, which has
// no point for it. It does so even if the run was cancelled.
func (r *Run) evaluateRestoredBest(ctx context.Context) {
	if r.best.Iterate == nil || r.best.Point != nil {
		return
	}
	it, err := r.own.At(context.WithoutCancel(ctx), r.best.X, nil)
	if err != nil {
		return // the result has what the checkpoint knew
	}
	it.Multipliers = r.best.Multipliers
	r.best.Iterate = it
}

// finalIterate chooses the iterate to return, if there is any. That is the best one, with
// two exceptions.
func (r *Run) finalIterate(end *stop) record {
	// In a run that did not converge, the best iterate may be far behind, as is a feasible
	// start after steps that all miss the constraints a little.
	stalledFeasible := end.status == solvers.Stalled && r.lowestMerit.Errors.Violation <= r.FeasibilityTol
	unconverged := end.isCutShort() || stalledFeasible
	if unconverged && r.lowestMerit.hasLowerMeritThan(r.best) && r.lowestMerit.ownObjective() < r.best.ownObjective() {
		r.best = r.lowestMerit
	}
	// A reason that speaks of one point comes with that point.
	if end.at != nil && !r.Has(end.at.X) {
		r.best = end.at.unmeasured()
	}
	return r.best
}

// ownBoundMultipliers returns z, with ∇f + c′ᵀλ + z = 0 at the active bounds and z = 0 at the
// others, in the problem's own units.
func (r record) ownBoundMultipliers() []float64 {
	z := make([]float64, len(r.X))
	if r.firstOrder == nil {
		return z
	}
	f := r.frame
	means := f.groupMeans(r.X)
	vector.Ranges(len(z), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if r.firstOrder.rooms[j] < activeDistance*f.size(j, r.X[j], means, 1) {
				z[j] -= f.gradientUnit(j) * r.firstOrder.residuals[j]
			}
		}
	})
	return z
}
