package march

import (
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A Cursor walks through the steps of a solution, and integrates some functions on its way.
type Cursor struct {
	evaluator
	variables []float64
	// windowAt returns that of each step in turn.
	windowAt   func(n int) (window, error)
	integrands []unsteady.Function

	// Step is the one that was reached last, and At the instant at its end. That serves until the next.
	Step int
	At   unsteady.Instant
	// Integrals has those of the functions so far.
	Integrals []float64
}

func (p *Plan) newCursor(variables []float64, integrands []unsteady.Function) *Cursor {
	return &Cursor{
		evaluator:  newEvaluator(p),
		variables:  variables,
		integrands: integrands,
		Step:       -1,
		Integrals:  make([]float64, len(integrands)),
	}
}

// Cursor returns one that stands before the initial instant of y.
func (w Whole) Cursor(y, u []float64, integrands []unsteady.Function) (*Cursor, error) {
	if _, err := w.evaluator(y, u); err != nil {
		return nil, err
	}
	c := w.newCursor(u, integrands)
	c.windowAt = func(n int) (window, error) { return windowOf(y, w.states, n), nil }
	return c, nil
}

// Cursor returns one that stands before the initial instant. It marches again if the states were not kept. The
// solver may do other work between its steps.
func (t *Trajectory) Cursor(integrands []unsteady.Function) *Cursor {
	s := t.solver
	c := s.newCursor(t.variables, integrands)
	if t.history.isWhole() {
		c.windowAt = func(n int) (window, error) { return t.history.window(n), nil }
		return c
	}
	storage := make([]float64, len(window{})*s.states)
	c.windowAt = func(n int) (window, error) {
		if s.current != t.number || s.z == nil {
			if err := s.begin(t.number); err != nil {
				return window{}, err
			}
		}
		y := rolling(storage, n)
		return y, t.recompute(n, y)
	}
	return c
}

// Next moves on by one step, which must exist.
func (c *Cursor) Next() error {
	c.Step++
	y, err := c.windowAt(c.Step)
	if err != nil {
		return err
	}
	for fraction, weight := range c.quadrature(c.Step, unsteady.OnAll) {
		if weight == 0 || len(c.integrands) == 0 {
			continue
		}
		at := c.stencil(place{step: c.Step, fraction: float64(fraction)}, unsteady.OnAll).instant(c.z, y, c.variables)
		for i, integrand := range c.integrands {
			value, err := integrand.Value(at)
			if err != nil {
				return err
			}
			c.Integrals[i] += weight * value
		}
	}
	c.At = c.stencil(endOf(c.Step), unsteady.OnAll).instant(c.z, y, c.variables)
	return nil
}
