package run

import (
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

func (it *Iterate) variableBounds(j int) (lower, upper float64) {
	if it.Bounds == nil {
		return math.Inf(-1), math.Inf(1)
	}
	return it.Bounds.Lower[j], it.Bounds.Upper[j]
}

func (it *Iterate) isFixed(j int) bool {
	lower, upper := it.variableBounds(j)
	return lower == upper
}

func (it *Iterate) rowBounds(i int) (lower, upper float64) {
	if it.Bounds == nil {
		return 0, 0
	}
	return it.Bounds.ConstraintLower[i], it.Bounds.ConstraintUpper[i]
}

// excess returns by how much a value of constraint i passes its bounds, with the sign.
func (it *Iterate) excess(i int, value float64) float64 {
	lower, upper := it.rowBounds(i)
	return value - min(max(value, lower), upper)
}

// rowTerms returns |cᵢ| + Σⱼ|∂cᵢ/∂xⱼ|·sizeⱼ for each constraint, which stands for the sum
// of its absolute terms.
func (it *Iterate) rowTerms(sizes []float64) ([]float64, error) {
	terms, err := quadratic.RowSums(it.J, sizes)
	if err != nil {
		return nil, err
	}
	f := it.frame
	for i, c := range it.C {
		terms[i] += math.Abs(c + f.targets[i]/f.units.Constraints[i])
		// The derivatives of a product vanish with its factors, but it keeps its scale.
		if typical := f.typical.Constraints[i]; terms[i] == 0 {
			terms[i] = typical
		} else {
			terms[i] = max(terms[i], min(typical, 1e3*terms[i]))
		}
	}
	return terms, checkFinite("term of a constraint", terms)
}

// rowMeasure returns what the violation of a constraint is measured against, which is its
// terms. An absolute measure is 1 in the problem's own units, unless the tolerance would then
// be below the rounding error of the terms.
func (f *frame) rowMeasure(i int, terms float64) float64 {
	switch {
	case f.subproblem:
		return f.absoluteMeasure(i, terms)
	case f.absolute:
		return min(terms, f.absoluteMeasure(i, terms))
	}
	return terms
}

func (f *frame) absoluteMeasure(i int, terms float64) float64 {
	return max(1/f.units.Constraints[i], rounding*terms/f.feasibilityTol)
}

// Violation returns the largest violation of a constraint, relative to its measure. The
// iterate is feasible if that is within the tolerance.
func (it *Iterate) Violation() float64 { return it.violation(it.nearTerms()) }

// nearTerms returns the iterate's row terms where they cost little, and else those of the
// last iterate that was visited.
func (it *Iterate) nearTerms() []float64 {
	if it.J != nil && isAssembled(it.J) {
		if terms, err := it.rowTerms(it.frame.sizes(it.X)); err == nil {
			return terms
		}
	}
	if it.frame.rowTerms != nil {
		return it.frame.rowTerms
	}
	return it.frame.typical.Constraints
}

// isPlainlyFeasible reports whether each violation is within the tolerance both beside the
// terms of its constraint and in the problem's own units, as far as rounding allows.
func (it *Iterate) isPlainlyFeasible() bool {
	f := it.frame
	for i, terms := range it.nearTerms() {
		if math.Abs(it.excess(i, it.C[i])) > f.feasibilityTol*min(terms, f.absoluteMeasure(i, terms)) {
			return false
		}
	}
	return true
}

// isFeasibleAlone reports whether an iterate is feasible whatever the typical sizes, which
// may be far too large. A variable near 0 counts with the largest value that it has had.
func (r *Run) isFeasibleAlone(it *Iterate) bool {
	// Without the floors, the terms are smaller.
	const allowance = 1e3
	sizes := it.frame.magnitudes(it.X)
	if !it.hasOutgrown() {
		for j, largest := range scale.Over(r.largest, it.frame.units.Variables) {
			sizes[j] = max(sizes[j], min(largest, it.frame.typical.Variables[j]))
		}
	}
	terms, err := quadratic.RowSums(it.J, sizes)
	for i, sum := range terms {
		excess := math.Abs(it.excess(i, it.C[i]))
		if excess > r.FeasibilityTol*max(allowance*sum, min(it.frame.absoluteMeasure(i, 0), it.frame.typical.Constraints[i])) {
			return false
		}
	}
	return err == nil
}

func (it *Iterate) violation(rowTerms []float64) (worst float64) {
	for i, c := range it.C {
		worst = max(worst, math.Abs(it.excess(i, c))/it.frame.rowMeasure(i, rowTerms[i]))
	}
	return worst
}

// Tolerances returns the violation that each constraint may have, near an iterate with
// derivatives. Where the problem's own units are good, that is also small in those.
func (it *Iterate) Tolerances() ([]float64, error) {
	f := it.frame
	tolerances, err := it.rowTerms(f.sizes(it.X))
	own := f.isOwn()
	for i, terms := range tolerances {
		measure := f.rowMeasure(i, terms)
		if own {
			measure = min(measure, f.absoluteMeasure(i, terms))
		}
		tolerances[i] = f.feasibilityTol * measure
	}
	return tolerances, err
}

// WorstConstraint returns the constraint that is violated most, and by how much, in the
// problem's own units.
func (it *Iterate) WorstConstraint() (index int, violation float64) {
	for i, c := range it.C {
		if excess := math.Abs(it.excess(i, c)) * it.frame.units.Constraints[i]; excess > violation {
			index, violation = i, excess
		}
	}
	return index, violation
}

func (it *Iterate) ownViolation() float64 {
	_, violation := it.WorstConstraint()
	return violation
}
