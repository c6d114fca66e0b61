package pde

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// march finds a state by pseudo-time continuation: implicit Euler steps on
// M·dy/dt + R(y) = 0, which lengthen as the residual falls until Newton's method
// can take over.
func (p *Problem) march(ctx context.Context, point *Point) error {
	const maxSteps = 200
	p.tally.Count(solvers.Counts{StateSolves: 1})
	finish := func(from []float64, policy policy) error {
		p.linear.forget()
		return p.converge(ctx, point, from, policy)
	}
	var here, trial newtonPoint
	here.resize(p.states)
	trial.resize(p.states)
	if copy(here.y, p.options.State); finish(here.y, hopeful) == nil {
		return nil
	}
	euler := &implicitStep{System: p.system, mass: p.options.Mass}
	n := &newton{problem: p, system: euler, u: point.u, policy: policy{maxFactorizations: maxSteps}}
	if err := n.residual(&here); err != nil {
		return err
	}
	goal := 1e-3 * floats.Norm(here.residual, 2)
	for step := 0; step < maxSteps && ctx.Err() == nil; step++ {
		work.Announce(ctx, fmt.Sprintf("marching to a steady state, step %d", step+1))
		if _, err := n.restart(&here, true); errors.Is(err, errMassPattern) {
			return err
		} else if floats.AddTo(trial.y, here.y, here.correction); err != nil || n.residual(&trial) != nil {
			euler.rate *= 5
			continue
		}
		change := floats.Norm(trial.residual, 2) / floats.Norm(here.residual, 2)
		switch {
		case change > 3:
			euler.rate *= 5
			continue
		case change < 1:
			euler.rate *= max(0.05, change/2) // switched evolution relaxation, with some haste
		default:
			euler.rate /= 1.2
		}
		if here, trial = trial, here; floats.Norm(here.residual, 2) <= goal {
			if finish(here.y, coldStart) == nil {
				return nil
			}
			goal /= 100
		}
	}
	return fmt.Errorf("%d steps in pseudo-time reached no steady state", maxSteps)
}

// implicitStep is a system whose state Jacobian has rate·M added.
type implicitStep struct {
	System
	mass *sparse.CSR
	// rate is one over the step. It starts where that term is a tenth of the Jacobian.
	rate float64
}

var errMassPattern = errors.New("the mass matrix has an entry outside the pattern of the state Jacobian")

func (s *implicitStep) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	if err := linalg.Fill("state Jacobian", dst, len(y), len(y), s.System.StateJacobian, y, u); err != nil {
		return err
	}
	if s.rate == 0 {
		s.rate = 0.1 * floats.Norm(dst.Values(), 1) / floats.Norm(s.mass.Values(), 1)
	}
	for i := range y {
		index, values := dst.Row(i)
		columns, masses := s.mass.Row(i)
		for k, j := range columns {
			at := slices.Index(index, j)
			if at < 0 {
				return errMassPattern
			}
			values[at] += s.rate * masses[k]
		}
	}
	return nil
}
