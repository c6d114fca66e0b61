package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A history is what a run remembers of its iterates.
type history struct {
	// last is the last iterate of the true problem in this attempt.
	last record
	// settled is the iterate before that, if its errors were already down to the tolerances squared.
	settled record
	// previous is the last iterate that was measured, even if its values are approximate.
	previous record
	// best is the lowest feasible iterate, or else the least infeasible one. It is usually
	// the result. bestViolation is its [record.rankingViolation].
	best          record
	bestViolation float64
	// lowestMerit is the iterate that has come furthest, though it may be a little infeasible.
	lowestMerit record
	// leastError is the iterate of this attempt with the smallest errors.
	leastError record
	// wasFeasible says that some iterate was, and not only beside the large terms of a far start.
	wasFeasible bool
	// filter tells whether this attempt still makes progress.
	filter filter
	// approach tells whether the run still nears the feasible points.
	approach approach
	// excursion tells whether it has left a low one behind.
	excursion excursion

	// The fields below are in the problem's own units.

	// highestObjective is the largest of all iterates.
	highestObjective float64
	// lastDecrease is by how much the last step lowered the objective.
	lastDecrease float64
	// largestX has the largest absolute value that each variable has had.
	largestX []float64
}

// A record is an iterate with its errors. The zero value stands for no iterate.
type record struct {
	*Iterate
	// firstOrder is nil if the iterate's optimality is not known, or comes from a checkpoint.
	firstOrder *firstOrder
	Errors
}

// record measures the errors of an iterate with its multipliers.
func (it *Iterate) record() (record, error) {
	conditions, err := it.firstOrder()
	if err != nil {
		return record{}, err
	}
	return it.recordWith(conditions)
}

// recordWith is that for an iterate whose first-order conditions are known.
func (it *Iterate) recordWith(conditions *firstOrder) (record, error) {
	found, err := it.errors(conditions)
	return record{Iterate: it, firstOrder: conditions, Errors: found}, err
}

// unmeasured returns the record of an iterate whose optimality is not known.
func (it *Iterate) unmeasured() record {
	return record{Iterate: it, Errors: Errors{Violation: it.Violation(), Optimality: math.NaN()}}
}

// remember adds the next iterate of the true problem to the history.
func (r *Run) remember(next record) {
	moved := r.hasMovedTo(next.Iterate)
	r.settled = record{}
	if r.last.Iterate != nil {
		r.lastDecrease = r.last.ownObjective() - next.ownObjective()
		if r.errorInTolerances(r.last) <= r.Tol {
			r.settled = r.last
		}
	}
	r.last = next
	r.highestObjective = max(r.highestObjective, next.ownObjective())
	units := next.frame.units.Variables
	vector.Ranges(len(units), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			r.largestX[j] = linalg.MaxAbs(r.largestX[j], next.X[j]*units[j])
		}
	})

	r.keepIfBest(next)
	if next.hasLowerMeritThan(r.lowestMerit) {
		r.lowestMerit = next
	}
	if r.leastError.Iterate == nil || r.errorInTolerances(next) <= r.errorInTolerances(r.leastError) {
		r.leastError = next
	}
	if r.provesFeasibility(next) {
		r.wasFeasible = true
	}
	r.addToFilter(next, moved)
}

// minMove is the relative length of a step below which it is no progress, whatever it does to
// the objective.
const minMove = 1e-7

// hasMovedTo reports whether the step from the last iterate to the next is longer than that.
func (r *Run) hasMovedTo(next *Iterate) bool {
	if r.last.Iterate == nil {
		return true
	}
	return next.frame.distance(r.last.X, next.X, nearZero) > minMove
}

// errorInTolerances returns the larger of an iterate's errors, each over its tolerance.
func (r *Run) errorInTolerances(of record) float64 {
	return max(of.Errors.Violation/r.FeasibilityTol, of.Optimality/r.Tol)
}

// provesFeasibility reports whether an iterate shows that the problem has a feasible point. A
// violation that is small only beside its terms does not, at the start or far from the typical
// sizes, since those terms may be huge.
func (r *Run) provesFeasibility(next record) bool {
	hasSoundTerms := r.visits > 0 && !next.isFarFromTypical()
	if !r.countsAsFeasible(next.Iterate, next.Errors.Violation) {
		return false
	}
	return hasSoundTerms || next.ownViolation() <= r.FeasibilityTol
}

// minDecrease is the least decrease of the objective that is progress, as a share of the level
// or of the run's whole decrease, whichever is less.
const minDecrease = 1e-10

