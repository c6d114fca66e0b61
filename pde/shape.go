package pde

import (
	"cmp"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
)

// This file has what a problem takes from the free shapes of its form.

// Shape returns that of the first case. All have the same.
func (sc stackedCells) Shape() cellwise.Shape { return cellwise.ShapeOf(sc.stack.cases[0].system) }

// withShapeScaling adds the factors of the offsets that a scaling leaves open. They start at 0, which tells no size.
func (p *Problem) withShapeScaling(scaling solvers.Scaling) solvers.Scaling {
	shape := cellwise.ShapeOf(p.system)
	if shape == nil {
		return scaling
	}
	factors := make([]float64, p.controls)
	copy(factors, scaling.Variables)
	for _, j := range shape.Controls() {
		factors[j] = cmp.Or(factors[j], 1/shape.TypicalOffset())
	}
	scaling.Variables = factors
	return scaling
}

// smoothing returns the inner product of the offsets, or nil if there are none or the options have their own.
func (p *Problem) smoothing() *condensed.Smoothing {
	shape := cellwise.ShapeOf(p.system)
	if shape == nil || p.options.Metric.Gram != nil {
		return nil
	}
	metric := shape.Metric()
	return &condensed.Smoothing{Variables: shape.Controls(), Gram: metric.Gram, Inverse: metric.Inverse}
}
