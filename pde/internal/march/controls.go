package march

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

const noGroup = linalg.NoGroup

// A Layout places the values of the controls among the variables of the optimization. Each control has all its
// entries at one knot after another. A constant has one knot, and a control that is constant on each step has
// one in the middle of each.
type Layout struct {
	grid  unsteady.Grid
	Parts []Part
	// variables is their number.
	variables int
	// Variables describes them, on first use.
	Variables func() (*Variables, error)
}

// A Part is a control with its places.
type Part struct {
	unsteady.Control
	// InInstant is where its entries begin in u at one instant, and First where its knots begin in the variables.
	InInstant, First int
	// NumKnots is 0 for a slope.
	NumKnots int
}

func newLayout(problem *unsteady.Problem) Layout {
	l := Layout{grid: problem.Grid}
	inInstant := 0
	for _, control := range problem.Controls {
		part := Part{Control: control, InInstant: inInstant, First: l.variables}
		switch control.Timing {
		case unsteady.Constant:
			part.NumKnots = 1
		case unsteady.PerStep:
			part.NumKnots = l.grid.Steps
		case unsteady.PiecewiseLinear:
			part.NumKnots = control.Knots
		}
		l.Parts = append(l.Parts, part)
		l.variables += part.NumKnots * part.Size
		inInstant += part.Size
	}
	l.Variables = sync.OnceValues(l.describe)
	return l
}

// checkMemory returns an error if there is no room even to describe the variables and the rows.
func (p *Plan) checkMemory() error {
	const vectors = 5        // that describe each
	var values, rows float64 // which, unlike integers, cannot overflow
	for _, part := range p.Parts {
		values += float64(part.NumKnots) * float64(part.Size)
	}
	for _, own := range p.Rows {
		rows += float64(p.timesOf(own)) * float64(len(own.Measures))
	}
	what := fmt.Sprintf("a problem with %.3g values of controls", values)
	if rows > values {
		what = fmt.Sprintf("a problem with %.3g constraints", rows)
	}
	return memory.Check(what, vectors*bytesPerNumber*(values+rows))
}

// At returns the part's entries at a knot, within a vector of all variables.
func (p Part) At(variables []float64, knot int) []float64 {
	return variables[p.First+knot*p.Size:][:p.Size]
}

// KnotTime returns the time of a knot.
func (l *Layout) KnotTime(part Part, knot int) float64 {
	switch part.Timing {
	case unsteady.PerStep:
		return l.grid.Time(float64(knot) + 0.5)
	case unsteady.PiecewiseLinear:
		return l.grid.End * (float64(knot) / float64(part.NumKnots-1))
	}
	return 0
}

// A blend is a sum of a few knots, each with a weight.
type blend struct {
	// first has the index of each knot's first variable.
	first   [4]int
	weights [4]float64
	count   int
}

func (b *blend) add(first int, weight float64) {
	if weight != 0 {
		b.first[b.count] = first
		b.weights[b.count] = weight
		b.count++
	}
}

// blendAt returns the value of a part at a place.
//
// The slope on a step is the change over it, divided by its length. For a control that is constant on each, that
// is the jump from the step before, and 0 on the first.
func (l *Layout) blendAt(part Part, at place) (b blend) {
	if part.Timing != unsteady.Slope {
		l.addValue(&b, part, at, 1)
		return b
	}
	of := l.Parts[part.Of]
	if at.step > 1 || at.step == 1 && of.Timing != unsteady.PerStep {
		l.addValue(&b, of, endOf(at.step), 1/l.grid.Step())
		l.addValue(&b, of, endOf(at.step-1), -1/l.grid.Step())
	}
	return b
}

func (l *Layout) addValue(b *blend, part Part, at place, weight float64) {
	switch part.Timing {
	case unsteady.Constant:
		b.add(part.First, weight)
	case unsteady.PerStep:
		b.add(part.First+max(at.step-1, 0)*part.Size, weight)
	default:
		position := max(0, float64(at.step-1)+at.fraction) * float64(part.NumKnots-1) / float64(l.grid.Steps)
		knot := min(int(position), part.NumKnots-2)
		share := position - float64(knot)
		b.add(part.First+knot*part.Size, weight*(1-share))
		b.add(part.First+(knot+1)*part.Size, weight*share)
	}
}

