package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A variable far below its typical size is measured in absolute terms, since it may be on
// its way to 0. But the typical size may just be wrong, as after a start that is off by many
// orders of magnitude. Only further steps can tell the two apart.

// typicalSizesAreWrong reports whether the variables have moved, and yet none has ever come near
// its typical size. Those sizes are then a guess that nothing supports. The remedy is to start
// again, so it is false for an expensive problem, and once that has been done.
func (r *Run) typicalSizesAreWrong() bool {
	f := r.frame
	if r.refitted || f.expensive {
		return false
	}
	ownTypical := scale.Times(f.typical.Variables, f.units.Variables)
	largest := MaxNorm(scale.Over(r.largestX, ownTypical))
	return 0 < largest && largest < 1/farFactor
}

// settledShare is the share of its value by which Newton's step may change a variable that has
// settled. One that is on its way to 0 changes by far more.
const settledShare = 1e-3

// hiddenViolation is the multiple of the tolerance from which a violation is worth a restart.
const hiddenViolation = 10

// typicalSizesHideViolation reports whether a constraint of an expensive problem holds only beside the
// typical size of a variable that has settled far below it. Any other problem takes Newton's step itself,
// which removes the violation. The remedy is as for typicalSizesAreWrong.
func (r *Run) typicalSizesHideViolation(p *prediction) bool {
	it := p.it
	if r.refitted || !r.frame.expensive || len(it.C) == 0 {
		return false
	}
	sizes := it.frame.sizes(it.X)
	for j, magnitude := range p.magnitudes {
		if magnitude < nearZero*sizes[j] && math.Abs(p.step[j]) < settledShare*magnitude {
			sizes[j] = magnitude
		}
	}
	terms, err := quadratic.RowSums(it.J, sizes)
	if err != nil {
		return false
	}
	for i, excess := range it.Excess(it.C) {
		if math.Abs(excess) > hiddenViolation*r.FeasibilityTol*terms[i] && terms[i] > 0 {
			return true
		}
	}
	return false
}

// shrinkTypicalSizes brings the frame's down to a point whose variables are all near 0 beside
// them, and reports whether it has. The largest must have settled, or all may be on their way to 0.
func (p *prediction) shrinkTypicalSizes() bool {
	f := p.it.frame
	factor := RelativeLength(p.magnitudes, f.typical.Variables)
	if !(0 < factor && factor < nearZero) {
		return false
	}
	j := floats.MaxIdx(scale.Over(p.magnitudes, f.typical.Variables))
	if math.Abs(p.step[j]) > settledShare*p.magnitudes[j] || p.it.overshootsOrigin(factor) {
		return false
	}
	floats.Scale(factor, f.typical.Variables)
	floats.Scale(factor, f.typical.Constraints)
	f.typical.Objective *= factor // or the floor of the terms would rise, until any multipliers pass
	floats.Scale(factor, f.curvature)
	return true
}

// overshootsOrigin reports whether an iterate, of the given share of the typical sizes, violates constraints that hold
// at 0. Newton's step leaves so small a violation alone. The variables then seem settled, and would at any scale.
func (it *Iterate) overshootsOrigin(share float64) bool {
	change := make([]float64, len(it.C))
	if len(it.C) == 0 || it.J.Apply(change, it.X) != nil {
		return false
	}
	isViolated := false
	for i, c := range it.C {
		negligible := settledShare * share * it.frame.typical.Constraints[i]
		if math.Abs(it.excess(i, c-change[i])) > negligible {
			return false
		}
		isViolated = isViolated || math.Abs(it.excess(i, c)) > negligible
	}
	return isViolated
}

// resolveSmallVariables follows Newton's steps from a point that has passed a test, until each
// small variable has either settled, relative to its own value, or vanished. It returns their end
// if that passes too, and else the point itself. After an error the prediction is nil.
func (r *Run) resolveSmallVariables(ctx context.Context, p *prediction, test solvers.Test) (*prediction, solvers.Test) {
	// Among many unknowns some always creep towards 0, and the steps would cost too much.
	manyGroups := len(r.frame.groups.Sizes) > limits.DenseVariables
	if r.stepsAreExpensive(p) || manyGroups || !p.hasUnresolved() {
		return p, test
	}
	if end := r.followSteps(ctx, p); end != nil {
		atEnd, testAtEnd := r.confirm(ctx, end)
		if testAtEnd != noTest {
			return atEnd, testAtEnd
		}
	}
	// The steps have replaced the factorization, which the search for negative curvature needs.
	p, err := r.predict(ctx, p.it, undamped)
	if err != nil {
		return nil, noTest
	}
	return p, test
}

// maxResolveSteps cross all sizes that can be told from 0, even if each step only halves.
const maxResolveSteps = 60

// followSteps returns the end of those steps. It returns nil if one fails, or is so long that
// it does more than to move small variables.
func (r *Run) followSteps(ctx context.Context, p *prediction) *Iterate {
	for range maxResolveSteps {
		if !p.hasUnresolved() && r.meetsTolerances(p.Errors) {
			break
		}
		if p.lengthBySizes() > nearZero {
			return nil
		}
		next := r.takeStep(ctx, p)
		if next.Iterate == nil {
			return nil
		}
		var err error
		p, err = r.predict(ctx, next.Iterate, undamped)
		if err != nil {
			return nil
		}
	}
	return p.it
}

const (
	// resolution is the share of its value to which a small variable is resolved: four digits.
	resolution = 1e-4
	// variableRoundoff is the share of its typical size below which a value cannot be told from 0.
	variableRoundoff = 1e-15
)

// hasUnresolved reports whether the step changes a small variable by more than the resolution,
// without taking it to 0.
func (p *prediction) hasUnresolved() bool {
	f := p.it.frame
	after := f.magnitudes(p.it.Moved(1, p.variableStep()))
	for j, before := range p.magnitudes {
		typical := f.typical.Variables[j]
		small := before < nearZero*typical
		changes := math.Abs(p.step[j]) > resolution*before
		vanishes := after[j] <= max(resolution*before, variableRoundoff*typical)
		if small && changes && !vanishes {
			return true
		}
	}
	return false
}
