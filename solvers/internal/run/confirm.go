package run

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
)

// This file has check 3 of docs/optimality.md: the tests by which Newton's step d confirms a
// point. The length of d estimates the relative error in x, and its gain |∇Lᵀd| that in f.

const (
	// maxConfirmSteps is how many Newton steps the check may take itself. Near a regular
	// minimum, each doubles the digits.
	maxConfirmSteps = 3
	// maxConfirmLength is the longest that it takes, relative to the sizes, unless the objective
	// has settled. A longer one is the method's to find.
	maxConfirmLength = 1e-3
	// confirmContraction is the share of the last step's length that the next may have. Steps
	// that shrink more slowly do not converge quadratically.
	confirmContraction = 0.25
)

// confirm returns the prediction at a point and the test that it passes, which may be noTest.
// The prediction is nil if the point cannot be checked.
//
// That point is the iterate, or a later one. Where steps are cheap, confirm takes a few that
// are too long to pass, while they converge fast. They reach the bounds that an interior method
// only approaches.
func (r *Run) confirm(ctx context.Context, it *Iterate) (*prediction, solvers.Test) {
	measured, err := it.record()
	if err != nil {
		return nil, noTest
	}
	return r.confirmMeasured(ctx, measured)
}

// confirmMeasured is [Run.confirm] for an iterate that has just been measured.
func (r *Run) confirmMeasured(ctx context.Context, at record) (*prediction, solvers.Test) {
	previousLength := math.Inf(1)
	for steps := 0; ; steps++ {
		p, err := r.predictFrom(ctx, at.Iterate, *at.firstOrder, undamped)
		if err != nil {
			return nil, noTest
		}
		if test := r.testByLength(p); test != noTest {
			return p, test
		}
		if r.isSingularRoot(ctx, p) {
			return p, solvers.GainTest
		}
		// Where minima are singular or not isolated, the steps do not shrink fast, and only the
		// gain can tell. That test stands if no further step is taken.
		fallback := noTest
		if r.hasNegligibleGain(p) {
			fallback = solvers.GainTest
		}

		length := p.lengthBySizes()
		tooSlow := length > confirmContraction*previousLength
		tooLong := length > maxConfirmLength && fallback == noTest
		if steps == maxConfirmSteps || tooSlow || tooLong || r.stepsAreExpensive(p) {
			return p, fallback
		}
		next := r.takeStep(ctx, p)
		// The step leaves a violation of second order, which the next one removes.
		if next.Iterate == nil || !next.Within(max(r.FeasibilityTol, length*length), r.Tol) {
			return p, fallback
		}
		at = next
		previousLength = length
	}
}

// stepsAreExpensive reports whether another Newton step would cost more than a factorization.
func (r *Run) stepsAreExpensive(p *prediction) bool {
	return r.frame.expensive || p.solver.Direct == nil
}

// shortStep returns the relative length 0.1·√Tol. Near a minimum the objective changes with
// the square of a step, so such a one changes it by well under the tolerance.
func (r *Run) shortStep() float64 { return 0.1 * math.Sqrt(r.Tol) }

// testByLength returns the test that Newton's step passes by being short, or noTest.
func (r *Run) testByLength(p *prediction) solvers.Test {
	if !r.meetsTolerances(p.Errors) {
		return noTest
	}
	length := p.length()
	if length <= r.Tol {
		return solvers.StepTest
	}
	if !r.stepsAreExpensive(p) {
		return noTest
	}
	// Where steps are expensive, a short one is enough if it changes the objective little. A
	// constant in f makes |f| large, and a poor start the decrease, so the smaller one counts.
	objectiveSize := min(math.Abs(p.it.F), r.TotalDecrease(p.it))
	allowed := r.Tol * max(r.shortStep()*p.level, objectiveSize)
	if length <= r.shortStep() && p.gain+p.violationCost <= allowed && p.it.traceViolation() <= r.Tol {
		return solvers.GainTest
	}
	return noTest
}

// isSingularRoot reports whether a problem without an objective is solved, although Newton's
// step is long. At a root that is singular, or not isolated, that step does not even halve the
// infeasibility.
func (r *Run) isSingularRoot(ctx context.Context, p *prediction) bool {
	isRoot := p.seeksFeasibility() && p.it.traceViolation() <= r.FeasibilityTol
	if !isRoot {
		return false
	}
	next := r.takeStep(ctx, p)
	halves := next.Iterate != nil && next.infeasibility() < p.it.infeasibility()/2
	return !halves
}

const (
	// negligibleObjective is the share of its typical size at which a change in the objective
	// counts as 0.
	negligibleObjective = 1e-20
	// A step of any length passes if it gains at most gainShare·Tol of the objective's value.
	gainShare = 1e-2
	// That value includes decreaseShare·Tol of the run's decrease, since the minimum may be 0.
	// So a gain of Tol² of the decrease is small enough.
	decreaseShare = 1 / gainShare
	// roundoffGain is the share of the level that a gain may have where steps are expensive.
	// Without further steps to rely on, only rounding error is allowed for.
	roundoffGain = 0x1p-60
)

