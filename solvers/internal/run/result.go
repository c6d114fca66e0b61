package run

import (
	"context"
	"math"
	"time"

	"github.com/saddle-opt/saddle/solvers"
)

func (r *Run) work() solvers.Work {
	total := solvers.Work{Counts: r.Counts}
	total.Counts.LinearIterations += r.checker.Products
	for _, meter := range r.meters {
		total.Add(meter.Work())
	}
	return total.Since(r.baseline)
}

func (r *Run) result(ctx context.Context, end *stop) *solvers.Result {
	if r.best.Iterate != nil && r.best.Point == nil { // it is from before a checkpoint
		if it, err := r.own.At(context.WithoutCancel(ctx), r.best.X, nil); err == nil {
			it.Multipliers = r.best.Multipliers
			r.best.Iterate = it
		}
	}
	// The best iterate may be far behind, as is a feasible start after steps that all miss
	// the constraints a little.
	gaveUp := end.status == solvers.Stalled && r.leader.Errors.Violation <= r.FeasibilityTol
	if (end.isCutShort() || gaveUp) && r.leader.leads(r.best) && r.leader.ownObjective() < r.best.ownObjective() {
		r.best = r.leader
	}
	if end.at != nil && !r.Has(end.at.X) {
		r.best = end.at.unmeasured()
	}
	n, m := r.Problem.Dims()
	result := &solvers.Result{
		Status:           end.status,
		Reason:           end.reason,
		Test:             end.test,
		Units:            solvers.ScaledUnits,
		Method:           r.method,
		X:                r.firstStart,
		Multipliers:      make([]float64, m),
		BoundMultipliers: make([]float64, n),
		Objective:        math.NaN(),
		Violation:        math.NaN(),
		Optimality:       math.NaN(),
		Iterations:       max(r.visits-1, 0),
	}
	if r.frame.isOwn() {
		result.Units = solvers.OwnUnits
	}
	if best := r.best; best.Iterate != nil {
		result.X, result.Point = best.OwnX(), best.Point
		result.Objective = r.sign*best.ownObjective() + 0 // which turns −0 into 0
		result.Optimality = best.Optimality
		if best.Point != nil {
			result.Violation = best.ownViolation()
		}
		copy(result.Multipliers, best.ownMultipliers())
		result.BoundMultipliers = best.boundMultipliers()
	} else if r.lastX != nil {
		result.X = r.lastX
	}
	result.Elapsed, result.Work = time.Since(r.began), r.work()
	return result
}
