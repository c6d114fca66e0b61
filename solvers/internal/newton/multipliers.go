package newton

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// EstimateMultipliers gives an iterate that has no multipliers the least-squares ones for a
// gradient g, which minimize ‖g + Aᵀλ‖. They solve the saddle-point system whose Hessian is I.
//
// pattern, if not nil, is a matrix like the Hessians to come. The system then gets its pattern
// of entries, so that the solver need analyse only one.
func (s *Stepper) EstimateMultipliers(
	ctx context.Context, it *run.Iterate, gradient []float64, pattern sparse.Operator,
) error {
	if it.Multipliers != nil || len(it.C) == 0 {
		return nil
	}
	system := kkt.System{A: it.J, Shift: 1}
	if matrix, ok := pattern.(*sparse.CSR); ok {
		zero := new(sparse.CSR)
		zero.SetPattern(matrix)
		clear(zero.Values())
		system.H = zero
	}
	if err := s.Solver.Prepare(system); err != nil {
		return err
	}
	unusedStep := make([]float64, len(it.X))
	multipliers := make([]float64, len(it.C))
	zeroConstraints := make([]float64, len(it.C))
	if err := s.Solver.Solve(ctx, unusedStep, multipliers, gradient, zeroConstraints); err != nil {
		return err
	}
	it.Multipliers = multipliers
	return nil
}

// Settle returns the iterate with least-squares multipliers if those make it optimal, and
// otherwise nil.
func (s *Stepper) Settle(ctx context.Context, r *run.Run, it *run.Iterate) *run.Iterate {
	return r.Settled(it, func(fresh *run.Iterate) error {
		return s.EstimateMultipliers(ctx, fresh, fresh.G, nil)
	})
}

// ConstraintCurvature reports whether the Hessian of the Lagrangian at an iterate may depend on
// the multipliers, which it does unless the constraints are known to have no curvature there.
// If the Hessian is assembled, it also returns a matrix with its pattern.
func ConstraintCurvature(it *run.Iterate) (pattern sparse.Operator, matters bool) {
	if len(it.C) == 0 {
		return nil, true
	}
	// With these weights, the curvatures of different constraints are unlikely to cancel.
	weights := make([]float64, len(it.C))
	for i := range weights {
		weights[i] = math.Sqrt(float64(i + 2))
	}
	hessian, err := it.Hessian(solvers.Exact, 0, weights)
	matrix, assembled := hessian.(*sparse.CSR)
	if err != nil || !assembled {
		return nil, true
	}
	return matrix, floats.Norm(matrix.Values(), 1) != 0
}
