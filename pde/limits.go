package pde

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers"
)

// Bounds implements [solvers.BoundedProblem]. Those of the options replace the
// system's own.
func (p *Problem) Bounds() (bounds solvers.Bounds) {
	if system, ok := p.system.(solvers.BoundedProblem); ok {
		bounds = system.Bounds()
	}
	if p.options.Lower != nil {
		bounds.Lower = p.options.Lower
	}
	if p.options.Upper != nil {
		bounds.Upper = p.options.Upper
	}
	return bounds
}

// Measures implements [solvers.FieldProblem], with those of the system.
func (p *Problem) Measures() []float64 {
	if system, ok := p.system.(solvers.FieldProblem); ok {
		return system.Measures()
	}
	return nil
}

// PreferredHessian implements [solvers.PreferringProblem].
func (p *Problem) PreferredHessian() solvers.Hessian { return p.options.Hessian }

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
