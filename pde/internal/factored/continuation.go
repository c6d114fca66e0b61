package factored

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/state"
)

// The control of the stride, by which t advances in one stage.
const (
	// A stage that fails is tried again strideCut times shorter. One shorter than minStride
	// suggests a turning point, which no stride gets round.
	strideCut = 3
	minStride = 1e-3
	// A stage that takes at most easyFactorizations doubles the stride.
	easyFactorizations = 2
)

// A path is a family of equations, from an easy one at t = 0 to the true one at t = 1. It
// returns the iteration that solves the one at t.
type path func(t float64) *newton

// followRamp finds a state by continuation along the equations of Options.Ramp.
func (s *Solver) followRamp(ctx context.Context, u []float64) (state.Solution, error) {
	ramp := func(t float64) *newton {
		return &newton{solver: s, equation: s.options.Ramp(t), u: u, policy: rampStage}
	}
	// The first stage has no branch to keep to yet, so its steps may be damped.
	first := ramp(0)
	first.policy = loosened(coldStart)
	y := s.start()
	if err := first.solve(ctx, y); err != nil {
		return nil, err
	}
	return s.follow(ctx, ramp, y, u)
}

// followHomotopy finds a state by continuation along R(y) = (1 − t)·R(y₀), which the start
// y₀ solves at t = 0. That path has no physical branch to keep to, so steps may be damped.
func (s *Solver) followHomotopy(ctx context.Context, u []float64) (state.Solution, error) {
	start := iterate{y: s.start(), residual: make([]float64, s.states)}
	plain := newton{solver: s, equation: s.equation, u: u}
	if err := plain.findResidual(&start); err != nil {
		return nil, err
	}
	homotopy := func(t float64) *newton {
		offset := floats.ScaleTo(make([]float64, s.states), 1-t, start.residual)
		return &newton{solver: s, equation: s.equation, u: u, offset: offset, policy: loosened(coldStart)}
	}
	return s.follow(ctx, homotopy, start.y, u)
}

// loosened returns a policy with the accuracy of a stage.
func loosened(p policy) policy {
	p.tol = rampStage.tol
	return p
}

// follow raises t from 0 to 1, in stages that adapt to how well Newton's method does. It
// overwrites reached, which solves the equation at t = 0.
func (s *Solver) follow(ctx context.Context, equationAt path, reached, u []float64) (state.Solution, error) {
	y := make([]float64, s.states)
	slope := make([]float64, s.states) // dy/dt, from the last two stages
	t, stride := 0.0, 1.0
	for t < 1 {
		work.Announce(ctx, fmt.Sprintf("solving the state equation by continuation, %.0f%% done", 100*t))
		next := min(1, t+stride)
		floats.AddScaledTo(y, reached, next-t, slope) // the secant predictor
		corrector := equationAt(next)
		if err := corrector.solve(ctx, y); err != nil {
			stride = (next - t) / strideCut
			if stride < minStride || ctx.Err() != nil {
				return nil, fmt.Errorf("continuation stopped at %.3g of the way: %w", t, err)
			}
			s.factors.discard()
			continue
		}
		floats.SubTo(slope, y, reached)
		floats.Scale(1/(next-t), slope)
		copy(reached, y)
		t = next
		if corrector.factorizations <= easyFactorizations {
			stride *= 2
		}
	}
	return s.converge(ctx, u, reached, coldStart)
}
