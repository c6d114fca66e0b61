package multilevel

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// A level is a model, in its own space.
type level struct {
	run       *run.Run
	center    *run.Iterate // of the true problem
	evaluator run.Evaluator
	origin    *run.Iterate
	x, y      *space.Space
	// These are nil for the identity.
	prolong, prolongMultipliers sparse.Operator
	linear                      newton.Solver
	// tol and feasibilityTol are the absolute tolerances of the subproblems.
	tol, feasibilityTol float64
}

// A trial is a step, with what the acceptance test needs.
type trial struct {
	end *run.Iterate // on the model
	// x and multipliers are where it leads in the true space, and from the
	// multipliers before it.
	x, multipliers, from []float64
	length               float64
	// gain is the decrease of the model's Lagrangian. progress is that of ‖c‖²,
	// and normalProgress that by the quasi-normal step.
	gain, progress, normalProgress float64
}

func (s *solver) newLevel(ctx context.Context) (l *level, err error) {
	l = &level{run: s.Run, center: s.Center, evaluator: s.Evaluator(), linear: newton.Solver{Expensive: true}}
	tol, feasibilityTol, err := s.Run.AbsoluteTolerances(s.Center)
	if err != nil {
		return nil, err
	}
	l.tol, l.feasibilityTol = innerTolerance*tol, innerTolerance*feasibilityTol
	start, weighted := s.Center.X, s.Run.Problem
	var restrict sparse.Operator
	if model, ok := s.Model.(solvers.CoarseModel); ok {
		if l.prolong, l.prolongMultipliers, restrict, err = model.Transfers(); err != nil {
			return nil, err
		}
		n, m := model.Dims()
		if err := errors.Join(linalg.CheckDims("prolongation", l.prolong, len(start), n),
			linalg.CheckDims("prolongation of multipliers", l.prolongMultipliers, len(s.Center.C), m),
			linalg.CheckDims("restriction of multipliers", restrict, m, len(s.Center.C))); err != nil {
			return nil, run.Unsuitable(err)
		}
		fine := s.Run.Scales()
		coarse, err := fine.Coarse(l.prolong, l.prolongMultipliers)
		if err != nil {
			return nil, err
		}
		l.prolong = scale.Matrix(scale.Quotients(1, fine.Variables), l.prolong, coarse.Variables)
		l.prolongMultipliers = scale.Matrix(fine.Constraints, l.prolongMultipliers, scale.Quotients(1, coarse.Constraints))
		restrict = scale.Matrix(coarse.Constraints, restrict, scale.Quotients(1, fine.Constraints))
		l.evaluator, start, weighted = run.Equations(model, coarse, &s.Run.Counts.ReducedSolves), make([]float64, n), model
		model.Start(start)
		floats.Div(start, coarse.Variables)
	}
	if l.x, l.y, err = space.Of(weighted); err != nil {
		return nil, run.Unsuitable(err)
	}
	if l.origin, err = l.evaluator.At(ctx, start, nil); err == nil {
		err = l.origin.Differentiate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model at its centre: %w", err)
	}
	l.origin.Multipliers, err = apply(restrict, s.Center.Multipliers)
	return l, err
}

// apply returns a·v, where nil is the identity.
func apply(a sparse.Operator, v []float64) ([]float64, error) {
	if a == nil {
		return slices.Clone(v), nil
	}
	rows, _ := a.Dims()
	image := make([]float64, rows)
	return image, a.Apply(image, v)
}

// step solves the two subproblems.
func (l *level) step(ctx context.Context, radius float64) (*trial, error) {
	defer l.linear.Close()
	normal, err := l.normalStep(ctx, normalShare*radius)
	if err != nil {
		return nil, err
	}
	end, err := l.tangentialStep(ctx, normal, radius)
	if err != nil {
		return nil, err
	}
	step, before := end.Moved(-1, l.origin.X), l.square(l.origin)
	t := &trial{end: end, x: end.X, length: l.x.Norm(step), progress: before - l.square(end), normalProgress: before - l.square(normal)}
	t.gain = l.origin.F + floats.Dot(l.origin.Multipliers, l.origin.C) - end.F - floats.Dot(end.Multipliers, end.C)
	if l.prolong != nil {
		if step, err = apply(l.prolong, step); err != nil {
			return nil, err
		}
		t.x = l.center.Moved(1, step)
	}
	if t.from, err = apply(l.prolongMultipliers, l.origin.Multipliers); err == nil {
		t.multipliers, err = apply(l.prolongMultipliers, end.Multipliers)
	}
	return t, errors.Join(err, l.x.Err, l.y.Err)
}

func (l *level) square(it *run.Iterate) float64 { return l.y.DualDot(it.C, it.C) }

// solve returns z and y with Mz + Aᵀy = −g and Az = −c.
func (l *level) solve(ctx context.Context, it *run.Iterate, g, c []float64) (z, y []float64, err error) {
	z, y = make([]float64, len(g)), make([]float64, len(c))
	if err = l.linear.Prepare(l.x.Augmented(it.J)); err == nil {
		err = l.linear.Solve(ctx, z, y, g, c)
	}
	return z, y, err
}

// normalStep is Algorithm 3.6.1: trust-region Gauss-Newton steps on ‖c‖.
func (l *level) normalStep(ctx context.Context, radius float64) (*run.Iterate, error) {
	const maxSteps = 30
	it, reach := l.origin, radius
	for range maxSteps {
		room := radius - l.x.Norm(it.Moved(-1, l.origin.X))
		if run.MaxNorm(it.C) <= l.feasibilityTol || room <= radius/100 {
			break
		}
		step, err := space.Dogleg(l.x, l.y, it.J, it.C, min(reach, room), func(cauchy, left []float64) ([]float64, error) {
			rest, _, err := l.solve(ctx, it, l.x.Dual(cauchy), left)
			return rest, err
		})
		image := make([]float64, len(it.C))
		if err != nil || it.J.Apply(image, step) != nil {
			return it, ctx.Err() // what was gained so far stands
		}
		floats.Add(image, it.C)
		predicted := l.square(it) - l.y.DualDot(image, image)
		if !(predicted > 0) {
			break
		}
		next, err := l.evaluator.At(ctx, it.Moved(1, step), it)
		if err == nil && l.square(it)-l.square(next) >= 0.1*predicted && next.Differentiate() == nil { // (3.70)
			it, reach = next, 2*reach
		} else {
			reach = l.x.Norm(step) / 4
		}
	}
	return it, ctx.Err()
}
