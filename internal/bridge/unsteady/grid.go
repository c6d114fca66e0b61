package unsteady

import (
	"fmt"
	"math"
)

// A Grid divides the time from 0 to End into equal steps. Step n, from 1 to Steps, ends at Time(n).
type Grid struct {
	End    float64
	Steps  int
	Scheme Scheme
}

// A Scheme is a formula for one step.
type Scheme int

// The schemes.
const (
	BackwardEuler Scheme = iota
	CrankNicolson
	BDF2
)

// maxSteps is far more than can be optimized, and keeps products of counts from overflowing.
const maxSteps = 10_000_000

// Check returns what is wrong with a grid.
func (g Grid) Check() error {
	switch {
	case !(g.End > 0) || math.IsInf(g.End, 0):
		return fmt.Errorf("the end of the time must be positive and finite, and is %v", g.End)
	case g.Steps < 1 || g.Steps > maxSteps:
		return fmt.Errorf("the steps in time must number from 1 to %d, and not %d", maxSteps, g.Steps)
	case g.Scheme < BackwardEuler || g.Scheme > BDF2:
		return fmt.Errorf("there is no scheme %d", g.Scheme)
	}
	return nil
}

// Step returns the length of each.
func (g Grid) Step() float64 { return g.End / float64(g.Steps) }

// Time returns that after so many steps, which need not be whole.
func (g Grid) Time(steps float64) float64 { return g.End * (steps / float64(g.Steps)) }

// A Control is a part of u whose entries vary in time in the same way.
type Control struct {
	Size   int
	Timing Timing
	// Knots counts the evenly spaced times of one that is PiecewiseLinear. The first is 0, and the last the end.
	Knots int
	// Of is the index of the control whose Slope this is. That one comes earlier, and varies in time.
	Of int

	// The rest is empty for a slope, which is no variable of the optimization.

	// Values sets the start and the bounds of each entry at a time.
	Values func(start, lower, upper []float64, t float64) error
	// Measures has each entry's share of the domain of a field. It is nil for numbers.
	Measures []float64
	// Names has those of numbers, or is nil.
	Names []string
}

// A Timing says how a control varies in time.
type Timing int

// The timings.
const (
	Constant        Timing = iota
	PerStep                // constant on each step
	PiecewiseLinear        // between knots
	Slope                  // the time derivative of another control
)
