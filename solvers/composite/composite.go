// Package composite is matrix-free composite-step trust-region SQP, for problems
// with equality constraints, or none.
//
// It is Algorithm 3.3 of Heinkenschloss and Ridzal, "A matrix-free trust-region
// SQP method for equality constrained optimization" (2014), whose numbers the
// comments use. Every linear solve is of an augmented system, by a Krylov method
// that stops as soon as its iterate is good enough for the step at hand, so the
// method converges however crude the nominal tolerance. It works in the inner
// products of a [solvers.WeightedProblem].
package composite

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), is the nominal tolerance of the linear solves: the
	// value of every forcing parameter ξ. The default is 1e-3.
	LinearTol float64
	// FixedTolerance solves every system to the relative residual LinearTol,
	// with none of the safeguards. It is the paper's baseline, and may fail.
	FixedTolerance bool
	// Statistics, if not nil, receives those of the run.
	Statistics *Statistics
}

// Statistics are the rows of the paper's Table 1 that a result lacks.
type Statistics struct {
	LinearSolves, Preconditioners, CGIterations int
	// Refinements counts the steps that failed (3.13), and Nonconvex the
	// tangential problems that showed negative curvature.
	Refinements, Nonconvex int
}

// The parameters of Algorithm 3.3.
const (
	firstRadius = 100
	maxRadius   = 1e15
	normalShare = 0.8  // ζ
	acceptance  = 1e-8 // η₁
	penaltyStep = 1e-8 // ρ̄
)

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("composite: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	if settings.Merit != "" {
		return nil, errors.New("composite: the merit function is always the augmented Lagrangian")
	}
	m.LinearTol = cmp.Or(m.LinearTol, 1e-3)
	s := &solver{Method: m, here: new(newton.Iterative), there: new(newton.Iterative)}
	result, err := run.Do(ctx, "composite", problem, settings, s.loop, s.here, s.there, run.Iterative{})
	if m.Statistics != nil {
		s.statistics.LinearSolves, s.statistics.Preconditioners = s.here.Solves+s.there.Solves, s.here.Builds+s.there.Builds
		*m.Statistics = s.statistics
	}
	return result, err
}

type solver struct {
	Method
	run *run.Run
	// x is the space of the variables, and y that of the multipliers.
	x, y *space.Space
	// here solves at the iterate, and there at the trial point. On acceptance
	// they swap, which keeps the preconditioner.
	here, there     *newton.Iterative
	radius, penalty float64
	// forcing is ξ. A rejected step tightens it, since with nearly dependent
	// constraints a small residual can hide a large error.
	forcing    float64
	resets     int // of the penalty
	statistics Statistics
}

func (s *solver) loop(ctx context.Context, r *run.Run) error {
	if err := r.RequireEquations(); err != nil {
		return err
	}
	it, err := s.start(ctx, r)
	if err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	curvature := newton.NewCurvature(&r.Settings)
	r.Carry(curvature.Carry)
	r.Carry(s.carry)
	for {
		if err := r.Visit(ctx, it); err != nil { // step 2(a)
			return err
		}
		hessian, err := curvature.At(it)
		if err != nil {
			return err
		}
		if it, err = s.advance(ctx, &model{solver: s, it: it, hessian: hessian}); err != nil {
			return err
		}
		s.here, s.there = s.there, s.here
	}
}

func (s *solver) carry(c *run.Carrier) {
	c.Float("radius", &s.radius)
	c.Float("penalty", &s.penalty)
	c.Float("forcing", &s.forcing)
	c.Int("penalty resets", &s.resets)
}

func (s *solver) start(ctx context.Context, r *run.Run) (*run.Iterate, error) {
	s.run, s.radius, s.penalty, s.forcing = r, firstRadius, 1, s.LinearTol
	if err := s.setSpaces(); err != nil {
		return nil, run.Unsuitable(err)
	}
	it, err := r.Begin(ctx)
	if err != nil {
		return nil, err
	}
	s.here.Preconditioner = r.Preconditioner()
	s.there.Preconditioner = r.Preconditioner()
	if it.Multipliers = r.Multipliers; it.Multipliers == nil {
		it.Multipliers = make([]float64, len(it.C))
	}
	return it, s.estimateMultipliers(ctx, s.here, it)
}

// advance shrinks the trust region until a step is accepted: steps 2(b) and 2(c).
func (s *solver) advance(ctx context.Context, m *model) (*run.Iterate, error) {
	for {
		t, err := m.step(ctx)
		if err != nil {
			return nil, err
		}
		ratio := t.ratio()
		if ratio >= acceptance {
			s.penalty, s.forcing = t.penalty, min(3*s.forcing, s.LinearTol)
			s.relaxPenalty(t)
			switch {
			case ratio >= 0.9:
				s.radius = min(max(s.radius, 7*t.length), maxRadius)
			case ratio >= 0.8:
				s.radius = min(max(s.radius, 2*t.length), maxRadius)
			}
			return t.next, nil
		}
		s.radius, s.forcing = min(t.length, s.radius)/2, max(s.forcing/3, 1e-4*s.LinearTol)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if !(s.radius > 1e-15*(1e-10+s.x.Norm(m.it.X))) {
			if t.failure != nil {
				return nil, fmt.Errorf("no point in the trust region could be evaluated: %w", t.failure)
			}
			return nil, run.Stalled("the trust region has shrunk to nothing")
		}
	}
}

// relaxPenalty lowers, a bounded number of times, a penalty that early steps
// left far too high, since that allows only tiny steps along the constraints.
func (s *solver) relaxPenalty(t *trial) {
	const maxResets, leastPenalty = 50, 1e-4
	if s.penalty > 10*max(leastPenalty, t.leastPenalty) && s.resets < maxResets {
		s.penalty, s.resets = s.penalty/4, s.resets+1
	}
}
