// Package newtoncg is a projected Newton method for many variables, with simple bounds and a few other
// constraints. It needs only products with the Hessian, and its own work is linear in the variables.
//
// Each iteration solves a quadratic model (model.go, face.go, dense.go) within the bounds and the linearized
// constraints (polytope.go), and a trust region (region.go). It then searches along that step (search.go).
// For a PDE problem, conjugate gradients are preconditioned by the objective's own second derivative in the
// controls (preconditioner.go), and by what earlier solves have found of the rest (lowrank.go).
//
// Start reading at [Method.Minimize].
package newtoncg

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// LinearTol, in (0, 1), is the relative residual at which conjugate gradients stop. The default is
	// the relative error of the last step's model, and at most 0.1.
	LinearTol float64
	// Warm, if not nil, has what a run on a similar problem has learnt, or nothing yet. The run starts from
	// that, and leaves there what it has learnt itself. So runs that share one must take turns.
	Warm *WarmStart
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(
	ctx context.Context, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	if !(m.LinearTol >= 0 && m.LinearTol < 1) {
		return nil, fmt.Errorf("newton-cg: the linear tolerance must be between 0 and 1, not %v", m.LinearTol)
	}
	s := &solver{Method: m}
	defer s.preconditioner.close()
	return run.Do(ctx, "newton-cg", problem, settings, s.loop, run.Iterative{}, run.Gauged{}, s)
}

// A solver holds what the iterations of one run share.
type solver struct {
	Method
	run            *run.Run
	curvature      *newton.Curvature
	region         region
	preconditioner preconditioner
	block          denseBlock
	merit          merit.Function
	memory         merit.Memory
	// first is the iterate at the start, until its Hessian has been taken.
	first *run.Iterate
	// isNear says that the Gauss-Newton matrix has given way to the Hessian.
	isNear bool
	// modelError is that of the last step's predicted gain, relative to itself. worstError is the largest so far.
	modelError, worstError float64
	// effort is that of the last model.
	effort int
	// products counts those with Hessians that the problem does not count as solves of its own.
	products int
}

// loop is the main loop, for [run.Do].
func (s *solver) loop(ctx context.Context, r *run.Run) error {
	it, err := s.begin(ctx, r)
	if err != nil {
		return err
	}
	defer s.keepWarm()
	for {
		if err := s.estimateMultipliers(it); err != nil {
			return err
		}
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		hessian, err := s.hessianAt(it)
		if err != nil {
			return err
		}
		it, err = s.step(ctx, it, hessian)
		if err != nil {
			return err
		}
		s.worstError = max(s.worstError, s.modelError, valueNoise)
	}
}

// begin sets up an attempt, and returns its first iterate.
func (s *solver) begin(ctx context.Context, r *run.Run) (*run.Iterate, error) {
	if err := s.check(r.Problem); err != nil {
		return nil, run.Unsuitable(err)
	}
	space, _, err := r.Spaces()
	if err != nil {
		return nil, run.Unsuitable(err)
	}
	it, err := r.Begin(ctx)
	if err != nil {
		return nil, fmt.Errorf("at the start: %w", err)
	}
	s.run = r
	s.first = it
	s.curvature = newton.NewCurvature(&r.Settings)
	s.region = newRegion(space)
	s.preconditioner.reset(&s.region)
	s.block = denseBlock{}
	s.merit = merit.New(cmp.Or(r.Merit, solvers.L1))
	s.memory = merit.Memory{}
	s.isNear = r.Multipliers != nil || r.Hessian == solvers.Exact
	s.modelError = firstModelError
	s.effort = 0
	s.startWarm()
	r.Carry(s.carry)
	it.Multipliers = make([]float64, len(it.C))
	copy(it.Multipliers, r.Multipliers)
	return it, nil
}

func (s *solver) check(problem solvers.Problem) error {
	variables, constraints := problem.Dims()
	if constraints > limits.FewConstraints {
		return fmt.Errorf("this method takes at most %d constraints beside the bounds, and the problem has %d; "+
			"use interior", limits.FewConstraints, constraints)
	}
	return s.Warm.check(variables)
}

// carry takes the solver to or from a checkpoint. The preconditioner is left out, since it is many times as
// large as all else, and is soon learnt again.
func (s *solver) carry(c *run.Carrier) {
	s.curvature.Carry(c)
	s.merit.Carry(c)
	s.memory.Carry(c)
	c.Float("move limit", &s.region.radius)
	c.Float("damping", &s.region.damping)
	c.Float("model error", &s.modelError)
	c.Int("effort", &s.effort)
	c.Bool("near", &s.isNear)
}

// estimateMultipliers gives an iterate those that make its projected gradient smallest, and scales the region
// to it.
func (s *solver) estimateMultipliers(it *run.Iterate) error {
	if err := s.region.scaleTo(it); err != nil || len(it.C) == 0 {
		return err
	}
	m, err := newModel(it, &s.region)
	if err != nil {
		return err
	}
	// A row that had a multiplier is still active, though its curvature may have moved it off its bound.
	for i, lambda := range it.Multipliers {
		if lambda > 0 && run.Finite(m.rowUpper[i]) {
			m.rowUpper[i] = 0
		}
		if lambda < 0 && run.Finite(m.rowLower[i]) {
			m.rowLower[i] = 0
		}
	}
	m.estimateMultipliers(make([]float64, len(it.X)))
	it.Multipliers = m.multipliers
	return s.region.scaleTo(it)
}

