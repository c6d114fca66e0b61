package nlp

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

const (
	// differenceStep is relative, and about ∛ε, which balances the errors of a second-order
	// formula.
	differenceStep = 6e-6
	// A step that does not suit the functions changes by stepFactor, at most maxChanges times.
	stepFactor, maxChanges = 32, 10
	// visible is the relative change of a value that leaves four digits beyond rounding.
	visible = 1e-12
)

// difference returns the derivatives of the user's objective and constraints,
// for those that have no callback of their own.
func (p *callbackPoint) difference() (*sparse.CSR, error) {
	n, rows := len(p.x), len(p.values)
	slopes := make([]float64, rows*n)
	d := differencer{point: p, moved: slices.Clone(p.x), here: slices.Clone(p.values)}
	d.here[0] *= p.problem.sign()
	d.samples = [2][]float64{make([]float64, rows), make([]float64, rows)}
	for j := range p.x {
		column, err := d.column(j)
		if err != nil {
			return nil, fmt.Errorf("nlp: differencing variable %d: %w", j, err)
		}
		for i, parabola := range column {
			slopes[i*n+j] = parabola.slope
		}
	}
	return sparse.Dense(rows, n, slopes)
}

// A differencer evaluates the user's functions near a point, where their values are here.
type differencer struct {
	point       *callbackPoint
	moved, here []float64
	samples     [2][]float64 // work space
}

// A parabola goes through three values of a function. Over its step, the linear term changes
// by slope·step, and the quadratic one by bend.
type parabola struct{ step, slope, bend float64 }

func (p parabola) change() float64 { return math.Abs(p.slope*p.step) + p.bend }

// column returns a parabola in variable j for each function. The first step is relative to
// the variable or to its size, which is only a guess.
func (d *differencer) column(j int) ([]parabola, error) {
	x := math.Abs(d.point.x[j])
	h := differenceStep * max(x, d.point.problem.size(j))
	column, err := d.parabolas(j, h)
	if err != nil || column[0].step == 0 {
		return column, err
	}
	if d.largestChange(column) < visible {
		return d.lengthen(j, h, column), nil
	}
	d.shorten(j, h, column)
	return column, nil
}

// size returns the magnitude that a variable probably has.
func (p *Problem) size(j int) float64 {
	if p.scaling.Variables != nil && p.scaling.Variables[j] > 0 {
		return 1 / p.scaling.Variables[j]
	}
	return cmp.Or(math.Abs(p.start[j]), 1)
}

// largestChange returns the largest relative change of a function over the step.
func (d *differencer) largestChange(column []parabola) (largest float64) {
	for i, parabola := range column {
		if change := parabola.change(); change != 0 {
			largest = max(largest, change/math.Abs(d.here[i]))
		}
	}
	return largest
}

// lengthen replaces a step whose effect is lost in rounding. A change that sets in suddenly
// is that of a distant kink or of an exponential, and says nothing of the slope here.
func (d *differencer) lengthen(j int, h float64, column []parabola) []parabola {
	const sudden = visible * stepFactor * stepFactor * stepFactor
	for range maxChanges {
		h *= stepFactor
		longer, err := d.parabolas(j, h)
		if err != nil || longer[0].step == column[0].step {
			break
		}
		switch change := d.largestChange(longer); {
		case !(change <= sudden):
			return column
		case change >= visible:
			return longer
		}
	}
	return column
}

// shorten replaces the parabolas of functions that vary on a scale near the step or below
// it. Their slope moves with the step by a good share of bend/step. No step need be
// shorter than the one that is relative to the variable.
func (d *differencer) shorten(j int, h float64, column []parabola) {
	const straight, steady = 1e-4, 1e-3
	done := make([]bool, len(column))
	for range maxChanges {
		for i, p := range column {
			done[i] = done[i] || p.bend <= max(straight*p.change(), visible*math.Abs(d.here[i]))
		}
		h /= stepFactor
		if !slices.Contains(done, false) || h < differenceStep*math.Abs(d.point.x[j]) {
			return
		}
		shorter, err := d.parabolas(j, h)
		if err != nil || shorter[0].step == 0 {
			return
		}
		for i, p := range column {
			done[i] = done[i] || shorter[i].step < p.step && math.Abs(shorter[i].slope-p.slope) <= steady*p.bend/p.step
			if !done[i] {
				column[i] = shorter[i]
			}
		}
	}
}

// parabolas returns those for a step of about h. They are zero if the variable is fixed, and
// for functions with derivatives of their own.
func (d *differencer) parabolas(j int, h float64) ([]parabola, error) {
	p, x := d.point, d.point.x[j]
	column := make([]parabola, len(d.here))
	a, b := stencil(x, h, p.problem.bounds.Lower[j], p.problem.bounds.Upper[j])
	if a == 0 || a == b {
		return column, nil
	}
	defer func() { d.moved[j] = x }()
	objective, constraints := p.callbacks.Gradient == nil, p.callbacks.Jacobian == nil
	samples := d.samples
	for side, step := range [2]float64{a, b} {
		d.moved[j] = x + step
		copy(samples[side], d.here)
		if err := p.callbacks.evaluate(samples[side], d.moved, objective, constraints); err != nil {
			return nil, err
		}
		if !objective {
			samples[side][0] = d.here[0]
		}
	}
	for i, here := range d.here {
		toA, toB := (samples[0][i]-here)/a, (samples[1][i]-here)/b
		column[i] = parabola{
			step:  math.Abs(a),
			slope: (toA*b - toB*a) / (b - a),
			bend:  math.Abs((toB - toA) / (b - a) * a * a),
		}
	}
	return column, nil
}

// stencil returns two exactly representable steps of about h from x that stay in bounds.
func stencil(x, h, lower, upper float64) (a, b float64) {
	switch above, below := upper-x, x-lower; {
	case min(above, below) > h:
		a, b = -h, h
	case above > below:
		a = min(h, above/3)
		b = 2 * a
	default:
		a = -min(h, below/3)
		b = 2 * a
	}
	return (x + a) - x, (x + b) - x
}
