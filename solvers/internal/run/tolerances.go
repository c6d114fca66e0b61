package run

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// The stopping test is relative, while a method's barrier parameter and inner solves need
// absolute numbers. This file tells a method which ones will pass the test.

// Complementarity returns a product of a multiplier and the distance from its bound that
// is small enough for the stopping test, near the last iterate. It is Goal·ζ·ℓ.
func (r *Run) Complementarity() float64 { return r.Goal * termFloor * r.level() }

// NegligibleTerms returns, for each variable, a product of a derivative and the variable's size that the tolerance
// allows near the last iterate. It is measured against the mean of such products in the variable's own field, since
// those of a single number can be larger by as much as the field has values.
func (r *Run) NegligibleTerms() []float64 {
	variables, _ := r.Problem.Dims()
	terms := slices.Repeat([]float64{r.level()}, variables)
	if conditions := r.previous.firstOrder; conditions != nil {
		means := r.previous.GroupMeans(scale.Times(conditions.slopes[:variables], conditions.sizes[:variables]))
		for j, mean := range means {
			if mean > 0 {
				terms[j] = min(terms[j], mean)
			}
		}
	}
	floats.Scale(0.1*min(r.Tol, limits.DefaultTol), terms)
	return terms
}

// level returns ℓ near the last iterate.
func (r *Run) level() float64 {
	var level float64
	if conditions := r.previous.firstOrder; conditions != nil {
		// Multipliers that are still far too large must not count. So the level is at most
		// 1/√ζ times that of the objective alone.
		objectiveLevel := MaxNorm(scale.Times(r.previous.G, conditions.magnitudes))
		level = min(conditions.level, max(objectiveLevel, r.frame.typical.Objective)/math.Sqrt(termFloor))
	}
	return r.frame.flooredLevel(level)
}

// AbsoluteTolerances returns those for a [Subproblem] that make an iterate like this one
// pass the stopping test. They suit its smallest terms, and are never above the run's own.
func (r *Run) AbsoluteTolerances(it *Iterate) (optimality, feasibility float64, err error) {
	conditions, err := it.firstOrder()
	if err != nil {
		return 0, 0, err
	}
	feasibility = r.FeasibilityTol
	for i, terms := range conditions.rowTerms {
		feasibility = min(feasibility, r.FeasibilityTol*it.frame.rowMeasure(i, terms))
	}
	smallestTerms := cmp.Or(slices.Min(conditions.terms), 1)
	return r.Goal * min(1, smallestTerms), feasibility, nil
}

// Tolerances returns the violation that each constraint may have, near an iterate with
// derivatives. If the method works in the problem's own units, that is also small in those.
func (it *Iterate) Tolerances() ([]float64, error) {
	f := it.frame
	// Each entry begins as the terms of its constraint.
	tolerances, err := it.rowTerms(f.sizes(it.X))
	inOwnUnits := f.isOwn
	for i, terms := range tolerances {
		measure := f.rowMeasure(i, terms)
		if inOwnUnits {
			measure = min(measure, f.absoluteMeasure(i, terms))
		}
		tolerances[i] = f.feasibilityTol * measure
	}
	return tolerances, err
}

// Settled returns a copy of the iterate with the multipliers that estimate gives
// it, if it meets the first-order conditions with those, and otherwise nil. It catches
// an x that has converged ahead of the multipliers, and from which no step would be found.
func (r *Run) Settled(it *Iterate, estimate func(fresh *Iterate) error) *Iterate {
	if len(it.C) == 0 {
		return nil
	}
	if it.Differentiate() != nil || it.Violation() > r.FeasibilityTol {
		return nil
	}
	settled := *it
	settled.Multipliers = nil
	if estimate(&settled) != nil {
		return nil
	}
	found, err := settled.Errors()
	if err != nil || !found.Within(r.FeasibilityTol, r.Goal) {
		return nil
	}
	return &settled
}
