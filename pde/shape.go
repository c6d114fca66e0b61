package pde

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// This file has what a problem takes from the free shapes of its form.

// Shape returns that of the first case. All have the same.
func (sc stackedCells) Shape() cellwise.Shape { return cellwise.ShapeOf(sc.stack.cases[0].system) }

var errOtherShapes = errors.New("pde: the load cases must move the mesh alike, and so need the same free and " +
	"sliding boundaries, and must use the same regions, inner boundaries, points and data")

// checkShapes returns an error unless the same controls give all cases the same mesh.
func checkShapes(cases []System) error {
	first := cellwise.ShapeOf(cases[0])
	for _, c := range cases[1:] {
		own := cellwise.ShapeOf(c)
		if (own == nil) != (first == nil) || own != nil && !own.MovesLike(first) {
			return errOtherShapes
		}
	}
	return nil
}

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

// Gauge tells this module's methods which rigid motions of a free shape change nothing, or is nil if there are
// none. The argument is the point as the method has it, since a type around this one may notice such motions.
// Other programs have no use for it, and the result's methods are not promised.
func (p *Point) Gauge(seen solvers.Point) (*condensed.Gauge, error) {
	smoothing := p.problem.smoothing()
	if seen != solvers.Point(p) || smoothing == nil {
		return nil, nil
	}
	idle := p.idleDirections(cellwise.ShiftsAndTurns)
	if idle == nil {
		return nil, nil
	}
	return condensed.NewGauge(smoothing, idle)
}

// anchored returns the parts of the Hessian H plus κ·rrᵀ/rᵀr for each idle shift r, or nil if there is none.
//
// κ is ‖H·1‖/‖1‖ in the offsets, which is the curvature of a smooth step. A larger one would inflate the terms against
// which the verdict measures the gradient.
func (h *reducedHessian) anchored() (*condensed.Parts, error) {
	p := h.point
	shifts := p.idleDirections(cellwise.Shifts)
	if shifts == nil {
		return nil, nil
	}
	offsets := cellwise.ShapeOf(p.problem.system).Controls()
	ones, product := make([]float64, len(p.u)), make([]float64, len(p.u))
	for _, j := range offsets {
		ones[j] = 1
	}
	if err := h.apply(product, ones, state.SensitivityTol); err != nil {
		return nil, err
	}
	floats.Mul(product, ones)
	curvature := floats.Norm(product, 2) / floats.Norm(ones, 2)

	springs, err := sparse.Assemble(len(shifts), len(p.y)+len(p.u), func(add func(i, j int, v float64)) {
		for i, shift := range shifts {
			length := floats.Norm(shift, 2)
			for k, j := range offsets {
				add(i, len(p.y)+j, shift[k]/length)
			}
		}
	})
	if err != nil {
		return nil, err
	}
	full, err := h.full.PlusSquares(curvature, springs)
	if err != nil {
		return nil, err
	}
	parts := (&reducedHessian{point: p, full: full}).parts()
	return &parts, nil
}

// idleDirections returns changes of the offsets for those of some motions that no load case and no bound notices.
// It has none for a type around a form, which may notice any.
func (p *Point) idleDirections(motions cellwise.Motions) [][]float64 {
	system := p.problem.system
	shape := cellwise.ShapeOf(system)
	if shape == nil {
		return nil
	}
	bounds := p.problem.Bounds()
	isBounded := func(j int) bool {
		hasLower := j < len(bounds.Lower) && linalg.Finite(bounds.Lower[j])
		return hasLower || j < len(bounds.Upper) && linalg.Finite(bounds.Upper[j])
	}
	if _, isForm := cellwise.Of(system); !isForm || slices.ContainsFunc(shape.Controls(), isBounded) {
		return nil
	}
	y := p.y
	for _, c := range casesOf(system) {
		states, _, _ := c.Dims()
		motions = cellwise.ShapeOf(c).Idle(motions, y[:states], p.u)
		y = y[states:]
	}
	return shape.Directions(motions, p.y)
}

// apartFromShape divides each group of blocks so that the displacement of the mesh is one by itself. It is then
// solved for to its own accuracy, and has no say in that of fields with other units. Nil stands for one group.
func (p *Problem) apartFromShape(groups []int) []int {
	if cellwise.ShapeOf(p.system) == nil {
		return groups
	}
	if groups == nil {
		groups = []int{len(p.options.Blocks)}
	}
	var divided []int
	for k, c := range casesOf(p.system) {
		block := cellwise.ShapeOf(c).Block()
		if k >= len(groups) || block >= groups[k] { // The options have other blocks than the form.
			return groups
		}
		divided = append(divided, block, 1, groups[k]-block-1)
	}
	return slices.DeleteFunc(divided, func(blocks int) bool { return blocks == 0 })
}
