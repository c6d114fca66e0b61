package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// Errors measure how far an iterate is from the first-order conditions, as
// solvers.Result defines them.
type Errors struct{ Violation, Optimality float64 }

// Within reports whether the errors meet the tolerances.
func (e Errors) Within(feasibility, optimality float64) bool {
	return e.Violation <= feasibility && e.Optimality <= optimality
}

const (
	// rounding is the relative error granted to a sum of terms.
	rounding = 0x1p-48
	// activeDistance is the distance from a bound within which a multiplier
	// counts in proportion, so that its product with the distance is what is small.
	activeDistance = 0.01
)

// Errors returns the errors of an iterate with its multipliers.
func (it *Iterate) Errors() (Errors, error) {
	if err := it.Differentiate(); err != nil {
		return Errors{}, err
	}
	if it.set != nil {
		return it.set.errors(it)
	}
	gradient, err := it.LagrangianGradient(it.Multipliers)
	if err != nil {
		return Errors{}, err
	}
	var worst float64
	for j, g := range gradient {
		worst = max(worst, it.size(j, g))
	}
	for i, lambda := range it.Multipliers {
		lower, upper := it.rowBounds(i)
		if lower == upper || lambda == 0 {
			continue
		}
		largest, terms := it.rowSizes(i)
		distance := upper - it.C[i]
		if lambda < 0 {
			distance = it.C[i] - lower
		}
		worst = max(worst, math.Abs(lambda)*min(max(1, largest), (distance-rounding*terms)/activeDistance))
	}
	return Errors{it.Violation(), worst / max(1, it.FreeGradient())}, nil
}

// size returns how much an entry g of a gradient counts.
func (it *Iterate) size(j int, g float64) float64 {
	size := math.Abs(g) * min(1, it.room(j, g)/activeDistance)
	if it.measures != nil {
		size /= min(1, it.measures[j])
	}
	return size
}

// FreeGradient returns ‖∇f‖∞ without what bounds absorb, which would otherwise hide
// the errors in all other variables.
func (it *Iterate) FreeGradient() (largest float64) {
	for j, g := range it.G {
		largest = max(largest, it.size(j, g))
	}
	return largest
}

// LeastMeasure returns the smallest of the variables' measures and 1.
func (e Evaluator) LeastMeasure() float64 {
	if len(e.measures) == 0 {
		return 1
	}
	return min(1, slices.Min(e.measures))
}

// Settled returns a copy of the iterate with the multipliers that estimate gives
// it, if those make it optimal, and otherwise nil. It catches an x that has
// converged ahead of the multipliers, and from which no step would be found.
func (r *Run) Settled(it *Iterate, estimate func(fresh *Iterate) error) *Iterate {
	if len(it.C) == 0 || it.Violation() > r.FeasibilityTol || it.Differentiate() != nil {
		return nil
	}
	settled := *it
	settled.Multipliers = nil
	if estimate(&settled) != nil {
		return nil
	}
	if found, err := settled.Errors(); err != nil || !found.Within(r.FeasibilityTol, r.Tol) {
		return nil
	}
	return &settled
}

// room returns how far variable j can move against a gradient entry g.
func (it *Iterate) room(j int, g float64) float64 {
	if it.Bounds == nil {
		return math.Inf(1)
	}
	distance := it.X[j] - it.Bounds.Lower[j]
	if g < 0 {
		distance = it.Bounds.Upper[j] - it.X[j]
	}
	return max(0, distance-rounding*math.Abs(it.X[j]))
}

func (it *Iterate) rowBounds(i int) (lower, upper float64) {
	if it.Bounds == nil {
		return 0, 0
	}
	return it.Bounds.ConstraintLower[i], it.Bounds.ConstraintUpper[i]
}

// rowSizes returns the largest |∂cᵢ/∂xⱼ| and the sum of |xⱼ·∂cᵢ/∂xⱼ|, or zeros
// if the Jacobian's entries are not at hand.
func (it *Iterate) rowSizes(i int) (largest, terms float64) {
	if jacobian, ok := it.J.(*sparse.CSR); ok {
		index, values := jacobian.Row(i)
		for k, j := range index {
			largest, terms = max(largest, math.Abs(values[k])), terms+math.Abs(values[k]*it.X[j])
		}
	}
	return largest, terms
}

// Violation returns the largest violation of a bound.
func (it *Iterate) Violation() float64 {
	_, violation := it.WorstConstraint()
	if it.Bounds != nil {
		for j, x := range it.X {
			violation = max(violation, it.Bounds.Lower[j]-x, x-it.Bounds.Upper[j])
		}
	}
	return violation
}

// WorstConstraint returns the constraint that is violated most, and by how much.
func (it *Iterate) WorstConstraint() (index int, violation float64) {
	for i, c := range it.C {
		lower, upper := it.rowBounds(i)
		if excess := max(lower-c, c-upper); excess > violation {
			if _, terms := it.rowSizes(i); excess-rounding*terms > violation {
				index, violation = i, excess-rounding*terms
			}
		}
	}
	return index, violation
}

// boundMultipliers returns z, with ∇f + c′ᵀλ + z = 0 at the active bounds.
func (it *Iterate) boundMultipliers() []float64 {
	z := make([]float64, len(it.X))
	if it.J == nil || len(it.Multipliers) != len(it.C) {
		return z
	}
	gradient, err := it.LagrangianGradient(it.Multipliers)
	for j := 0; err == nil && j < len(z); j++ {
		if it.room(j, gradient[j]) < activeDistance {
			z[j] -= gradient[j]
		}
	}
	return z
}
