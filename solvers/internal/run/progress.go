package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A history holds the iterates of a run that may yet matter.
type history struct {
	// last is the last iterate of the true problem, and previous the last of any kind.
	last, previous record
	// best is the lowest feasible iterate, or else the least infeasible one.
	best          record
	bestShortfall float64
	// leader is the iterate that has come furthest, and closest has the smallest errors.
	leader, closest record
	// wasFeasible says that some iterate was, and not only beside the large terms of a far start.
	wasFeasible bool
	// highest is the largest objective, largest has the largest magnitude of each variable, and
	// fall is the last change in the objective, all in the problem's own units.
	highest, fall float64
	largest       []float64
	filter        filter
}

// shortfall returns 0 for a feasible iterate, and else its violation in the problem's own units.
func (r record) shortfall() float64 {
	switch {
	case r.Point == nil && r.Errors.Violation > r.frame.feasibilityTol: // it is from a checkpoint
		return r.Errors.Violation
	case r.Point == nil || r.isPlainlyFeasible():
		return 0
	}
	return r.ownViolation()
}

// Offer keeps a point of the true problem if it is the best so far.
func (r *Run) Offer(it *Iterate) { r.offer(it.unmeasured()) }

func (it *Iterate) unmeasured() record {
	return record{Iterate: it, Errors: Errors{it.Violation(), math.NaN()}}
}

// offer keeps the lowest feasible iterate, or else the least infeasible one.
func (r *Run) offer(next record) {
	shortfall := next.shortfall()
	switch {
	case r.best.Iterate == nil,
		shortfall < r.bestShortfall,
		shortfall == r.bestShortfall && next.ownObjective() < r.best.ownObjective(),
		next.balance != nil && slices.Equal(next.OwnX(), r.best.OwnX()):
		r.best, r.bestShortfall = next, shortfall
	}
}

// Has reports whether the best point so far is at x.
func (r *Run) Has(x []float64) bool {
	return r.best.Iterate != nil && slices.Equal(r.best.OwnX(), scale.Times(x, r.frame.units.Variables))
}

// leads reports whether an iterate is ahead of another. It is if it is nearly feasible, and
// lower even after paying twice what its multipliers say that feasibility will cost.
func (r record) leads(other record) bool {
	const nearlyFeasible = 0.1
	if r.Iterate == nil || r.Errors.Violation > nearlyFeasible {
		return false
	}
	if other.Iterate == nil || other.Point == nil {
		return true
	}
	prices := r.ownMultipliers()
	merit := func(it *Iterate) float64 {
		value := it.ownObjective()
		for i, excess := range scale.Times(it.Excess(it.C), it.frame.units.Constraints) {
			value += 2 * math.Abs(prices[i]*excess)
		}
		return value
	}
	return merit(r.Iterate) < merit(other.Iterate)
}

// note takes the next iterate into the records, and the filter.
func (r *Run) note(next record) {
	// A shorter step is no progress, whatever it does to the objective.
	const creeping = 1e-7
	moved := r.last.Iterate == nil || distance(r.last.X, next.X, next.frame.sizesAbove(next.X, nearZero)) > creeping
	if r.last.Iterate != nil {
		r.fall = r.last.ownObjective() - next.ownObjective()
	}
	for j, x := range next.OwnX() {
		r.largest[j] = max(r.largest[j], math.Abs(x))
	}
	r.last = next
	r.offer(next)
	if next.leads(r.leader) {
		r.leader = next
	}
	if r.closest.Iterate == nil || r.remoteness(next) <= r.remoteness(r.closest) {
		r.closest = next
	}
	r.highest = max(r.highest, next.ownObjective())
	infeasibility := next.infeasibility()
	if next.Errors.Violation <= r.FeasibilityTol {
		infeasibility = 0
		r.wasFeasible = r.wasFeasible || next.ownViolation() <= r.FeasibilityTol || !next.hasOutgrown() && r.visits > 0
	}
	margin := 1e-10 * min(next.balance.level, r.descent(next.Iterate))
	// Growing multipliers lower the relative optimality of a point that stays infeasible.
	optimality := next.Optimality
	if next.Errors.Violation > clearViolation {
		optimality = math.Inf(1)
	}
	r.filter.add(next.F, infeasibility, optimality, margin, moved)
}

// remoteness returns an iterate's errors in units of the tolerances.
func (r *Run) remoteness(of record) float64 {
	return max(of.Errors.Violation/r.FeasibilityTol, of.Optimality/r.Tol)
}

// descent returns by how much the objective at an iterate is below the highest so far.
func (r *Run) descent(it *Iterate) float64 { return r.highest/it.frame.units.Objective - it.F }

// isUnbounded reports whether the next iterate is feasible, and either the objective has
// fallen by 1e20 times its typical size, or a variable has grown that much with the
// objective still falling as fast as ever, as −log x does.
func (r *Run) isUnbounded(next record) bool {
	const huge = 1e20
	it := next.Iterate
	if r.last.Iterate == nil || next.Errors.Violation > r.FeasibilityTol {
		return false
	}
	typical, descent := it.frame.typical, r.descent(it)
	if descent > huge*typical.Objective && it.ownObjective() < -huge {
		return true
	}
	steady := descent > 0 && r.last.F-it.F > descent/float64(10*r.visits)
	return steady && MaxNorm(scale.Over(it.X, typical.Variables)) > huge && MaxNorm(it.OwnX()) > huge
}
