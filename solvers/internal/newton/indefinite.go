package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// The constants of the tests (5.8) and (5.9), from Table 5.1 of Curtis.
const (
	theta1 = 1
	theta2 = 0.75
)

// A StepShape describes a step d = u + v, with the tangential part u in the null space of the
// Jacobian A and the normal part v orthogonal to that.
type StepShape struct {
	// SquaredLength is ‖d‖².
	SquaredLength float64
	// SquaredNormal is ‖Ad‖²/‖A‖², a lower bound on ‖v‖² by (5.10) of Curtis.
	SquaredNormal float64
	// Curvature is dᵀHd.
	Curvature float64
}

// IsProductive reports whether a step is safe to take although H may not be positive definite on
// the null space of A. By Lemma 5.2 of Curtis it is, if either of these holds:
//
//	θ₁·‖u‖² ≤ dᵀHd   (5.8): the curvature along the step is positive enough;
//	θ₂·‖d‖² ≤ ‖v‖²   (5.9): the step mostly serves feasibility.
//
// minCurvature is θ₁.
func (s StepShape) IsProductive(minCurvature float64) bool {
	squaredTangential := s.SquaredLength - s.SquaredNormal
	return minCurvature*squaredTangential <= s.Curvature || theta2*s.SquaredLength <= s.SquaredNormal
}

// isProductive is [StepShape.IsProductive] for the solution of a system. It is false unless the
// Jacobian is assembled, since the tests need a bound on its norm.
func isProductive(system kkt.System, step []float64) bool {
	jacobian, assembled := system.A.(*sparse.CSR)
	if !assembled {
		return false
	}
	rows, _ := jacobian.Dims()
	jacobianTimesStep := make([]float64, rows)
	hessianTimesStep := make([]float64, len(step))
	if jacobian.Apply(jacobianTimesStep, step) != nil || system.H.Apply(hessianTimesStep, step) != nil {
		return false
	}

	shape := StepShape{SquaredLength: floats.Dot(step, step)}
	shape.Curvature = floats.Dot(step, hessianTimesStep) + system.Shift*shape.SquaredLength
	if rows > 0 {
		squaredNorm := max(squaredNormBound(jacobian), math.SmallestNonzeroFloat64)
		shape.SquaredNormal = floats.Dot(jacobianTimesStep, jacobianTimesStep) / squaredNorm
	}
	return shape.IsProductive(theta1)
}

// squaredNormBound returns ‖A‖₁·‖A‖∞, which is at least ‖A‖₂².
func squaredNormBound(a *sparse.CSR) float64 {
	rows, cols := a.Dims()
	columnSums := make([]float64, cols)
	var maxRowSum float64
	for i := range rows {
		index, values := a.Row(i)
		for k, j := range index {
			columnSums[j] += math.Abs(values[k])
		}
		maxRowSum = max(maxRowSum, floats.Norm(values, 1))
	}
	return maxRowSum * run.MaxNorm(columnSums)
}
