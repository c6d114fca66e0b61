package solvers

import (
	"fmt"
	"math"
	"slices"
)

// Bounds are Lower ≤ x ≤ Upper and ConstraintLower ≤ c(x) ≤ ConstraintUpper.
// A nil slice or an infinite entry means no bound, except that two nil slices
// for the constraints mean c(x) = 0.
type Bounds struct {
	Lower, Upper                     []float64
	ConstraintLower, ConstraintUpper []float64
}

// A BoundedProblem has other bounds than c(x) = 0. Methods that take bounds on
// x evaluate it only within them, except where they leave no interior: then
// they may be widened within [Settings.FeasibilityTol]. A result is always inside.
type BoundedProblem interface {
	// Bounds returns slices that the caller does not change.
	Bounds() Bounds
}

// BoundsOf returns the complete bounds of any problem.
func BoundsOf(problem Problem) (Bounds, error) {
	var bounds Bounds
	if bounded, ok := As[BoundedProblem](problem); ok {
		bounds = bounded.Bounds()
	}
	return bounds.Complete(problem.Dims())
}

// Complete returns a copy without nil slices, or an error for a wrong length
// or a NaN.
func (b Bounds) Complete(variables, constraints int) (Bounds, error) {
	if variables < 0 || constraints < 0 {
		return b, fmt.Errorf("the problem has %d variables and %d constraints", variables, constraints)
	}
	if b.ConstraintLower == nil && b.ConstraintUpper == nil {
		b.ConstraintLower, b.ConstraintUpper = make([]float64, constraints), make([]float64, constraints)
	}
	for k, bounds := range []*[]float64{&b.Lower, &b.Upper, &b.ConstraintLower, &b.ConstraintUpper} {
		side, kind, n := [...]string{"lower", "upper"}[k%2], [...]string{"variable", "constraint"}[k/2], [...]int{variables, constraints}[k/2]
		if *bounds == nil {
			*bounds = slices.Repeat([]float64{math.Inf(2*(k%2) - 1)}, n)
			continue
		}
		if len(*bounds) != n {
			return b, fmt.Errorf("there are %d %s bounds, for %d %ss", len(*bounds), side, n, kind)
		}
		if i := slices.IndexFunc(*bounds, math.IsNaN); i >= 0 {
			return b, fmt.Errorf("the %s bound of %s %d is NaN", side, kind, i)
		}
		*bounds = slices.Clone(*bounds)
	}
	return b, nil
}

// OnVariables reports whether any variable has a bound.
func (b Bounds) OnVariables() bool {
	return slices.ContainsFunc(b.Lower, func(v float64) bool { return !math.IsInf(v, -1) }) ||
		slices.ContainsFunc(b.Upper, func(v float64) bool { return !math.IsInf(v, 1) })
}

// Inequalities reports whether any constraint is not an equation.
func (b Bounds) Inequalities() bool { return !slices.Equal(b.ConstraintLower, b.ConstraintUpper) }
