package pde

import (
	"cmp"
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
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
	return &condensed.Smoothing{Variables: shape.Controls(), Gram: metric.Gram, Inverse: metric.Inverse, Idle: p.idleShifts(shape)}
}

// idleShifts returns those of the whole mesh that no load case and no bound notices. A type around a form may.
func (p *Problem) idleShifts(shape cellwise.Shape) [][]float64 {
	bounds := p.Bounds()
	isBounded := func(j int) bool {
		hasLower := j < len(bounds.Lower) && linalg.Finite(bounds.Lower[j])
		return hasLower || j < len(bounds.Upper) && linalg.Finite(bounds.Upper[j])
	}
	if _, isForm := cellwise.Of(p.system); !isForm || slices.ContainsFunc(shape.Controls(), isBounded) {
		return nil
	}
	shifts := shape.IdleShifts()
	for _, c := range casesOf(p.system)[1:] {
		for axis, shift := range cellwise.ShapeOf(c).IdleShifts() {
			if shift == nil {
				shifts[axis] = nil
			}
		}
	}
	return slices.DeleteFunc(shifts, func(shift []float64) bool { return shift == nil })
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
