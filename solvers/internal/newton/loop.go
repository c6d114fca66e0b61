package newton

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Loop is line-search SQP: test, find a direction and its penalty, and search.
func (s *Stepper) Loop(ctx context.Context, r *run.Run, find func(context.Context, *run.Iterate) (*Direction, error)) error {
	if err := r.RequireEquations(); err != nil {
		return err
	}
	it, err := s.start(ctx, r)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for {
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		direction, err := find(ctx, it)
		if err != nil {
			return err
		}
		next, _, err := direction.Advance(ctx, 1)
		if run.IsStalled(err) {
			if settled := s.Settle(ctx, r, it); settled != nil {
				next, err = settled, nil
			}
		}
		if err != nil {
			return err
		}
		it = next
	}
}

func (s *Stepper) start(ctx context.Context, r *run.Run) (*run.Iterate, error) {
	it, err := r.Begin(ctx)
	if err != nil {
		return nil, err
	}
	r.Carry(s.Carry)
	if iterative, ok := s.Solver.(*Iterative); ok {
		iterative.Preconditioner = r.Preconditioner()
	}
	if r.Multipliers != nil {
		it.Multipliers = r.Multipliers
		return it, nil
	}
	like, matters := ConstraintCurvature(it)
	if !matters || s.EstimateMultipliers(ctx, it, it.G, like) != nil {
		it.Multipliers = make([]float64, len(it.C))
	}
	return it, nil
}