// flatGain returns the most that a step of any length may gain at a flat minimum, for an objective of some size.
func (r *Run) flatGain(p *prediction, size float64) float64 {
	return min(r.Tol*r.Tol*p.totalEffect, gainShare*r.Tol*size)
}

// hasNegligibleGain reports whether the objective has settled, however long the step is. The
// gain must be tiny beside two things: the objective's terms, which a constant does not change,
// and its value, which a heavy weight on a vanishing term does not.
func (r *Run) hasNegligibleGain(p *prediction) bool {
	if !r.meetsTolerances(p.Errors) || p.seeksFeasibility() {
		return false
	}
	f := p.it.frame
	zero := negligibleObjective * f.typical.Objective
	value := math.Abs(p.it.F) + decreaseShare*r.Tol*r.TotalDecrease(p.it)
	allowed := r.flatGain(p, value)
	if r.stepsAreExpensive(p) {
		allowed = min(allowed, roundoffGain*p.level)
	}
	// In a very stiff problem, the shift of the Hessian damps this step and so hides a gain.
	// The method's last step would still show it.
	stoppedFalling := math.Abs(r.lastDecrease)/f.units.Objective <= r.Tol*value

	smallGain := (p.gain <= allowed && stoppedFalling) || p.gain <= zero
	smallViolationCost := p.violationCost <= r.Tol*p.level+zero
	return smallGain && smallViolationCost && p.it.traceViolation() <= r.Tol
}

// valueRoundoff is the relative rounding error of a computed value: 4 times the machine epsilon.
const valueRoundoff = 0x1p-50

// isAtPrecisionLimit is the test for a point from which the method finds no better one. The
// first-order conditions must hold, and Newton's step must be short or gain little.
func (r *Run) isAtPrecisionLimit(p *prediction) bool {
	if !r.meetsTolerances(p.Errors) {
		return false
	}
	value := math.Abs(p.it.F)
	decrease := r.TotalDecrease(p.it)
	noise := max(valueRoundoff*(p.level+value), negligibleObjective*p.it.frame.typical.Objective)
	allowed := max(noise, r.Tol*min(value, decrease), r.Tol*r.Tol*decrease)
	// A run that starts near a flat minimum has hardly any decrease. If the method's own steps have shown that
	// the objective has settled, a factorized step meets the limit that it has for a cheap problem.
	if r.frame.expensive && p.solver.Direct != nil {
		allowed = max(allowed, r.flatGain(p, value))
	}
	return p.length() <= r.shortStep() || p.gain <= allowed || r.hasNegligibleGain(p)
}

// hidesSlope reports whether a point of an expensive problem may have passed a test only by a huge curvature
// that is gone a little further on. That makes every residual and Newton's step look small. It is so beside a
// pole, and at the kink of a smoothed norm √(v² + ε), where it is 1/√ε.
//
// So the slopes alone must not promise much, if each variable moves as far as its magnitude or its bound. They
// may promise the objective's whole size, since a stiff problem has no smaller ones. Norms are no such excuse.
func (r *Run) hidesSlope(p *prediction) bool {
	f := p.it.frame
	if !f.expensive || f.set != nil {
		return false
	}
	promise := p.promise()
	value, decrease := math.Abs(p.it.F), r.TotalDecrease(p.it)
	if f.hasNorms {
		return promise > math.Sqrt(r.Tol)*(value+r.shortStep()*decrease)
	}
	return promise > value+decrease+f.typical.Objective
}

// promise returns by how much L would fall at its present slopes, if each variable moved as far as its magnitude or its bound.
func (c *firstOrder) promise() float64 {
	return vector.Sum(len(c.magnitudes), func(lo, hi int) (sum float64) {
		for j := lo; j < hi; j++ {
			sum += math.Abs(c.residuals[j]) * min(max(c.magnitudes[j], nearZero*c.sizes[j]), c.rooms[j])
		}
		return sum
	})
}

// slopesRefutePrecision reports whether those of a cheap problem promise a good part of its objective. A method is then
// stuck in a narrow, curved valley, and only the curvature of that makes Newton's step short.
func (r record) slopesRefutePrecision() bool {
	const maxShare = 0.05
	f := r.frame
	return !f.expensive && f.set == nil && r.firstOrder.promise() > maxShare*math.Abs(r.F)+levelFloor*f.typical.Objective
}

// tryLongStep returns the end of a long Newton step of an expensive problem, if that truly lowers L by a good part of
// what it promises. Otherwise it returns nil.
//
// Such a step passes a test if its gain is taken for rounding error. But that is judged by the largest terms, and a
// variable with a large offset, as an absolute pressure has, can make those dwarf all that the others do.
func (r *Run) tryLongStep(ctx context.Context, p *prediction) *Iterate {
	it := p.it
	if !it.frame.expensive || p.length() <= r.shortStep() || p.gain <= r.Tol*math.Abs(it.F) {
		return nil
	}
	trial, err := r.Within(it)(ctx, it.Moved(1, p.variableStep()))
	if err != nil {
		return nil
	}
	fall := it.F - trial.F
	for i, c := range it.C {
		fall += it.Multipliers[i] * (c - trial.C[i])
	}
	if !(fall > minAgreement*p.gain/2) {
		return nil
	}
	return trial
}
