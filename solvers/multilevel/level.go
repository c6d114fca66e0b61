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

// innerToleranceShare is the share of the run's tolerances to which the subproblems are solved,
// so that their errors do not keep the true problem from meeting those.
const innerToleranceShare = 0.1

// A level is a model in its own space, with the maps between that and the true problem's.
type level struct {
	run *run.Run
	// center is the iterate x of the true problem.
	center *run.Iterate

	// evaluator evaluates the model, and origin is the model's iterate x̂ that stands for x.
	evaluator run.Evaluator
	origin    *run.Iterate
	// x is the space of the model's variables, and y that of its multipliers. The trust region
	// bounds a step ŝ in the norm of the first, where the thesis bounds ‖Pŝ‖.
	x, y *space.Space
	// These are P, Pλ and Rλ, in the units of the run and of the model. Nil is the identity.
	prolong, prolongMultipliers, restrictMultipliers sparse.Operator

	linear newton.Solver
	// tol and feasibilityTol are the absolute tolerances of the subproblems.
	tol, feasibilityTol float64
}

// A trial is a step on a level, with what the acceptance test needs.
type trial struct {
	// end is the model's iterate at the end of the step ŝ, and length is ‖ŝ‖.
	end    *run.Iterate
	length float64
	// x is where the step leads in the true space.
	x []float64
	// oldMultipliers and multipliers are the model's before and after the step, prolonged.
	oldMultipliers, multipliers []float64

	// lagrangianDecrease is that of the model's f + λᵀc.
	lagrangianDecrease float64
	// feasibilityGain is the decrease of the model's ‖c‖², and normalGain its decrease by the
	// quasi-normal step alone.
	feasibilityGain, normalGain float64
}

// predicted returns Pred of (3.16), the reduction of the model's merit function with a penalty ρ.
func (t *trial) predicted(penalty float64) float64 {
	return t.lagrangianDecrease + penalty*t.feasibilityGain/2
}

// newLevel is step 3 of Algorithm 3.2.1: it sets the current model up at the centre.
func (s *solver) newLevel(ctx context.Context) (*level, error) {
	tol, feasibilityTol, err := s.Run.AbsoluteTolerances(s.Center)
	if err != nil {
		return nil, err
	}
	l := &level{
		run:            s.Run,
		center:         s.Center,
		evaluator:      s.Evaluator(),
		linear:         newton.Solver{Expensive: true},
		tol:            innerToleranceShare * tol,
		feasibilityTol: innerToleranceShare * feasibilityTol,
	}

	// A model in the problem's own space has its centre and its inner products too.
	start := s.Center.X
	spaces := s.Run.Spaces
	if model, ok := s.Model.(solvers.CoarseModel); ok {
		start, err = l.coarsen(model)
		if err != nil {
			return nil, err
		}
		spaces = l.evaluator.Spaces
	}
	l.x, l.y, err = spaces()
	if err != nil {
		return nil, run.Unsuitable(err)
	}

	l.origin, err = l.evaluator.At(ctx, start, nil)
	if err == nil {
		err = l.origin.Differentiate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model at its centre: %w", err)
	}
	l.origin.Multipliers, err = transfer(l.restrictMultipliers, s.Center.Multipliers)
	return l, err
}

// coarsen gives the level the evaluator and the transfers of a model in a smaller space, in units
// that follow from the run's. It returns the model's centre in those.
func (l *level) coarsen(model solvers.CoarseModel) ([]float64, error) {
	prolong, prolongMultipliers, restrictMultipliers, err := model.Transfers()
	if err != nil {
		return nil, err
	}
	n, m := model.Dims()
	err = errors.Join(
		linalg.CheckDims("prolongation", prolong, len(l.center.X), n),
		linalg.CheckDims("prolongation of multipliers", prolongMultipliers, len(l.center.C), m),
		linalg.CheckDims("restriction of multipliers", restrictMultipliers, m, len(l.center.C)),
	)
	if err != nil {
		return nil, run.Unsuitable(err)
	}

	fine := l.run.Scales()
	coarse, err := fine.Coarse(prolong, prolongMultipliers)
	if err != nil {
		return nil, err
	}
	// The unit of a multiplier is inverse to that of its constraint.
	inverse := func(units []float64) []float64 { return scale.Quotients(1, units) }
	l.prolong = scale.Matrix(inverse(fine.Variables), prolong, coarse.Variables)
	l.prolongMultipliers = scale.Matrix(fine.Constraints, prolongMultipliers, inverse(coarse.Constraints))
	l.restrictMultipliers = scale.Matrix(coarse.Constraints, restrictMultipliers, inverse(fine.Constraints))
	l.evaluator = run.Equations(model, coarse, &l.run.Counts.ReducedSolves)

	start := make([]float64, n)
	model.Start(start)
	floats.Div(start, coarse.Variables)
	return start, nil
}

// transfer returns a·v, where a nil a is the identity.
func transfer(a sparse.Operator, v []float64) ([]float64, error) {
	if a == nil {
		return slices.Clone(v), nil
	}
	rows, _ := a.Dims()
	image := make([]float64, rows)
	return image, a.Apply(image, v)
}

// step is steps 4 and 5 of Algorithm 3.2.1: it solves the two subproblems within a radius.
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

	origin := l.origin
	step := end.Moved(-1, origin.X)
	lagrangian := origin.F + floats.Dot(origin.Multipliers, origin.C)
	infeasibility := l.infeasibility(origin.C)
	t := &trial{
		end:                end,
		length:             l.x.Norm(step),
		lagrangianDecrease: lagrangian - end.F - floats.Dot(end.Multipliers, end.C),
		feasibilityGain:    infeasibility - l.infeasibility(end.C),
		normalGain:         infeasibility - l.infeasibility(normal.C),
	}
	if err := l.prolongTrial(t, step); err != nil {
		return nil, err
	}
	return t, errors.Join(l.x.Err, l.y.Err)
}

// prolongTrial fills in what a step ŝ means for the true problem: x + Pŝ, and the multipliers.
func (l *level) prolongTrial(t *trial, step []float64) (err error) {
	t.x = t.end.X
	if l.prolong != nil {
		fineStep, err := transfer(l.prolong, step)
		if err != nil {
			return err
		}
		t.x = l.center.Moved(1, fineStep)
	}
	t.oldMultipliers, err = transfer(l.prolongMultipliers, l.origin.Multipliers)
	if err != nil {
		return err
	}
	t.multipliers, err = transfer(l.prolongMultipliers, t.end.Multipliers)
	return err
}

// infeasibility returns ‖c‖² for values c of the model's constraints.
func (l *level) infeasibility(c []float64) float64 {
	return l.y.DualDot(c, c)
}

// solveAugmented returns z and y with Mz + Aᵀy = −g and Az = −c, where M is the Gram matrix of
// the variables, and A the Jacobian at an iterate of the model.
func (l *level) solveAugmented(ctx context.Context, it *run.Iterate, g, c []float64) (z, y []float64, err error) {
	if err := l.linear.Prepare(l.x.Augmented(it.J)); err != nil {
		return nil, nil, err
	}
	z = make([]float64, len(g))
	y = make([]float64, len(c))
	return z, y, l.linear.Solve(ctx, z, y, g, c)
}