// Inverse implements [run.Approximating]. At a start that is stationary, no step has set the preconditioner up.
func (s *solver) Inverse(free []float64) (nullspace.Inverse, error) {
	if s.first != nil {
		if _, err := s.hessianAt(s.first); err != nil {
			return nil, err
		}
	}
	// The test joins P to the true curvature of other unknowns. So μD alone must have the size of that of H.
	if !s.preconditioner.hasBlock {
		return s.preconditioner.on(free, 1)
	}
	return s.preconditioner.on(free, s.region.damping)
}

// Probe implements [run.Approximating].
func (s *solver) Probe() []float64 { return s.preconditioner.probe() }

// Work implements [solvers.Meter].
func (s *solver) Work() solvers.Work {
	work := s.preconditioner.work
	work.Counts.LinearIterations = s.products
	return work
}

const (
	// maxRetreats bounds the models of one iteration. Each has a fifth of the last one's step.
	maxRetreats = 25
	// valueNoise is the share of the objective below which a gain cannot be measured.
	valueNoise = 1e-11
)

// step returns the next iterate. If a model gives none, it tries again in a smaller region.
func (s *solver) step(ctx context.Context, it *run.Iterate, hessian sparse.Operator) (*run.Iterate, error) {
	for retreats := 0; ; retreats++ {
		m, err := s.solveModel(ctx, it, hessian)
		if err != nil {
			return nil, err
		}
		next, alpha, err := s.search(ctx, it, m)
		if err == nil {
			s.learn(it, next, m, alpha)
			return next, nil
		}
		isNoise := math.Abs(m.gain()) <= valueNoise*math.Abs(it.F) && it.Violation() <= s.run.FeasibilityTol
		if ctx.Err() != nil || retreats == maxRetreats || isNoise {
			return nil, err
		}
		s.region.retreat(m.step, m.gain(), minAlpha)
		s.curvature.ExactNorms = false
		s.modelError = 1
	}
}

const (
	// maxLinearTol has each model solved to at least a digit, and firstModelError the first to two.
	maxLinearTol    = 0.1
	firstModelError = 0.01
	// No model is solved beyond goalShare of what the stopping test asks.
	goalShare = 0.1
	// Conjugate gradients need n products without rounding. A model gets productsPerVariable·n + extraProducts,
	// and at most mostProducts, so that a run shows its progress.
	productsPerVariable = 5
	extraProducts       = 10
	mostProducts        = 1000
)

// solveModel returns the model at an iterate, with its step.
func (s *solver) solveModel(ctx context.Context, it *run.Iterate, hessian sparse.Operator) (*model, error) {
	m, err := newModel(it, &s.region)
	if err != nil {
		return nil, err
	}
	m.hessian = hessian
	m.preconditioner = &s.preconditioner
	m.block = &s.block
	m.lastEffort = s.effort
	m.maxProducts = min(productsPerVariable*len(it.X)+extraProducts, mostProducts)
	err = m.solve(ctx, s.linearTol)
	s.effort = m.effort
	if !condensed.Is(hessian) {
		s.products += m.products
	}
	return m, err
}

// linearTol returns the factor by which a model's gradient must fall, given the step that the preconditioner
// expects.
func (s *solver) linearTol(expectedStep []float64) float64 {
	optimality := s.optimalityBefore(s.run.Optimality(), expectedStep)
	needed := goalShare * s.run.Goal / cmp.Or(optimality, s.run.Goal)
	return cmp.Or(s.LinearTol, min(maxLinearTol, max(s.modelError, needed)))
}

// optimalityBefore returns that from which a step starts, given the measured one.
//
// The stopping test measures the gradient g = −H·d against |H|·s, for the sizes s. It learns that curvature from
// steps, so at the start the optimality is near 1 however close the optimum is. The relative length of d tells what
// it would be, if the preconditioner has the control block to go by. That is only a part of H, so it errs on the
// long side.
func (s *solver) optimalityBefore(measured float64, expectedStep []float64) float64 {
	isFirstModel := s.effort == 0
	if isFirstModel && s.preconditioner.hasBlock {
		return min(measured, run.RelativeLength(expectedStep, s.region.sizes))
	}
	return measured
}

// slowDecrease is Fletcher and Xu's test. Once a step lowers the objective by less than this share, the misfit
// will not vanish, and Gauss-Newton's steps would converge slowly.
const slowDecrease = 0.2

// lastDigits is the share of the objective from which on a gain belongs to the last steps of a run.
const lastDigits = 1e-8

// maxConstant is the most that the objective counts for there, as a multiple of its fall in the run. Beyond that,
// it is mostly a constant.
const maxConstant = 1e3

// learn compares the outcome of a step, of which the share alpha was taken, with what its model predicted.
func (s *solver) learn(it, next *run.Iterate, m *model, alpha float64) {
	gain := it.F - next.F
	s.isNear = s.isNear || gain < slowDecrease*math.Abs(it.F)
	for i, lambda := range m.multipliers {
		gain += lambda * (it.C[i] - next.C[i])
	}
	ratio := gain / m.gain()
	if m.gain() <= valueNoise*math.Abs(it.F) || !run.Finite(ratio) {
		ratio = 1
	}
	// Near the end, the duals of smoothed norms may lag, and Newton's own steps may overshoot. So after a small
	// step that was predicted badly, the other kind gets its turn.
	size := min(math.Abs(it.F), maxConstant*s.run.TotalDecrease(next))
	if m.gain() <= lastDigits*size && (alpha < 1 || math.Abs(ratio-1) > 1-goodRatio) {
		s.curvature.ExactNorms = !s.curvature.ExactNorms
	}
	if alpha < 1 {
		s.region.retreat(m.step, m.gain(), alpha)
		s.modelError = 1
		return
	}
	s.region.adapt(m.step, ratio)
	s.modelError = math.Abs(ratio - 1)
}
