package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// This file has check 2 of docs/optimality.md:
//
//	optimality = maxⱼ |∂L/∂xⱼ| / max(Tⱼ, ζ·ℓ/sⱼ) · min(1, roomⱼ/sⱼ),
//	Tⱼ = |∂f/∂xⱼ| + Σᵢ|λᵢ·∂cᵢ/∂xⱼ| + Σₖ|Hⱼₖ|·sₖ.
//
// Tⱼ is the terms of ∂L/∂xⱼ, and roomⱼ is how far xⱼ can move downhill before it meets a bound.

const (
	// sumRoundoff is the relative rounding error that is granted to a sum of terms: 64 times
	// the machine epsilon.
	sumRoundoff = 0x1p-46
	// termFloor is ζ, the share of the level that any unknown is measured against. Without
	// it, one whose terms all vanish at the solution would never pass.
	termFloor = 1e-4
	// levelFloor does the same for a problem all of whose terms vanish. It is the least level,
	// as a share of the objective's typical size.
	levelFloor = 1e-6
	// activeDistance is the relative distance within which a bound counts as active.
	activeDistance = 0.01
)

// Errors measure how far an iterate is from the first-order conditions.
type Errors struct {
	// Violation is as [Iterate.Violation] defines it.
	Violation float64
	// Optimality is as solvers.Result defines it.
	Optimality float64
}

// Within reports whether the errors meet the tolerances.
func (e Errors) Within(feasibility, optimality float64) bool {
	return e.Violation <= feasibility && e.Optimality <= optimality
}

// Errors returns the errors of an iterate with its multipliers.
func (it *Iterate) Errors() (Errors, error) {
	measured, err := it.record()
	return measured.Errors, err
}

// errors returns those of an iterate, from its first-order conditions.
func (it *Iterate) errors(conditions *firstOrder) (Errors, error) {
	if it.frame.set != nil {
		return it.frame.set.errors(it, conditions)
	}
	return Errors{Violation: it.violation(conditions.rowTerms), Optimality: conditions.optimality()}, nil
}

// A firstOrder has the residuals of the first-order conditions at an iterate, and the scales
// that they are measured against.
//
// Its unknowns are the variables, and then a slack for each inequality. The slack stands for
// the value of that constraint, so L = f + λᵀ(c − slack) has the derivative −λ by it. This
// makes complementarity a case of a variable at a bound.
type firstOrder struct {
	// slacks are the constraints that are inequalities.
	slacks []int

	// These have an entry for each unknown.
	residuals []float64 // the derivative of L
	rooms     []float64 // how far the unknown can move against that derivative
	sizes     []float64 // s; for a slack, the terms of its constraint
	slopes    []float64 // the part of T that comes from first derivatives
	terms     []float64 // T, with its floor

	// These have an entry for each variable.
	magnitudes []float64 // as [frame.magnitudes] defines them
	curvature  []float64 // the part of T that comes from H

	// rowTerms are the terms of each constraint.
	rowTerms []float64
	// level is ℓ, the largest effect of one variable on L to second order, and totalEffect is
	// the sum of those effects.
	level       float64
	totalEffect float64
}

// firstOrder returns the conditions of an iterate with its multipliers. The frame's estimate
// stands in for H.
func (it *Iterate) firstOrder() (*firstOrder, error) {
	if err := it.Differentiate(); err != nil {
		return nil, err
	}
	residuals, err := it.sharedLagrangianGradient(it.Multipliers)
	if err != nil {
		return nil, err
	}
	return it.firstOrderWith(residuals)
}

// firstOrderWith is that for an iterate whose ∇L is known.
func (it *Iterate) firstOrderWith(residuals []float64) (*firstOrder, error) {
	sizes := it.frame.sizes(it.X)
	rowTerms, err := it.rowTerms(sizes)
	if err != nil {
		return nil, err
	}
	slopes, err := it.Slopes()
	if err != nil {
		return nil, err
	}
	slacks := it.inequalities()
	rooms := make([]float64, len(it.G), len(it.G)+len(slacks))
	vector.Ranges(len(rooms), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			rooms[j] = it.variableRoom(j, residuals[j])
		}
	})
	c := &firstOrder{
		slacks:     slacks,
		residuals:  residuals,
		rooms:      rooms,
		sizes:      sizes,
		slopes:     slopes,
		magnitudes: it.frame.magnitudes(it.X),
		rowTerms:   rowTerms,
	}
	c.addSlacks(it)
	if it.frame.subproblem {
		c.setAbsoluteTerms(it.G)
	} else {
		c.setTerms(it.frame, it.frame.curvature)
	}
	return c, checkFinite("term of the Lagrangian's gradient", c.terms)
}

// inequalities returns the constraints that are, among those that have multipliers.
func (it *Iterate) inequalities() (rows []int) {
	for i := range it.Multipliers {
		if lower, upper := it.rowBounds(i); lower < upper {
			rows = append(slices.Grow(rows, len(it.Multipliers)-i), i)
		}
	}
	return rows
}

