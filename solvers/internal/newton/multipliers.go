package newton

import (
	"context"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// EstimateMultipliers gives an iterate that has no multipliers the least-squares
// ones for a gradient. like, if not nil, is a Hessian whose pattern the solver
// then need not analyse again.
func (s *Stepper) EstimateMultipliers(ctx context.Context, it *run.Iterate, gradient []float64, like sparse.Operator) error {
	if it.Multipliers != nil || len(it.C) == 0 {
		return nil
	}
	system := kkt.System{A: it.J, Shift: 1}
	if like, ok := like.(*sparse.CSR); ok {
		zero := new(sparse.CSR)
		zero.SetPattern(like)
		clear(zero.Values())
		system.H = zero
	}
	if err := s.Solver.Prepare(system); err != nil {
		return err
	}
	multipliers := make([]float64, len(it.C))
	if err := s.Solver.Solve(ctx, make([]float64, len(it.X)), multipliers, gradient, make([]float64, len(it.C))); err != nil {
		return err
	}
	it.Multipliers = multipliers
	return nil
}

// Settle is [run.Run.Settled] with least-squares multipliers.
func (s *Stepper) Settle(ctx context.Context, r *run.Run, it *run.Iterate) *run.Iterate {
	return r.Settled(it, func(fresh *run.Iterate) error { return s.EstimateMultipliers(ctx, fresh, fresh.G, nil) })
}
