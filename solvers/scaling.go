package solvers

import (
	"fmt"
	"math"
	"slices"
)

// Scaling has the factors that bring a problem's quantities to about 1. Methods
// work on Objective·f, Variables[j]·x[j] and Constraints[i]·c[i], and results
// are in the problem's own units. A factor of 0, or a nil slice, is chosen
// automatically, so the zero value works.
//
// Each factor is rounded to a power of two, so that scaling loses no digits.
type Scaling struct {
	Objective              float64
	Variables, Constraints []float64
}

// Validate returns an error for a wrong length, or a factor that is negative or
// not finite.
func (s Scaling) Validate(variables, constraints int) error {
	switch {
	case s.Variables != nil && len(s.Variables) != variables:
		return fmt.Errorf("there are %d scaling factors, for %d variables", len(s.Variables), variables)
	case s.Constraints != nil && len(s.Constraints) != constraints:
		return fmt.Errorf("there are %d scaling factors, for %d constraints", len(s.Constraints), constraints)
	}
	invalid := func(factor float64) bool { return !(factor >= 0) || math.IsInf(factor, 0) }
	if invalid(s.Objective) {
		return fmt.Errorf("the scaling factor of the objective is %v; it must be positive and finite", s.Objective)
	}
	if j := slices.IndexFunc(s.Variables, invalid); j >= 0 {
		return fmt.Errorf("the scaling factor of variable %d is %v; it must be positive and finite", j, s.Variables[j])
	}
	if i := slices.IndexFunc(s.Constraints, invalid); i >= 0 {
		return fmt.Errorf("the scaling factor of constraint %d is %v; it must be positive and finite", i, s.Constraints[i])
	}
	return nil
}

// A ScaledProblem knows some or all of its scaling factors.
type ScaledProblem interface {
	// Scaling returns slices that the caller does not change.
	Scaling() Scaling
}

// A GroupedProblem has variables or constraints that share a unit, such as the
// values of one field at the nodes of a mesh. A group gets one scaling factor,
// and the error in a variable is measured against the size of its whole group.
type GroupedProblem interface {
	// Groups returns a number for each variable and each constraint. Equal
	// numbers make a group, and a negative one stands alone. So does every entry
	// of a nil slice.
	Groups() (variables, constraints []int)
}

// A Units says in which units a method works. The stopping test is the same in both.
type Units string

// The choices of units.
const (
	// ScaledUnits are those of the problem's [Scaling], completed automatically.
	ScaledUnits Units = "scaled"
	// OwnUnits are those in which the problem is stated.
	OwnUnits Units = "own"
)
