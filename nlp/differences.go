package nlp

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// differenceStep is about ∛ε, which balances the errors of a second-order formula.
const differenceStep = 6e-6

// difference returns the derivatives of the user's objective and constraints,
// for those that have no callback of their own.
func (p *callbackPoint) difference() (*sparse.CSR, error) {
	c, n, rows := p.callbacks, len(p.x), len(p.values)
	slopes, moved := make([]float64, rows*n), slices.Clone(p.x)
	here := slices.Clone(p.values)
	here[0] *= p.problem.sign()
	samples := [2][]float64{make([]float64, rows), make([]float64, rows)}
	for j, x := range p.x {
		a, b := stencil(x, p.problem.bounds.Lower[j], p.problem.bounds.Upper[j])
		if a == 0 || a == b {
			continue // the variable is fixed
		}
		for side, step := range [2]float64{a, b} {
			moved[j] = x + step
			if err := c.evaluate(samples[side], moved, c.Gradient == nil, c.Jacobian == nil); err != nil {
				return nil, fmt.Errorf("nlp: differencing variable %d: %w", j, err)
			}
		}
		moved[j] = x
		// The slope at 0 of the parabola through the three points.
		for i := range rows {
			slopes[i*n+j] = ((samples[0][i]-here[i])*b/a - (samples[1][i]-here[i])*a/b) / (b - a)
		}
	}
	return sparse.Dense(rows, n, slopes)
}

// stencil returns two exactly representable steps from x that stay in bounds.
func stencil(x, lower, upper float64) (a, b float64) {
	h := differenceStep * max(1, math.Abs(x))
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
