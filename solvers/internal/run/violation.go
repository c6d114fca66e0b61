package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// This file has check 1 of docs/optimality.md. Constraint i holds if
//
//	|excessᵢ| ≤ FeasibilityTol · (|cᵢ| + Σⱼ|∂cᵢ/∂xⱼ|·sⱼ),
//
// where the excess is by how much cᵢ passes its bounds. The sum stands for the terms of cᵢ.

// variableBounds returns those of variable j.
func (it *Iterate) variableBounds(j int) (lower, upper float64) {
	if it.Bounds == nil {
		return math.Inf(-1), math.Inf(1)
	}
	return it.Bounds.Lower[j], it.Bounds.Upper[j]
}

// isFixed reports whether the bounds of variable j leave it one value.
func (it *Iterate) isFixed(j int) bool {
	lower, upper := it.variableBounds(j)
	return lower == upper
}

// rowBounds returns those of constraint i.
func (it *Iterate) rowBounds(i int) (lower, upper float64) {
	if it.Bounds == nil {
		return 0, 0
	}
	return it.Bounds.ConstraintLower[i], it.Bounds.ConstraintUpper[i]
}

// excess returns by how much a value of constraint i passes its bounds. It is negative below
// the lower one.
func (it *Iterate) excess(i int, value float64) float64 {
	lower, upper := it.rowBounds(i)
	switch {
	case lower == upper || value < lower:
		return value - lower
	case value <= upper:
		return 0
	}
	return value - upper
}

// Excess returns by how much the values c pass the iterate's bounds on the
// constraints. It is c itself if all are equations.
func (it *Iterate) Excess(c []float64) []float64 {
	if it.Bounds == nil || slices.Equal(it.Bounds.ConstraintLower, it.Bounds.ConstraintUpper) {
		return c
	}
	excess := make([]float64, len(c))
	vector.Ranges(len(c), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			excess[i] = it.excess(i, c[i])
		}
	})
	return excess
}

// infeasibility returns the Euclidean norm of the excess.
func (it *Iterate) infeasibility() float64 {
	squares := vector.Sum(len(it.C), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			excess := it.excess(i, it.C[i])
			sum += excess * excess
		}
		return sum
	})
	if vector.IsSafeSquare(squares) {
		return math.Sqrt(squares)
	}
	return vector.Norm(it.Excess(it.C))
}

// WorstConstraint returns the constraint that is violated most, and by how much, in the
// problem's own units.
func (it *Iterate) WorstConstraint() (index int, violation float64) {
	for i, c := range it.C {
		excess := math.Abs(it.excess(i, c)) * it.frame.units.Constraints[i]
		if excess > violation {
			index = i
			violation = excess
		}
	}
	return index, violation
}

// ownViolation returns the largest violation in the problem's own units, as a result has it.
func (it *Iterate) ownViolation() float64 {
	_, violation := it.WorstConstraint()
	return violation
}

// Violation returns the largest violation of a constraint, relative to its terms. The
// iterate is feasible if that is within the tolerance.
func (it *Iterate) Violation() float64 { return it.violation(it.cheapRowTerms()) }

// violation is [Iterate.Violation] for the given terms.
func (it *Iterate) violation(rowTerms []float64) float64 {
	return vector.Max(len(it.C), func(lo, hi int) (worst float64) {
		for i := lo; i < hi; i++ {
			worst = linalg.MaxAbs(worst, it.excess(i, it.C[i])/it.frame.rowMeasure(i, rowTerms[i]))
		}
		return worst
	})
}

// maxRowTermsRaise is the largest factor by which the typical size of a constraint raises its
// terms. The limit keeps a typical size that is far too large from hiding a violation.
const maxRowTermsRaise = 1e3

// rowTerms returns |cᵢ| + Σⱼ|∂cᵢ/∂xⱼ|·sizes[j] for each constraint. The derivatives of a product
// vanish with its factors, though it keeps its scale. So a sum below the constraint's typical
// size is raised towards that.
func (it *Iterate) rowTerms(sizes []float64) ([]float64, error) {
	terms, err := quadratic.RowSums(it.J, sizes)
	if err != nil {
		return nil, err
	}
	f := it.frame
	vector.Ranges(len(terms), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			terms[i] += math.Abs(it.C[i] + f.targets[i]/f.units.Constraints[i])
			switch typical := f.typical.Constraints[i]; {
			case terms[i] == 0:
				terms[i] = typical
			case terms[i] < typical:
				terms[i] = min(typical, maxRowTermsRaise*terms[i])
			}
		}
	})
	return terms, checkFinite("term of a constraint", terms)
}