// addToFilter shows the filter those errors of an iterate that can mean progress.
func (r *Run) addToFilter(next record, moved bool) {
	infeasibility := next.infeasibility()
	if next.Errors.Violation <= r.FeasibilityTol {
		infeasibility = 0
	}
	// Growing multipliers lower the relative optimality of a point that stays infeasible.
	optimality := next.Optimality
	if next.Errors.Violation > clearViolation {
		optimality = math.Inf(1)
	}
	margin := minDecrease * min(next.firstOrder.level, r.TotalDecrease(next.Iterate))
	r.filter.add(next.F, infeasibility, optimality, margin, moved)
}

// TotalDecrease returns by how much the objective at an iterate is below the highest so far,
// in the units of the iterate.
func (r *Run) TotalDecrease(it *Iterate) float64 {
	return r.highestObjective/it.frame.units.Objective - it.F
}

// Offer keeps a point of the true problem if it is the best so far. It is for those that
// the method does not visit.
func (r *Run) Offer(it *Iterate) { r.keepIfBest(it.unmeasured()) }

// keepIfBest keeps the lowest feasible iterate, or else the least infeasible one.
func (r *Run) keepIfBest(next record) {
	violation := next.rankingViolation()
	switch {
	case r.best.Iterate == nil: // it is the first
	case violation < r.bestViolation:
	case violation == r.bestViolation && next.ownObjective() < r.best.ownObjective():
	case next.firstOrder != nil && next.isAt(r.best.Iterate): // it has newer errors
	default:
		return
	}
	r.best = next
	r.bestViolation = violation
}

// Has reports whether the best point so far is at x.
func (r *Run) Has(x []float64) bool {
	return r.best.Iterate != nil && slices.Equal(r.best.ownX(), scale.Times(x, r.frame.units.Variables))
}

// rankingViolation returns 0 for a feasible iterate, so that the objective decides among
// those, and else its violation in the problem's own units.
func (r record) rankingViolation() float64 {
	if r.Point == nil { // the record is from a checkpoint, which has this very number
		if r.Errors.Violation > r.frame.feasibilityTol {
			return r.Errors.Violation
		}
		return 0
	}
	if r.isFeasibleInOwnUnits() {
		return 0
	}
	return r.ownViolation()
}

const (
	// nearlyFeasible is the largest relative violation at which the multipliers are trusted to
	// say what feasibility will cost.
	nearlyFeasible = 0.1
	// penaltyFactor times that cost is added to the objective. An ℓ₁ penalty is exact once its
	// weights exceed the multipliers.
	penaltyFactor = 2
)

// hasLowerMeritThan reports whether an iterate is nearly feasible, and lower than another in
// the merit f + 2·Σᵢ|λᵢ·violationᵢ|. Both use the multipliers of the first.
func (r record) hasLowerMeritThan(other record) bool {
	if r.Iterate == nil || r.Errors.Violation > nearlyFeasible {
		return false
	}
	if other.Iterate == nil || other.Point == nil {
		return true
	}
	return r.ownMerit(r.Iterate) < other.ownMerit(r.Iterate)
}

// ownMerit returns that merit in the problem's own units, with the multipliers of a judge.
func (it *Iterate) ownMerit(judge *Iterate) float64 {
	units, judgeUnits := it.frame.units, judge.frame.units
	cost := vector.Sum(len(it.C), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			sum += math.Abs(judge.Multipliers[i] / judgeUnits.Constraints[i] * it.excess(i, it.C[i]) * units.Constraints[i])
		}
		return sum
	})
	return it.ownObjective() + penaltyFactor*judgeUnits.Objective*cost
}

const (
	// huge counts as infinite, where a number exceeds it both over its typical size and in the
	// problem's own units.
	huge = 1e20
	// The objective falls steadily if its last decrease is above the mean of all, over steadyFactor.
	steadyFactor = 10
)

// isUnbounded reports whether the next iterate is feasible, and either the objective has
// fallen by a huge amount, or a variable has become huge with the objective still falling
// steadily, as −log x does.
func (r *Run) isUnbounded(next record) bool {
	if r.last.Iterate == nil || !r.countsAsFeasible(next.Iterate, next.Errors.Violation) {
		return false
	}
	it := next.Iterate
	typical := it.frame.typical
	decrease := r.TotalDecrease(it)
	if decrease > huge*typical.Objective && it.ownObjective() < -huge {
		return true
	}
	steady := decrease > 0 && r.last.F-it.F > decrease/float64(steadyFactor*r.visits)
	return steady && RelativeLength(it.X, typical.Variables) > huge && MaxNorm(it.ownX()) > huge
}
