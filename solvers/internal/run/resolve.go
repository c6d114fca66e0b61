package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A variable far below its typical size is measured in absolute terms, since it may be on
// its way to 0. But the typical size may just be wrong, as after a start that is off by many
// orders of magnitude. Only further steps can tell the two apart.

// isInFalseUnits reports whether the variables have moved, and yet none has ever come near
// its typical size. Those sizes are then a guess that nothing supports.
func (r *Run) isInFalseUnits() bool {
	const near = 1e-3
	f := r.frame
	largest := MaxNorm(scale.Over(r.largest, scale.Times(f.typical.Variables, f.units.Variables)))
	return !r.refitted && !f.expensive && 0 < largest && largest < near
}

// shrinkTypicalSizes brings them down to a point whose variables are all far smaller, and
// reports whether it has. The largest must have settled, or all may be on their way to 0.
func (p *prediction) shrinkTypicalSizes() bool {
	const settled = 1e-3
	f := p.it.frame
	ratios := scale.Over(p.magnitudes, f.typical.Variables)
	j := floats.MaxIdx(ratios)
	if ratios[j] == 0 || ratios[j] >= nearZero || math.Abs(p.step[j]) > settled*p.magnitudes[j] {
		return false
	}
	floats.Scale(ratios[j], f.typical.Variables)
	floats.Scale(ratios[j], f.typical.Constraints)
	floats.Scale(ratios[j], f.curvature)
	return true
}

// resolve follows Newton's steps from a point that has passed a test, until each small
// variable has either settled, relative to its own value, or vanished. It returns their end
// if that passes too, and else the point itself, or nil after an error.
func (r *Run) resolve(ctx context.Context, p *prediction, test solvers.Test) (*prediction, solvers.Test) {
	// Among many unknowns some always creep towards 0, and the steps would cost too much.
	if r.isDear(p) || len(r.frame.groups.Sizes) > limits.DenseVariables || !p.hasUnresolved() {
		return p, test
	}
	if end := r.followSteps(ctx, p); end != nil {
		if further, passed := r.confirm(ctx, end); passed != "" {
			return further, passed
		}
	}
	// The steps have replaced the factorization.
	p, err := r.predict(ctx, p.it, 0)
	if err != nil {
		return nil, ""
	}
	return p, test
}

// followSteps returns the end of those steps, or nil if they lead elsewhere.
func (r *Run) followSteps(ctx context.Context, p *prediction) *Iterate {
	// So many steps cross all sizes that can be told from 0, even if each only halves.
	const maxSteps = 60
	for range maxSteps {
		if !p.hasUnresolved() && p.Within(r.FeasibilityTol, r.Tol) {
			break
		}
		if p.lengthBySizes() > nearZero {
			return nil
		}
		next := r.stepFrom(ctx, p)
		if next.Iterate == nil {
			return nil
		}
		var err error
		if p, err = r.predict(ctx, next.Iterate, 0); err != nil {
			return nil
		}
	}
	return p.it
}

// hasUnresolved reports whether the step changes a small variable by a good share of its
// value, without taking it to 0.
func (p *prediction) hasUnresolved() bool {
	const share, noise = 1e-4, 1e-15
	f := p.it.frame
	after := f.magnitudes(p.it.Moved(1, p.step[:len(p.it.X)]))
	for j, before := range p.magnitudes {
		typical := f.typical.Variables[j]
		vanishes := after[j] <= max(share*before, noise*typical)
		if before < nearZero*typical && math.Abs(p.step[j]) > share*before && !vanishes {
			return true
		}
	}
	return false
}