// cheapRowTerms returns the iterate's row terms if it has an assembled Jacobian. Otherwise
// those of the last visited iterate stand in, or before the first visit the typical sizes.
func (it *Iterate) cheapRowTerms() []float64 {
	if len(it.C) > 0 && it.J != nil && isAssembled(it.J) {
		if terms, err := it.rowTerms(it.frame.sizes(it.X)); err == nil {
			return terms
		}
	}
	if it.frame.rowTerms != nil {
		return it.frame.rowTerms
	}
	return it.frame.typical.Constraints
}

// cheapRowTerms returns those that the record has measured, if any.
func (r record) cheapRowTerms() []float64 {
	if r.firstOrder != nil && isAssembled(r.J) {
		return r.firstOrder.rowTerms
	}
	return r.Iterate.cheapRowTerms()
}

// rowMeasure returns what the violation of constraint i is measured against. That is its terms,
// unless the frame asks for absolute errors.
func (f *frame) rowMeasure(i int, terms float64) float64 {
	switch {
	case f.subproblem:
		return f.absoluteMeasure(i, terms)
	case f.absolute:
		return min(terms, f.absoluteMeasure(i, terms))
	}
	return terms
}

// absoluteMeasure returns what is 1 in the problem's own units, for constraint i. It is more
// where the tolerance would otherwise be below the rounding error of the terms.
func (f *frame) absoluteMeasure(i int, terms float64) float64 {
	return max(1/f.units.Constraints[i], sumRoundoff*terms/f.feasibilityTol)
}

// The tests below are stricter than Violation. The verdict uses them where the typical sizes,
// which come from the start, could hide a violation.

// isFeasibleInOwnUnits reports whether each violation is within the tolerance both beside the
// terms of its constraint and in the problem's own units, as far as rounding allows.
func (r record) isFeasibleInOwnUnits() bool {
	it, f := r.Iterate, r.frame
	for i, terms := range r.cheapRowTerms() {
		measure := min(terms, f.absoluteMeasure(i, terms))
		if math.Abs(it.excess(i, it.C[i])) > f.feasibilityTol*measure {
			return false
		}
	}
	return true
}

// bareTermsAllowance makes up for the terms being smaller without the typical sizes.
const bareTermsAllowance = 1e3

// isFeasibleWithoutTypicalSizes reports whether an iterate is feasible even if the typical sizes
// are far too large. A variable near 0 counts with the largest value that it has had, up to its
// typical size.
func (r *Run) isFeasibleWithoutTypicalSizes(it *Iterate) bool {
	if len(it.C) == 0 {
		return true
	}
	f := it.frame
	sizes := f.magnitudes(it.X)
	if !it.isFarFromTypical() {
		for j, largest := range scale.Over(r.largestX, f.units.Variables) {
			sizes[j] = max(sizes[j], min(largest, f.typical.Variables[j]))
		}
	}
	bareTerms, err := quadratic.RowSums(it.J, sizes)
	if err != nil {
		return false
	}
	for i, terms := range bareTerms {
		// A violation that is small both in the problem's own units and beside the typical size
		// passes in any case.
		floor := min(f.absoluteMeasure(i, 0), f.typical.Constraints[i])
		measure := max(bareTermsAllowance*terms, floor)
		if math.Abs(it.excess(i, it.C[i])) > r.FeasibilityTol*measure {
			return false
		}
	}
	return true
}

// traceShare is the share of its typical size down to which a variable is resolved where no
// objective tells at what value it matters.
const traceShare = 1e-8

// traceViolation returns the violation beside terms in which only √traceShare of the typical
// sizes counts. It shows an error in quantities far below those, such as a trace in a mixture.
func (it *Iterate) traceViolation() float64 {
	if len(it.C) == 0 {
		return 0
	}
	terms, err := quadratic.RowSums(it.J, it.frame.sizesAbove(it.X, math.Sqrt(traceShare)))
	if err != nil {
		return math.Inf(1)
	}
	var worst float64
	for i, excess := range it.Excess(it.C) {
		if excess != 0 {
			worst = max(worst, math.Abs(excess)/terms[i])
		}
	}
	return worst
}
