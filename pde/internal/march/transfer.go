package march

import (
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// An InSpace sets the values at one instant on one mesh, given those on another.
type InSpace func(dst, from []float64) error

// A timeline has the values of something at evenly spaced times.
type timeline struct {
	count int
	// first is the time of the first, and spacing that between two.
	first, spacing float64
	// values returns those at one.
	values func(i int) ([]float64, error)
}

// interpolate sets dst to the values at a time, which are constant before the first and after the last. The nearest
// value stands in for one that is not finite, as that of infinite bounds is.
func (l timeline) interpolate(dst []float64, t float64) error {
	position := 0.0
	if l.count > 1 {
		position = min(max((t-l.first)/l.spacing, 0), float64(l.count-1))
	}
	nearest := int(position + 0.5)
	near, err := l.values(nearest)
	if err != nil {
		return err
	}
	copy(dst, near)
	other, share := nearest+1, position-float64(nearest)
	if share < 0 {
		other, share = nearest-1, -share
	}
	if share == 0 {
		return nil
	}
	far, err := l.values(other)
	if err != nil {
		return err
	}
	for i, value := range near {
		if between := value + share*(far[i]-value); linalg.Finite(between) {
			dst[i] = between
		}
	}
	return nil
}

// remembered returns a function for a timeline that keeps the last results of another, whose times increase.
func remembered(size int, set func(dst []float64, i int) error) func(i int) ([]float64, error) {
	results := [2][]float64{make([]float64, size), make([]float64, size)}
	known := [2]int{-1, -1}
	return func(i int) ([]float64, error) {
		if known[i%2] == i {
			return results[i%2], nil
		}
		known[i%2] = i
		return results[i%2], set(results[i%2], i)
	}
}

// InterpolateStates sets the whole trajectory dst, given that of the same problem on another mesh and grid.
func (p *Plan) InterpolateStates(dst []float64, from *Plan, y []float64, inSpace InSpace) error {
	states, _, _ := p.Dims()
	fromStates, _, _ := from.Dims()
	if err := checkRoom(dst, states); err != nil {
		return err
	}
	if err := checkRoom(y, fromStates); err != nil {
		return err
	}
	line := timeline{count: from.Grid.Steps + 1, spacing: from.Grid.Step()}
	line.values = remembered(p.states, func(dst []float64, n int) error {
		return inSpace(dst, y[n*from.states:][:from.states])
	})
	for n := 0; n <= p.Grid.Steps; n++ {
		if err := line.interpolate(dst[n*p.states:][:p.states], p.Grid.Time(float64(n))); err != nil {
			return err
		}
	}
	return nil
}

// InterpolateVariables is InterpolateStates for the variables. Their values may be infinite, as bounds are.
func (p *Plan) InterpolateVariables(dst []float64, from *Plan, variables []float64, inSpace InSpace) error {
	if err := checkRoom(dst, p.variables); err != nil {
		return err
	}
	if err := checkRoom(variables, from.variables); err != nil {
		return err
	}
	source, target := make([]float64, from.controls), make([]float64, p.controls)
	for k, part := range p.Parts {
		other := from.Parts[k]
		if part.NumKnots == 0 {
			continue
		}
		line := timeline{count: other.NumKnots, first: from.KnotTime(other, 0)}
		line.spacing = from.KnotTime(other, 1) - line.first
		line.values = remembered(part.Size, func(dst []float64, knot int) error {
			if part.Measures == nil {
				copy(dst, other.At(variables, knot))
				return nil
			}
			copy(source[other.InInstant:], other.At(variables, knot))
			err := inSpace(target, source)
			copy(dst, target[part.InInstant:])
			return err
		})
		for knot := range part.NumKnots {
			if err := line.interpolate(part.At(dst, knot), p.KnotTime(part, knot)); err != nil {
				return err
			}
		}
	}
	return nil
}

// InterpolateMultipliers is InterpolateStates for those of the constraints. Rows that hold at each step have a
// density in time.
func (p *Plan) InterpolateMultipliers(dst []float64, from *Plan, multipliers []float64) error {
	others := len(p.Outputs) - 1
	if err := checkRoom(dst, others+p.NumRows()); err != nil {
		return err
	}
	if err := checkRoom(multipliers, others+from.NumRows()); err != nil {
		return err
	}
	copy(dst, multipliers[:others])
	for k, rows := range p.Rows {
		other := from.Rows[k]
		times, otherTimes := p.timesOf(rows), from.timesOf(other)
		source := multipliers[others+from.firstRows[k]:]
		line := timeline{count: otherTimes, first: from.Grid.Step(), spacing: from.Grid.Step()}
		line.values = remembered(len(rows.Measures), func(dst []float64, i int) error {
			size := len(other.Measures)
			return rows.InterpolateMultipliers(dst, other.VectorFunction, source[i*size:][:size])
		})
		for i := range times {
			own := dst[others+p.firstRows[k]+i*len(rows.Measures):][:len(rows.Measures)]
			if err := line.interpolate(own, p.Grid.Time(float64(i+1))); err != nil {
				return err
			}
			floats.Scale(float64(otherTimes)/float64(times), own)
		}
	}
	return nil
}

// minCoarseSteps is the least number from which an optimum says anything of that with more.
const minCoarseSteps = 8

// CoarserSteps returns how many steps a coarser version of a problem may have, which is fewer by about a factor.
// There remain two between any two knots.
func CoarserSteps(problem *unsteady.Problem, steps, factor int) int {
	least := minCoarseSteps
	for _, control := range problem.Controls {
		if control.Timing == unsteady.PiecewiseLinear {
			least = max(least, 2*(control.Knots-1))
		}
	}
	return min(steps, max((steps+factor-1)/factor, least))
}
