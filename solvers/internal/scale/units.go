package scale

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// Units are what counts as 1. The scaled problem has the objective f/Objective, the
// variables x[j]/Variables[j] and the constraints c[i]/Constraints[i]. So [Over] takes a
// quantity into these units, and [Times] takes it back.
type Units struct {
	Objective              float64
	Variables, Constraints []float64
}

// Own returns the units in which a problem is stated, which are all 1.
func Own(variables, constraints int) Units {
	return Units{Objective: 1, Variables: Ones(variables), Constraints: Ones(constraints)}
}

// AreOwn reports whether all units are 1.
func (u Units) AreOwn() bool {
	return u.Objective == 1 && allOnes(u.Variables) && allOnes(u.Constraints)
}

// Over returns the units as multiples of others.
func (u Units) Over(other Units) Units {
	return Units{
		Objective:   u.Objective / other.Objective,
		Variables:   Over(u.Variables, other.Variables),
		Constraints: Over(u.Constraints, other.Constraints),
	}
}

// Multipliers returns the units of λ, which are those of f per unit of c.
func (u Units) Multipliers() []float64 { return Quotients(u.Objective, u.Constraints) }

// Gradient returns the units of ∇f, which are those of f per unit of x.
func (u Units) Gradient() []float64 { return Quotients(u.Objective, u.Variables) }

// Bounds takes a problem's complete bounds into these units.
func (u Units) Bounds(b solvers.Bounds) solvers.Bounds {
	return solvers.Bounds{
		Lower:           Over(b.Lower, u.Variables),
		Upper:           Over(b.Upper, u.Variables),
		ConstraintLower: Over(b.ConstraintLower, u.Constraints),
		ConstraintUpper: Over(b.ConstraintUpper, u.Constraints),
	}
}

// Ratio returns the largest factor, up or down, by which a unit differs from its
// counterpart in other. It is 1 for equal units.
func (u Units) Ratio(other Units) float64 {
	return max(
		largestRatio([]float64{u.Objective}, []float64{other.Objective}),
		largestRatio(u.Variables, other.Variables),
		largestRatio(u.Constraints, other.Constraints),
	)
}

// largestRatio is [Units.Ratio] for two lists.
func largestRatio(units, others []float64) float64 {
	return vector.Max(len(units), func(lo, hi int) float64 {
		ratio := 1.0
		for k := lo; k < hi; k++ {
			repeats := k > lo && units[k] == units[k-1] && others[k] == others[k-1] // as it does within a field
			if !repeats {
				ratio = max(ratio, units[k]/others[k], others[k]/units[k])
			}
		}
		return ratio
	})
}

// List returns the units of the objective, the variables and the constraints in one slice.
// Checkpoints store them in that order.
func (u Units) List() []float64 {
	return slices.Concat([]float64{u.Objective}, u.Variables, u.Constraints)
}

// FromList is the inverse of [Units.List]. The result shares the list's storage.
func FromList(list []float64, variables int) Units {
	return Units{Objective: list[0], Variables: list[1 : 1+variables], Constraints: list[1+variables:]}
}

// Coarse returns the units of a smaller problem, given the prolongations that take its
// variables and its multipliers to those of this one.
func (u Units) Coarse(prolong, prolongMultipliers sparse.Operator) (Units, error) {
	variables, err := restrictUnits(prolong, u.Variables)
	if err != nil {
		return Units{}, err
	}
	constraints, err := restrictUnits(prolongMultipliers, u.Constraints)
	if err != nil {
		return Units{}, err
	}
	return Units{Objective: u.Objective, Variables: variables, Constraints: constraints}, nil
}

// restrictUnits gives each coarse quantity the geometric mean of the fine units that it
// stands for, weighted by its column of the prolongation P:
//
//	log coarse = Pᵀ(log fine) / Pᵀ1.
func restrictUnits(prolong sparse.Operator, fine []float64) ([]float64, error) {
	exponents := make([]float64, len(fine))
	for j, unit := range fine {
		exponents[j] = math.Log2(unit)
	}
	_, n := prolong.Dims()
	sums := make([]float64, n)
	weights := make([]float64, n)
	err := errors.Join(prolong.ApplyTrans(sums, exponents), prolong.ApplyTrans(weights, Ones(len(fine))))
	if err != nil {
		return nil, err
	}
	coarse := Ones(n)
	for k, weight := range weights {
		if weight > 0 {
			coarse[k] = powerOfTwo(sums[k] / weight)
		}
	}
	return coarse, nil
}

// maxExponent keeps the product of three units, as in a Hessian, finite.
const maxExponent = 300

// powerOfTwo returns 2^exponent, with the exponent rounded to a whole number. Scaling by
// the result is exact.
func powerOfTwo(exponent float64) float64 {
	limited := min(max(exponent, -maxExponent), maxExponent)
	return math.Ldexp(1, int(math.Round(limited)))
}
