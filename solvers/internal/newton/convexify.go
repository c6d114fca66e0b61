package newton

import (
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// The blends (1 − share)·H + share·G of the Hessian H with the Gauss-Newton matrix G.
const (
	// firstBlendShare is doubled up to 1, so a blend takes at most four tries.
	firstBlendShare = 0.125
	// blendMargin multiplies the first share that suffices, since a matrix that is barely
	// definite gives a very long step.
	blendMargin = 1.5
)

// The shifts δ in H + δM. Each try costs a factorization or a Krylov solve, and neighbouring
// iterates need similar shifts. So the search starts near the last shift that sufficed, where
// Curtis starts from 1e-15 at each iterate.
const (
	// The first search of a run knows no scale. It starts small beside the scaled problem's
	// curvature, which is about 1, and grows fast.
	firstShift       = 1e-4
	firstShiftGrowth = 10
	// Later ones start from the last shift over shiftDecay, so that shifts can die away.
	shiftDecay  = 3
	shiftGrowth = 8
	// Outside these limits a shift is lost in rounding, or the Hessian is.
	minShift = 1e-40
	maxShift = 1e40
	// After longShiftStreak shifted steps in a row, the iterates are deep in a nonconvex region,
	// and the unshifted matrix is not worth a try. It is again once the shift has fallen for
	// fallingShiftStreak steps in a row.
	longShiftStreak    = 3
	fallingShiftStreak = 2
	// One that has fallen for staleShiftStreak steps is left from a spike of the multipliers. It holds
	// every step back, and so falls by staleShiftDecay.
	staleShiftStreak = 4
	staleShiftDecay  = 30
)

// A shiftHistory is what earlier steps say about the shift that the next one needs.
type shiftHistory struct {
	// last is the last shift that was not zero.
	last float64
	// streak counts the shifted steps since the unmodified Hessian last sufficed.
	streak int
	// falling counts the shifted steps in a row for which the first shift that was tried, a
	// smaller one than the last, sufficed.
	falling int
}

// Convexify prepares the solver and calls solve, which returns a step. It does so with the given
// system, and then with ever more convex versions of it, until neither the solver nor solve
// returns [kkt.ErrIndefinite]. The versions are, in order:
//
//  1. the Hessian that Fallback gives, if any;
//  2. blends with the Gauss-Newton matrix at the iterate, if that is not nil and has one;
//  3. the last of those matrices, plus a growing multiple of the Gram matrix M.
func (s *Stepper) Convexify(system kkt.System, it *run.Iterate, solve func() ([]float64, error)) error {
	c := convexifier{stepper: s, system: system, solve: solve}
	if s.expectsConvexity() {
		if err := c.try(); !isIndefinite(err) {
			s.shifts.streak = 0
			return err
		}
	}
	if err := c.tryFallback(); !isIndefinite(err) {
		return err
	}
	if err := c.tryGaussNewton(system.H, it); !isIndefinite(err) {
		return err
	}
	return c.tryShifts()
}

// ForgetShifts is for when the multipliers have been replaced, and with them the scale of the Hessian.
func (s *Stepper) ForgetShifts() {
	s.shifts = shiftHistory{}
	s.Shift = 0
}

// expectsConvexity reports whether the unmodified Hessian is worth a try.
func (s *Stepper) expectsConvexity() bool {
	return s.shifts.streak < longShiftStreak || s.shifts.falling >= fallingShiftStreak || s.Shift == 0
}

func isIndefinite(err error) bool {
	return errors.Is(err, kkt.ErrIndefinite)
}

// A convexifier is one call of [Stepper.Convexify]. Its methods modify the system, and return
// [kkt.ErrIndefinite] if that has not sufficed.
type convexifier struct {
	stepper *Stepper
	system  kkt.System
	solve   func() ([]float64, error)
}

// try solves the system as it stands.
func (c *convexifier) try() error {
	s := c.stepper
	s.Shift = c.system.Shift
	system, err := s.inSpace(c.system)
	if err != nil {
		return err
	}
	err = s.Solver.Prepare(system)
	if err == nil {
		_, err = c.solve()
		return err
	}
	if s.AcceptIndefinite && isIndefinite(err) {
		// Algorithm 5.3 of Curtis: the inertia is wrong, but the step may be good anyway.
		step, solveErr := c.solve()
		if solveErr == nil && isProductive(system, step) {
			return nil
		}
	}
	return err
}

// inSpace returns a system with the stepper's metric, and with δM in place of its shift δI.
func (s *Stepper) inSpace(system kkt.System) (_ kkt.System, err error) {
	if s.space.IsEuclidean() {
		return s.weighted(system), nil
	}
	system.MetricInverse = s.space.Matrices().Inverse
	if system.Shift != 0 {
		system.H, err = s.space.Shifted(system.H, system.Shift)
		system.Shift = 0
	}
	return system, err
}

// weighted applies any ShiftWeights, to a system that has a diagonal.
func (s *Stepper) weighted(system kkt.System) kkt.System {
	if system.Shift == 0 || s.ShiftWeights == nil {
		return system
	}
	if weights := s.ShiftWeights(); weights != nil {
		system.Diagonal = floats.AddScaledTo(make([]float64, len(weights)), system.Diagonal, system.Shift, weights)
		system.Shift = 0
	}
	return system
}

func (c *convexifier) tryFallback() error {
	if c.stepper.Fallback == nil {
		return kkt.ErrIndefinite
	}
	fallback, err := c.stepper.Fallback()
	if err != nil {
		return err
	}
	if fallback == nil {
		return kkt.ErrIndefinite
	}
	c.system.H = fallback
	return c.try()
}

// tryGaussNewton moves the Hessian towards the Gauss-Newton matrix, which is positive
// semidefinite and, unlike the identity, has the scales of the problem.
func (c *convexifier) tryGaussNewton(hessian sparse.Operator, it *run.Iterate) error {
	gaussNewton, err := c.stepper.Curvature.ConvexAt(it)
	if err != nil {
		return err
	}
	if gaussNewton == nil {
		return kkt.ErrIndefinite
	}
	// A blend would have to be formed as a dense matrix, so a large problem goes all the way.
	if _, n := c.system.A.Dims(); n > limits.DenseVariables {
		c.system.H = gaussNewton
		return c.try()
	}
	for share := firstBlendShare; share <= 1; share *= 2 {
		c.system.H = &blend{from: hessian, to: gaussNewton, share: share}
		err := c.try()
		if err == nil && share < 1 {
			c.system.H = &blend{from: hessian, to: gaussNewton, share: blendMargin * share}
			err = c.try()
		}
		if !isIndefinite(err) {
			return err
		}
	}
	return kkt.ErrIndefinite
}

// tryShifts raises the shift until it suffices, from at least twice the one that the system came
// with.
func (c *convexifier) tryShifts() error {
	history := &c.stepper.shifts
	start := max(history.last/shiftDecay, minShift)
	if history.falling >= staleShiftStreak {
		start = max(history.last/staleShiftDecay, minShift)
	}
	growth := float64(shiftGrowth)
	if history.last == 0 {
		start = firstShift
		growth = firstShiftGrowth
	}
	start = max(start, 2*c.system.Shift)

	for shift := start; shift < maxShift; shift *= growth {
		c.system.Shift = shift
		err := c.try()
		if isIndefinite(err) {
			continue
		}
		history.last = shift
		history.streak++
		history.falling++
		if shift > start {
			history.falling = 0
		}
		return err
	}
	return run.Stalled("no shift makes the Hessian positive definite")
}
