// Package scale finds the units in which a problem's quantities are about 1, and
// converts vectors and operators between them and the problem's own.
package scale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// Units are what counts as 1. The scaled problem has the objective f/Objective,
// the variables x[j]/Variables[j] and the constraints c[i]/Constraints[i].
type Units struct {
	Objective              float64
	Variables, Constraints []float64
}

// Own returns the units in which a problem is stated.
func Own(variables, constraints int) Units {
	return Units{Objective: 1, Variables: Ones(variables), Constraints: Ones(constraints)}
}

// Ones returns a vector of n ones.
func Ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// Times returns the product of two vectors, entry by entry. Nil stays nil.
func Times(v, factors []float64) []float64 {
	if v == nil {
		return nil
	}
	return floats.MulTo(make([]float64, len(v)), v, factors)
}

// Over returns the quotient of two vectors, entry by entry. Nil stays nil.
func Over(v, divisors []float64) []float64 {
	if v == nil {
		return nil
	}
	return floats.DivTo(make([]float64, len(v)), v, divisors)
}

// Quotients returns numerator/v[j] for each j.
func Quotients(numerator float64, v []float64) []float64 {
	return Over(slices.Repeat([]float64{numerator}, len(v)), v)
}

// Multipliers returns the units of λ, which are those of f per unit of c.
func (u Units) Multipliers() []float64 { return Quotients(u.Objective, u.Constraints) }

// Gradient returns the units of ∇f, which are those of f per unit of x.
func (u Units) Gradient() []float64 { return Quotients(u.Objective, u.Variables) }

// Bounds returns complete bounds in these units.
func (u Units) Bounds(b solvers.Bounds) solvers.Bounds {
	return solvers.Bounds{
		Lower:           Over(b.Lower, u.Variables),
		Upper:           Over(b.Upper, u.Variables),
		ConstraintLower: Over(b.ConstraintLower, u.Constraints),
		ConstraintUpper: Over(b.ConstraintUpper, u.Constraints),
	}
}

// Ratio returns the largest factor by which a unit differs from its like in other.
func (u Units) Ratio(other Units) float64 {
	ratio := 1.0
	others := other.List()
	for k, unit := range u.List() {
		ratio = max(ratio, unit/others[k], others[k]/unit)
	}
	return ratio
}

// List returns the units of the objective, the variables and the constraints in a row.
func (u Units) List() []float64 {
	return slices.Concat([]float64{u.Objective}, u.Variables, u.Constraints)
}

// FromList is the inverse of [Units.List].
func FromList(list []float64, variables int) Units {
	return Units{Objective: list[0], Variables: list[1 : 1+variables], Constraints: list[1+variables:]}
}

// maxExponent keeps the product of three units, as in a Hessian, finite.
const maxExponent = 300

// PowerOfTwo returns the power of two that is nearest to 2^exponent. Scaling by
// it is exact.
func PowerOfTwo(exponent float64) float64 {
	return math.Ldexp(1, int(math.Round(min(max(exponent, -maxExponent), maxExponent))))
}