// addSlacks appends an unknown for each inequality.
func (c *firstOrder) addSlacks(it *Iterate) {
	n := len(it.X)
	for _, list := range []*[]float64{&c.residuals, &c.rooms, &c.sizes, &c.slopes} {
		*list = slices.Grow(*list, len(c.slacks))[:n+len(c.slacks)]
	}
	vector.Ranges(len(c.slacks), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			i := c.slacks[k]
			lower, upper := it.rowBounds(i)
			lambda := it.Multipliers[i]
			c.residuals[n+k] = -lambda
			c.rooms[n+k] = room(it.C[i], lower, upper, -lambda, c.rowTerms[i])
			c.sizes[n+k] = c.rowTerms[i]
			c.slopes[n+k] = math.Abs(lambda)
		}
	})
}

// variableRoom returns how far variable j can move against a derivative.
func (it *Iterate) variableRoom(j int, derivative float64) float64 {
	lower, upper := it.variableBounds(j)
	return room(it.X[j], lower, upper, derivative, math.Abs(it.X[j]))
}

// room returns how far a value can move against a derivative before it meets a bound. A
// distance within the rounding error of the value's terms is none.
func room(value, lower, upper, derivative, terms float64) float64 {
	distance := value - lower
	if derivative < 0 {
		distance = upper - value
	}
	return max(0, distance-sumRoundoff*terms)
}

// setTerms takes the curvature, and sets the terms and the level from it and the slopes.
func (c *firstOrder) setTerms(f *frame, curvature []float64) {
	c.curvature = curvature
	c.terms = make([]float64, len(c.slopes))

	effects := c.terms[:len(c.magnitudes)] // until the level is known
	c.totalEffect = vector.Sum(len(effects), func(lo, hi int) (sum float64) {
		for j := lo; j < hi; j++ {
			// The curvature is for a change by the size, and the effect is that of one by x.
			x := c.magnitudes[j]
			effects[j] = x * (c.slopes[j] + curvature[j]*x/c.sizes[j])
			sum += effects[j]
		}
		return sum
	})
	c.level = MaxNorm(effects)

	// For an expensive problem ζ is 1. Its gradients carry the error of a solve, and each digit
	// costs another. So it leaves its smaller terms to Newton's step, which shows if they matter.
	floor := f.flooredLevel(c.level)
	if !f.expensive {
		floor *= termFloor
	}
	vector.Ranges(len(c.terms), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			terms := c.slopes[j]
			if j < len(curvature) {
				terms += curvature[j]
			}
			c.terms[j] = max(terms, floor/c.sizes[j])
		}
	})
}

// flooredLevel returns a level, or its floor if that is higher.
func (f *frame) flooredLevel(level float64) float64 {
	return max(level, levelFloor*f.typical.Objective)
}

// setAbsoluteTerms is setTerms for a [Subproblem]. All residuals are measured against the
// largest entry of the gradient that no bound absorbs, or against 1.
func (c *firstOrder) setAbsoluteTerms(gradient []float64) {
	largest := 1.0
	for j, g := range gradient {
		largest = max(largest, math.Abs(g)*min(1, c.rooms[j]/activeDistance))
	}
	// With these sizes a residual counts in full, unless its bound is active.
	c.sizes = slices.Repeat([]float64{activeDistance}, len(c.sizes))
	c.terms = slices.Repeat([]float64{largest}, len(c.sizes))
	// This is the level whose floor, ζ·ℓ/s, those terms are.
	c.level = largest * activeDistance / termFloor
}

// optimality returns the largest relative residual. One that pushes against a bound counts in
// proportion to its room.
func (c *firstOrder) optimality() float64 {
	return vector.Max(len(c.residuals), func(lo, hi int) (worst float64) {
		for j := lo; j < hi; j++ {
			if c.residuals[j] != 0 && !(math.Abs(c.residuals[j]) <= worst*c.terms[j]) {
				worst = max(worst, math.Abs(c.residuals[j])/c.terms[j]*min(1, c.rooms[j]/c.sizes[j]))
			}
		}
		return worst
	})
}

// isStationaryInOwnUnits reports whether |∂L/∂xⱼ| ≤ tolerance·max(1, |f|) in the problem's own
// units, for each variable that no bound holds.
func (r record) isStationaryInOwnUnits(tolerance float64) bool {
	c := r.firstOrder
	limit := tolerance * max(1, math.Abs(r.ownObjective()))
	for j := range r.X {
		free := c.rooms[j] >= activeDistance*c.sizes[j]
		if free && math.Abs(r.frame.gradientUnit(j)*c.residuals[j]) > limit {
			return false
		}
	}
	return true
}

// withValidMultipliers returns a copy of the iterate without the multipliers that can only be
// noise: those of a sign that no bound allows, and all of them if ∇f is 0.
func (it *Iterate) withValidMultipliers() *Iterate {
	valid := *it
	valid.Multipliers = make([]float64, len(it.C))
	if MaxNorm(it.G) == 0 {
		return &valid
	}
	vector.Ranges(len(it.Multipliers), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			lower, upper := it.rowBounds(i)
			if AllowsMultiplier(lower, upper, it.Multipliers[i]) {
				valid.Multipliers[i] = it.Multipliers[i]
			}
		}
	})
	return &valid
}
