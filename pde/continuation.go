package pde

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/solvers"
)

// minStage is the shortest advance of the ramp before giving up.
const minStage = 1e-3

// continuation finds a state from nothing, by raising t from 0 to 1 in stages
// that adapt to how well Newton's method does.
func (p *Problem) continuation(ctx context.Context, point *Point) error {
	p.tally.Count(solvers.Counts{StateSolves: 1})
	p.linear.forget()
	reached := make([]float64, p.states)
	copy(reached, p.options.State)
	at, err := p.homotopy(ctx, reached, point.u)
	if err != nil {
		return err
	}
	slope := make([]float64, p.states) // dy/dt, from the last two stages
	for t, stride := 0.0, 1.0; t < 1; {
		work.Announce(ctx, fmt.Sprintf("solving the state equation by continuation, %.0f%% done", 100*t))
		next := min(1, t+stride)
		floats.AddScaledTo(point.y, reached, next-t, slope)
		n := at(next)
		if err := n.solve(ctx, point.y); err != nil {
			if stride = (next - t) / 3; stride < minStage || ctx.Err() != nil {
				return fmt.Errorf("continuation stopped at %.3g of the way: %w", t, err)
			}
			p.linear.forget()
			continue
		}
		floats.Scale(1/(next-t), floats.SubTo(slope, point.y, reached))
		copy(reached, point.y)
		if t = next; n.factorizations <= 2 {
			stride *= 2
		}
	}
	return p.converge(ctx, point, point.y, coldStart)
}

// homotopy returns the equation at each t, and makes y its solution at t = 0.
func (p *Problem) homotopy(ctx context.Context, y, u []float64) (at func(t float64) *newton, err error) {
	if p.options.Ramp != nil {
		at = func(t float64) *newton {
			return &newton{problem: p, system: p.options.Ramp(t), u: u, policy: stage}
		}
		first := at(0)
		first.minDamping, first.maxFactorizations = coldStart.minDamping, coldStart.maxFactorizations
		return at, first.solve(ctx, y)
	}
	// R(y) = (1 − t)·R(y₀). It has no branch to keep to, so steps may be damped.
	start := newtonPoint{y: y, residual: make([]float64, len(y))}
	at = func(t float64) *newton {
		n := &newton{problem: p, system: p.system, u: u, offset: slices.Clone(start.residual), policy: coldStart}
		n.tol = stage.tol
		floats.Scale(1-t, n.offset)
		return n
	}
	return at, (&newton{problem: p, system: p.system, u: u}).residual(&start)
}