// gatherControls sets dst to u at a place. It and the variables have so many columns.
func (l *Layout) gatherControls(dst []float64, at place, variables []float64, columns int) {
	for _, part := range l.Parts {
		own := dst[part.InInstant*columns:][:part.Size*columns]
		b := l.blendAt(part, at)
		if b.count == 0 {
			clear(own)
			continue
		}
		floats.ScaleTo(own, b.weights[0], variables[b.first[0]*columns:][:len(own)])
		for k := 1; k < b.count; k++ {
			floats.AddScaled(own, b.weights[k], variables[b.first[k]*columns:][:len(own)])
		}
	}
}

// scatterControls is the transpose of gatherControls. It adds a multiple of u to the variables.
func (l *Layout) scatterControls(variables []float64, at place, scale float64, u []float64, columns int) {
	for _, part := range l.Parts {
		own := u[part.InInstant*columns:][:part.Size*columns]
		b := l.blendAt(part, at)
		for k := range b.count {
			floats.AddScaled(variables[b.first[k]*columns:][:len(own)], scale*b.weights[k], own)
		}
	}
}

// Variables describes those of an optimization. Its slices must not be changed.
type Variables struct {
	Start, Lower, Upper []float64
	// Measures has each one's share of space and time. It is nil if none is a field or has a value on each step.
	Measures []float64
	// Groups has equal numbers for those with one unit, or is nil.
	Groups []int
}

func (l *Layout) describe() (*Variables, error) {
	v := &Variables{
		Start: make([]float64, l.variables),
		Lower: slices.Repeat([]float64{math.Inf(-1)}, l.variables),
		Upper: slices.Repeat([]float64{math.Inf(1)}, l.variables),
	}
	for _, part := range l.Parts {
		for knot := range part.NumKnots {
			err := part.Values(part.At(v.Start, knot), part.At(v.Lower, knot), part.At(v.Upper, knot),
				l.KnotTime(part, knot))
			if err != nil {
				return nil, err
			}
		}
	}
	isFunction := func(part Part) bool { return part.Measures != nil || part.Timing == unsteady.PerStep }
	if slices.ContainsFunc(l.Parts, isFunction) {
		v.Measures = l.measures()
	}
	if v.Measures != nil || l.variables > 0 && slices.ContainsFunc(l.Parts, variesInTime) {
		v.Groups = l.groups()
	}
	return v, nil
}

func variesInTime(part Part) bool { return part.Timing != unsteady.Constant }

func (l *Layout) measures() []float64 {
	measures := make([]float64, l.variables)
	for _, part := range l.Parts {
		for knot := range part.NumKnots {
			own := part.At(measures, knot)
			if part.Measures == nil {
				floats.AddConst(part.shareOfTime(knot), own)
			} else {
				floats.ScaleTo(own, part.shareOfTime(knot), part.Measures)
			}
		}
	}
	return measures
}

// shareOfTime returns that of a knot.
func (p Part) shareOfTime(knot int) float64 {
	if p.Timing != unsteady.PiecewiseLinear {
		return 1 / float64(p.NumKnots)
	}
	if knot == 0 || knot == p.NumKnots-1 {
		return 0.5 / float64(p.NumKnots-1)
	}
	return 1 / float64(p.NumKnots-1)
}

// groups has one for each field, and one for each number that varies in time.
func (l *Layout) groups() []int {
	groups := make([]int, 0, l.variables)
	next := 0
	for _, part := range l.Parts {
		own := make([]int, part.Size)
		for i := range own {
			switch {
			case part.Measures != nil:
				own[i] = next
			case variesInTime(part):
				own[i] = next + i
			default:
				own[i] = noGroup
			}
		}
		for range part.NumKnots {
			groups = append(groups, own...)
		}
		if part.NumKnots > 0 && part.Size > 0 {
			next = max(next, slices.Max(own)+1)
		}
	}
	return groups
}

// VariableNames returns those of the first variables, up to the last that has one.
func (l *Layout) VariableNames() (names []string) {
	for _, part := range l.Parts {
		if part.Names == nil || part.NumKnots == 0 {
			continue
		}
		names = append(names, make([]string, part.First-len(names))...)
		for knot := range part.NumKnots {
			for _, name := range part.Names {
				if name != "" && variesInTime(part) {
					name = fmt.Sprint(name, atTime(l.KnotTime(part, knot)))
				}
				names = append(names, name)
			}
		}
	}
	return names
}
