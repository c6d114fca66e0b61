package ipopt

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// absoluteErrors are those in the first-order conditions, in the model's own units, or limits on them.
type absoluteErrors struct {
	// dual is ‖∇f + c′ᵀλ + z‖∞.
	dual float64
	// violation is the largest distance of a constraint from its bounds.
	violation float64
	// complementarity is the largest product of a multiplier and the distance from its bound.
	complementarity float64
}

// excess returns the largest ratio of an error to its limit, and that limit's option. An error that
// is not known exceeds any finite limit.
func (e absoluteErrors) excess(limits absoluteErrors) (worst float64, option string) {
	compare := func(name string, found, limit float64) {
		ratio := found / limit
		if math.IsNaN(ratio) && !math.IsInf(limit, 1) {
			ratio = math.Inf(1)
		}
		if ratio > worst {
			worst, option = ratio, name
		}
	}
	compare("dual_inf_tol", e.dual, limits.dual)
	compare("constr_viol_tol", e.violation, limits.violation)
	compare("compl_inf_tol", e.complementarity, limits.complementarity)
	return worst, option
}

func (e absoluteErrors) within(limits absoluteErrors) bool {
	worst, _ := e.excess(limits)
	return worst <= 1
}

// errorsOf returns those of a result. They are NaN where they cannot be computed.
func errorsOf(problem solvers.Problem, result *solvers.Result) absoluteErrors {
	e := absoluteErrors{dual: math.NaN(), violation: result.Violation, complementarity: math.NaN()}
	bounds, err := solvers.BoundsOf(problem)
	if err != nil || result.Point == nil {
		return e
	}
	values := make([]float64, len(result.Multipliers))
	result.Point.Constraints(values)
	e.complementarity = max(
		complementarity(result.X, result.BoundMultipliers, bounds.Lower, bounds.Upper),
		complementarity(values, result.Multipliers, bounds.ConstraintLower, bounds.ConstraintUpper))
	if residual, err := lagrangianGradient(result); err == nil {
		e.dual = floats.Norm(residual, math.Inf(1))
	}
	return e
}

func lagrangianGradient(result *solvers.Result) ([]float64, error) {
	sum := make([]float64, len(result.X))
	if err := result.Point.Gradient(sum); err != nil {
		return nil, err
	}
	floats.Add(sum, result.BoundMultipliers)
	if len(result.Multipliers) == 0 {
		return sum, nil
	}
	jacobian, err := result.Point.Jacobian()
	if err != nil {
		return nil, err
	}
	product := make([]float64, len(sum))
	err = jacobian.ApplyTrans(product, result.Multipliers)
	floats.Add(sum, product)
	return sum, err
}

// complementarity leaves out equations, and values beyond their bounds, which count as violations.
func complementarity(values, multipliers, lower, upper []float64) (largest float64) {
	for i, multiplier := range multipliers {
		distance := upper[i] - values[i]
		if multiplier < 0 {
			distance = values[i] - lower[i]
		}
		if lower[i] < upper[i] && !math.IsInf(distance, 0) {
			largest = max(largest, math.Abs(multiplier)*distance)
		}
	}
	return largest
}
