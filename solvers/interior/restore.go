package interior

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// restore minimizes the infeasibility until it is well below where both this
// restoration began and the last one ended, and hands the point back to b. At
// a minimum of the infeasibility, the problem is infeasible.
func (s *solver) restore(ctx context.Context, b *barrier, failure error) error {
	began := floats.Norm(b.it.C, 2)
	goal := 0.3 * began
	if s.restored > 0 {
		goal = min(goal, s.restored/2)
	}
	f, own := b.form.elastic(1/began), b.form.size
	e := newBarrier(f, &s.linear[1], f.wrap(slices.Concat(b.it.X, b.it.C), b.it.Point.(*point).truth))
	e.mu = 10 * min(1, began) / float64(max(1, len(e.z)))
	for k, bound := range f.bounds {
		e.z[k] = e.mu / bound.distance(e.it.X)
	}
	if err := e.it.Differentiate(); err != nil {
		return err
	}
	for {
		residual := e.it.X[own:]
		e.it.Multipliers = floats.ScaleTo(make([]float64, len(residual)), f.kappa, residual)
		infeasibility, violation := floats.Norm(residual, 2), e.it.Point.(*point).truth.Violation()
		if infeasibility <= goal || violation <= s.run.FeasibilityTol {
			break
		}
		if err := e.linearize(); err != nil {
			return err
		}
		dual, _, centrality := e.residuals(0)
		slope := f.kappa * infeasibility // of the objective along r
		stationary := dual <= 1e-7*slope && centrality <= 1e-7*slope*infeasibility
		if !stationary {
			err := e.step(ctx)
			if err == nil || ctx.Err() == nil && e.retry() {
				if err := s.visit(ctx, e); err != nil {
					return err
				}
				continue
			}
			stationary = dual <= 1e-3*slope && centrality <= 1e-3*slope*infeasibility
		}
		if !stationary || violation <= 100*s.run.FeasibilityTol {
			return failure
		}
		truth := f.truth(e.it)
		worst, by := truth.WorstConstraint()
		s.run.Offer(truth)
		return run.Infeasible("no point nearby is more feasible; %s is violated by %.3g", s.run.ConstraintName(worst), by)
	}
	s.restored = floats.Norm(e.it.X[own:], 2)
	return b.resumeFrom(ctx, e)
}

// resumeFrom continues at the point of a restoration.
func (b *barrier) resumeFrom(ctx context.Context, e *barrier) error {
	b.it = b.form.wrap(slices.Clone(e.it.X[:b.form.size]), e.it.Point.(*point).truth)
	if err := b.it.Differentiate(); err != nil {
		return err
	}
	b.mu = min(max(b.mu, 1e-2*run.MaxNorm(b.it.C)), 1e3)
	b.startAfresh(ctx)
	return nil
}

// startAfresh keeps the point and μ, and forgets the multipliers and all that was learned with them.
func (b *barrier) startAfresh(ctx context.Context) {
	b.monotone = false
	b.recent = nil
	b.damping = 0
	b.calm = 0
	b.stepper.Merit.Restart()
	b.stepper.Memory.Clear()
	b.resetMultipliers(ctx)
}

// addElasticCurvature completes the Newton matrix of an elastic form. Without
// second derivatives, or where they make it indefinite, it is that of Gauss and Newton.
func (b *barrier) addElasticCurvature(system *kkt.System) error {
	f := b.form
	first := f.size - len(f.scales)
	// As in Levenberg and Marquardt's method, damping keeps the point nearby.
	dual, _, _ := b.residuals(b.mu)
	for j, x := range b.it.X[:f.n] {
		system.Diagonal[j] += min(1, dual) / max(1, math.Abs(x)*math.Abs(x))
	}
	floats.AddConst(f.kappa, system.Diagonal[first:])
	if f.run.Hessian == solvers.BFGS {
		return nil
	}
	hessian, err := b.it.Point.(*point).truth.Hessian(solvers.Exact, 0, scale.Times(b.it.Multipliers, f.scales))
	if err == nil {
		system.H, err = f.lift(hessian, 1)
	}
	if err == nil {
		b.stepper.Fallback = func() (sparse.Operator, error) { return f.lift(hessian, 0) }
	}
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}
