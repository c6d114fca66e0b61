// Package interior is a primal-dual interior-point method, for problems with
// any bounds on the variables and the constraints.
//
// It applies the line-search SQP step, with its flexible penalty, to a sequence
// of barrier problems, as Chapter 7 of Curtis, "Inexact sequential quadratic
// programming methods for large-scale nonlinear optimization" (2007) sketches.
// To that it adds scaling, a barrier parameter chosen by predictor and
// corrector, and a restoration phase that minimizes the infeasibility when no
// step is found, and so detects infeasible problems.
package interior

import (
	"cmp"
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// Monotone lowers the barrier parameter only as each barrier problem is
	// solved. That takes more iterations, along a more central path.
	Monotone bool
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	settings.Merit = cmp.Or(settings.Merit, solvers.Flexible)
	s := &solver{Method: m}
	for i := range s.linear {
		s.linear[i].Expensive = run.IsExpensive(problem)
		s.linear[i].Expands = true
		defer s.linear[i].Close()
	}
	return run.Do(ctx, "interior", problem, settings, s.loop, &s.linear[0], &s.linear[1], run.Expanding{})
}

type solver struct {
	Method
	run *run.Run
	// form is that of the last attempt, or nil.
	form *form
	// linear is for the problem itself, and for restoration.
	linear [2]newton.Solver
	// restored is the infeasibility at which the last restoration ended.
	restored float64
}

func (s *solver) loop(ctx context.Context, r *run.Run) error {
	s.run, s.restored = r, 0
	b, err := s.start(ctx)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	// An attempt with offsets may solve its perturbed problem, and fail only because that is too far from the true one.
	if s.form != nil && (s.form.offsets != nil || s.form.isExact) {
		b.form.isExact = true
	}
	s.form = b.form
	r.Carry(b.save)
	r.Carry(func(c *run.Carrier) { c.Float("restored", &s.restored) })
	for {
		if err := s.visit(ctx, b); err != nil {
			return err
		}
		err := b.step(ctx)
		if err != nil && ctx.Err() == nil && !run.IsUnsuitable(err) {
			err = s.recover(ctx, b, err)
		}
		if err != nil {
			return err
		}
	}
}

// visit applies the stopping test to the user's problem.
func (s *solver) visit(ctx context.Context, b *barrier) error {
	it := b.form.truth(b.it)
	if len(b.z) == 0 && b.form.kappa == 0 && b.stepper.Shift > 0 {
		it = cmp.Or(b.stepper.Settle(ctx, s.run, it), it)
	}
	if err := s.run.Visit(ctx, it); err != nil {
		return err
	}
	return s.run.VerdictAtStandstill(ctx)
}

// recover makes another iterate after a failed step, or returns why not.
func (s *solver) recover(ctx context.Context, b *barrier, failure error) error {
	if b.isFeasible() {
		if verdict := s.run.VerdictBeforeRetry(ctx); verdict != nil {
			return verdict
		}
		if b.retry() {
			if run.MaxNorm(b.it.Multipliers) > largeMultiplier {
				b.resetMultipliers(ctx)
			}
			return nil
		}
		return failure
	}
	return s.restore(ctx, b, failure)
}
