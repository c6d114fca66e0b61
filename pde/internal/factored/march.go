package factored

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// The control of the steps in pseudo-time. Each is a factorization, so they lengthen as
// fast as the residual allows.
const (
	// maxTimeSteps ends the march of an equation that has no stable steady state.
	maxTimeSteps = 200
	// firstMassShare sets the first step: the mass term is this share of the Jacobian.
	firstMassShare = 0.1
	// A step is refused if it multiplies the residual by more than maxResidualGrowth. Some
	// growth is part of a true transient. The next try is stepCut times shorter.
	maxResidualGrowth = 3
	stepCut           = 5
	// A step that lowers the residual lengthens the next by at most 1/minShiftFactor. One
	// that does not still lengthens it by transientGrowth, to get through the transient.
	minShiftFactor  = 0.05
	transientGrowth = 1.2
	// Newton's method takes over when the residual has fallen by handOverShare. If it
	// fails, it tries again when the residual is another handOverCut times smaller.
	handOverShare = 1e-3
	handOverCut   = 100
)

var errMassPattern = errors.New("the mass matrix has an entry outside the pattern of the state Jacobian")

// march finds a state by pseudo-time continuation. That takes linearly implicit Euler steps
// on M·dy/dt + R(y) = 0,
//
//	(J + M/Δt)·d = −R(y),
//
// which lengthen as the residual falls, until Newton's method can take over.
func (s *Solver) march(ctx context.Context, u []float64) (state.Solution, error) {
	if found, err := s.converge(ctx, u, s.start(), quickTry); err == nil {
		return found, nil
	}
	var current, trial iterate
	current.resize(s.states)
	trial.resize(s.states)
	copy(current.y, s.options.Start)
	euler := &implicitStep{Equation: s.equation, mass: s.options.Mass}
	n := &newton{solver: s, equation: euler, u: u, policy: policy{maxFactorizations: maxTimeSteps}}
	if err := n.findResidual(&current); err != nil {
		return nil, err
	}
	handOver := handOverShare * floats.Norm(current.residual, 2)
	for step := 1; step <= maxTimeSteps && ctx.Err() == nil; step++ {
		work.Announce(ctx, fmt.Sprintf("marching to a steady state, step %d", step))
		growth, err := n.timeStep(ctx, &trial, &current)
		if errors.Is(err, errMassPattern) {
			return nil, err
		}
		if err != nil || growth > maxResidualGrowth {
			euler.shift *= stepCut
			continue
		}
		euler.lengthen(growth)
		current, trial = trial, current
		if floats.Norm(current.residual, 2) > handOver {
			continue
		}
		s.factors.discard() // they have the mass term
		if found, err := s.converge(ctx, u, current.y, coldStart); err == nil {
			return found, nil
		}
		handOver /= handOverCut
	}
	return nil, fmt.Errorf("%d steps in pseudo-time reached no steady state", maxTimeSteps)
}

// timeStep sets the next iterate, and returns the factor by which the residual has grown.
func (n *newton) timeStep(ctx context.Context, next, current *iterate) (growth float64, err error) {
	if err := n.refactorize(ctx, current); err != nil {
		return 0, err
	}
	if n.solver.factors.iterates() {
		if err := n.findCorrection(current, firstForcing); err != nil {
			return 0, err
		}
	}
	floats.AddTo(next.y, current.y, current.correction)
	if err := n.findResidual(next); err != nil {
		return 0, err
	}
	return floats.Norm(next.residual, 2) / floats.Norm(current.residual, 2), nil
}

// implicitStep is an equation whose Jacobian is J + shift·M.
type implicitStep struct {
	Equation
	mass *sparse.CSR
	// shift is 1/Δt. It is 0 until the first Jacobian has set it.
	shift float64
}

// lengthen adapts the step to the factor by which the last one changed the residual. It is
// switched evolution relaxation, Δt ∝ 1/‖R‖, with a further factor of 2.
func (s *implicitStep) lengthen(growth float64) {
	if growth < 1 {
		s.shift *= max(minShiftFactor, growth/2)
	} else {
		s.shift /= transientGrowth
	}
}

func (s *implicitStep) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	if err := linalg.Fill("state Jacobian", dst, len(y), len(y), s.Equation.StateJacobian, y, u); err != nil {
		return err
	}
	if s.shift == 0 {
		s.shift = firstMassShare * floats.Norm(dst.Values(), 1) / floats.Norm(s.mass.Values(), 1)
	}
	for i := range y {
		columns, values := dst.Row(i)
		massColumns, masses := s.mass.Row(i)
		for k, j := range massColumns {
			position := slices.Index(columns, j)
			if position < 0 {
				return errMassPattern
			}
			values[position] += s.shift * masses[k]
		}
	}
	return nil
}
