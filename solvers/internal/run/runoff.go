package run

import "math"

// A method whose steps need not descend can take one that lands far above a feasible point which it has seen. The way
// back may be a narrow, winding valley. The method then creeps along that for thousands of steps, and the valley's huge
// curvature hides its slope from the stopping test.

// An excursion is what a run knows of that.
type excursion struct {
	// length counts the high iterates in a row.
	length int
	// returnedTo is the objective of the last point that the run went back to, in the problem's own units. It is
	// infinite if there was none.
	returnedTo float64
}

const (
	// maxExcursion is more than an interior method takes to come back from the centre of its bounds.
	maxExcursion = 200
	// promiseAllowance times the tolerance is the share of its height that the slopes of a high optimum may promise.
	promiseAllowance = 100
)

// heightOf returns by how much an iterate is above the lowest feasible one, in its own frame's units. It is 0 unless that
// is more than the lower objective's size, and than noise beside the run's decrease.
func (r *Run) heightOf(it *Iterate) float64 {
	if r.best.Iterate == nil || r.bestViolation > 0 {
		return 0
	}
	lowest := r.best.ownObjective() / it.frame.units.Objective
	if height := it.F - lowest; height > math.Abs(lowest)+r.shortStep()*r.TotalDecrease(it) {
		return height
	}
	return 0
}

// hasRunOff reports whether a high point may have passed a test only by its curvature.
func (r *Run) hasRunOff(p *prediction) bool {
	height := r.heightOf(p.it)
	return p.it.frame.set == nil && height > p.violationCost && p.promise() > promiseAllowance*r.Tol*height
}

// endExcursion takes the next iterate. It returns a restart from the lowest feasible one if the run has been high for
// long, and has not been back there before. Otherwise it returns nil.
func (r *Run) endExcursion(next *Iterate) error {
	e := &r.excursion
	e.length++
	if r.frame.subproblem || r.heightOf(next) == 0 {
		e.length = 0
	}
	if e.length < maxExcursion || r.best.ownObjective() == e.returnedTo {
		return nil
	}
	e.returnedTo = r.best.ownObjective()
	return restartFrom(origin{x: r.best.ownX()})
}
