package pde

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers"
)

// A BoundedSystem has other constraints than g = 0.
type BoundedSystem interface {
	// ConstraintBounds returns those on the outputs after the objective.
	ConstraintBounds() (lower, upper []float64)
}

// Bounds implements [solvers.BoundedProblem].
func (p *Problem) Bounds() solvers.Bounds {
	bounds := solvers.Bounds{Lower: p.options.Lower, Upper: p.options.Upper}
	if system, ok := p.system.(BoundedSystem); ok {
		bounds.ConstraintLower, bounds.ConstraintUpper = system.ConstraintBounds()
	}
	return bounds
}

// Set implements [solvers.ProjectedProblem].
func (p *Problem) Set() solvers.ConvexSet { return p.options.Set }

// Metrics implements [solvers.WeightedProblem].
func (p *Problem) Metrics() (variables, multipliers solvers.Metric) {
	return p.options.Metric, solvers.Metric{}
}

// fullBounds returns a reduced problem's bounds with free states and their
// equations in front.
func fullBounds(reduced *Problem) (solvers.Bounds, error) {
	b, err := solvers.BoundsOf(reduced)
	if err != nil {
		return b, fmt.Errorf("pde: %w", err)
	}
	after := func(v float64, rest []float64) []float64 {
		return append(slices.Repeat([]float64{v}, reduced.states), rest...)
	}
	return solvers.Bounds{
		Lower: after(math.Inf(-1), b.Lower), Upper: after(math.Inf(1), b.Upper),
		ConstraintLower: after(0, b.ConstraintLower), ConstraintUpper: after(0, b.ConstraintUpper),
	}, nil
}

// Bounds implements [solvers.BoundedProblem].
func (f *FullSpace) Bounds() solvers.Bounds { return f.bounds }
