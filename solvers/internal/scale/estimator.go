package scale

import (
	"context"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Sample is a problem at one point, in its own units. What is not known is nil.
type Sample struct {
	X           []float64
	Objective   float64
	Constraints []float64
	Gradient    []float64
	// Jacobian and Hessian, which is the objective's, must be assembled unless the groups of
	// variables are few. Any other operator costs a product for each group.
	Jacobian, Hessian sparse.Operator
}

// An Estimator collects samples of a problem, and finds the units that suit them.
type Estimator struct {
	// Reduced says that the variables act through the solution of an equation. Set it before
	// the first sample.
	Reduced bool

	variables, constraints Groups
	bounds                 solvers.Bounds
	given                  solvers.Scaling
	fit                    *fit
	// limits has the largest unit for each group of variables. No variable is larger than its bounds allow.
	limits []float64
	// startSizes are the mean sizes of the groups of variables. They wait here until all else
	// is observed, since that tells which of them are noise.
	startSizes []float64
}

// These say how much each kind of magnitude counts in the fit.
const (
	// valueWeight is for a variable's value, which is the most direct sign of its size.
	valueWeight = 3
	// extentWeight is for the room that a variable or constraint has within its bounds.
	extentWeight = 1
	// slopeWeight is for first derivatives, and curvatureWeight for second ones.
	slopeWeight     = 1.0
	curvatureWeight = 0.3
	// objectiveWeight is for the objective's value, which may be mostly a constant.
	objectiveWeight = 1e-3
	// tieBreakWeight is for a magnitude that is to settle only what nothing else does.
	tieBreakWeight = 1e-4
)

// These lower the weight of derivatives that say less than usual.
const (
	// meshShare is for the rows of a discretized differential operator, whose entries depend
	// on the mesh.
	meshShare = 1e-2
	// reducedShare is for the slopes of a reduced problem. There each variable acts on each
	// output, however faintly, so a small entry says little. Only the diagonal of the Hessian
	// is reliable, and that counts as much as a value.
	reducedShare = 0.02
	// denseEntries is the number from which on a row or column is dense, with the same effect.
	// The entries of a dense column of the Jacobian together count as denseColumnShare entries,
	// so that they do not outvote the variable's value.
	denseEntries     = 50
	denseColumnShare = 2
)

// objectiveUnit is the index of that unit in the fit. Those of the groups of variables
// follow it, and then those of the groups of constraints.
const objectiveUnit = none + 1

func (e *Estimator) variableUnit(group int) int {
	return objectiveUnit + 1 + group
}

func (e *Estimator) constraintUnit(group int) int {
	return e.variableUnit(e.variables.count()) + group
}

// NewEstimator returns an estimator that keeps the factors which the user has given.
// The bounds must be complete.
func NewEstimator(variables, constraints Groups, bounds solvers.Bounds, given solvers.Scaling) *Estimator {
	e := &Estimator{variables: variables, constraints: constraints, bounds: bounds, given: given}
	e.fit = newFit(e.constraintUnit(constraints.count()))
	e.limits = variables.Means(largestMagnitudes(bounds.Lower, bounds.Upper))
	e.pin(objectiveUnit, given.Objective)
	for j, factor := range given.Variables {
		e.pin(e.variableUnit(variables.Of[j]), factor)
	}
	for i, factor := range given.Constraints {
		e.pin(e.constraintUnit(constraints.Of[i]), factor)
	}
	return e
}

// pin fixes a unit at 1/factor, unless the factor is 0, which leaves it to the fit.
func (e *Estimator) pin(unit int, factor float64) {
	if factor > 0 {
		e.fit.exponents[unit] = -math.Log2(factor)
		e.fit.pinned[unit] = true
	}
}

// Add observes the magnitudes in the sample at the start. Without a gradient, as when the
// evaluation has failed, it uses only the variables and their bounds.
func (e *Estimator) Add(s Sample) error {
	e.startSizes = e.variables.Means(s.X)
	variableExtents := extents(s.X, e.bounds.Lower, e.bounds.Upper)
	for group, extent := range e.variables.Means(variableExtents) {
		e.fit.observeSize(extentWeight, extent, e.variableUnit(group))
	}
	if s.Gradient == nil {
		return nil
	}

	constraintExtents := extents(s.Constraints, e.bounds.ConstraintLower, e.bounds.ConstraintUpper)
	clearNoise(constraintExtents, s.Jacobian, s.X)
	for group, extent := range e.constraints.Means(constraintExtents) {
		e.fit.observeSize(extentWeight, extent, e.constraintUnit(group))
	}
	e.fit.observeSize(objectiveWeight, s.Objective, objectiveUnit)

	if _, assembled := s.Hessian.(*sparse.CSR); assembled {
		s.Gradient = slices.Clone(s.Gradient)
		clearNoise(s.Gradient, s.Hessian, s.X)
	}
	return e.AddDerivatives(s, 1)
}

// extents returns how far each value may move: the width between two different bounds, or
// else the distance from the only one. It is 0 without bounds.
func extents(values, lower, upper []float64) []float64 {
	extents := make([]float64, len(values))
	for j, v := range values {
		hasLower := !math.IsInf(lower[j], 0)
		hasUpper := !math.IsInf(upper[j], 0)
		switch {
		case hasLower && hasUpper && lower[j] < upper[j]:
			extents[j] = upper[j] - lower[j]
		case hasLower:
			extents[j] = v - lower[j]
		case hasUpper:
			extents[j] = upper[j] - v
		}
		// A difference that is all rounding error would depend on the units.
		if math.Abs(extents[j]) <= noise*math.Abs(v) {
			extents[j] = 0
		}
	}
	return extents
}

// AddDerivatives observes only the derivatives in a sample, with a share of their usual weight.
func (e *Estimator) AddDerivatives(s Sample, share float64) error {
	firstOrderWeight := share * slopeWeight
	secondOrderWeight := share * curvatureWeight
	if e.Reduced {
		firstOrderWeight *= reducedShare
		secondOrderWeight = share * valueWeight
	}
	e.fit.observations = slices.Grow(e.fit.observations, e.mostObservations(s))
	for group, slope := range e.variables.sums(s.Gradient) {
		e.fit.observeSlope(firstOrderWeight, slope, objectiveUnit, e.variableUnit(group))
	}
	if err := e.observeJacobian(s, firstOrderWeight); err != nil {
		return err
	}
	return e.observeHessian(s, secondOrderWeight)
}

// mostObservations returns about how many a sample adds, with the sizes of the variables.
func (e *Estimator) mostObservations(s Sample) int {
	count := 2 * e.variables.count()
	if matrix, assembled := s.Jacobian.(*sparse.CSR); assembled && e.variables.Trivial() {
		count += matrix.NNZ()
	}
	if matrix, assembled := s.Hessian.(*sparse.CSR); assembled && e.variables.Trivial() {
		count += matrix.NNZ()/2 + e.variables.count()
	}
	return count
}

// observeJacobian adds, for each block, the mean change in a row if all variables of the
// block move by 1.
func (e *Estimator) observeJacobian(s Sample, usualWeight float64) error {
	jacobian := s.Jacobian
	if matrix, assembled := jacobian.(*sparse.CSR); assembled && e.variables.Trivial() {
		jacobian = withoutNegligibleEntries(matrix, s.X)
	}
	entries := entriesByColumns(jacobian, e.variables)
	return visitBlocks(jacobian, e.constraints, e.variables, s.Gradient, func(b block) {
		rows := e.constraints.Sizes[b.row]
		weight := usualWeight
		switch {
		case rows > 1:
			weight *= meshShare
		case e.variables.Sizes[b.column] == 1 && entries[b.column] > denseEntries:
			weight *= denseColumnShare / float64(entries[b.column])
		}
		e.fit.observeSlope(weight, b.sum/float64(rows), e.constraintUnit(b.row), e.variableUnit(b.column))
	})
}

// observeHessian adds the blocks on the diagonal. It adds those below it too, unless their
// row is dense or the problem reduced.
func (e *Estimator) observeHessian(s Sample, weight float64) error {
	return visitBlocks(s.Hessian, e.variables, e.variables, s.Gradient, func(b block) {
		sparseCoupling := b.row > b.column && b.blocksInRow < denseEntries && !e.Reduced
		if b.row == b.column || sparseCoupling {
			e.fit.observeCurvature(weight, b.sum, objectiveUnit, e.variableUnit(b.row), e.variableUnit(b.column))
		}
	})
}

// observeStartSizes adds the sizes of the variables. It leaves out one that is tiny, and
// that all else shows to be noise, such as 1e-17 in place of 0.
func (e *Estimator) observeStartSizes(ctx context.Context) error {
	isTiny := func(size float64) bool { return 0 < size && size < noise }
	if slices.ContainsFunc(e.startSizes, isTiny) {
		// A trial fit finds the units that the other observations imply.
		others := len(e.fit.observations)
		for group, size := range e.startSizes {
			e.fit.observeSize(tieBreakWeight, size, e.variableUnit(group))
		}
		if err := e.fit.solve(ctx, 0); err != nil {
			return err
		}
		e.fit.observations = e.fit.observations[:others]
	}
	for group, size := range e.startSizes {
		unit := e.variableUnit(group)
		if !isTiny(size) || math.Log2(size/noise) > e.fit.exponents[unit] {
			e.fit.observeSize(valueWeight, size, unit)
		}
	}
	e.startSizes = nil
	return nil
}

// HasBlanks reports whether some unit is neither given nor in any derivative that was
// observed. Derivatives at another point may then tell more.
func (e *Estimator) HasBlanks() bool {
	seen := slices.Clone(e.fit.pinned)
	for _, o := range e.fit.observations {
		if o.isDerivative() {
			seen[o.first] = true
			seen[o.second] = true
			seen[o.function] = true
		}
	}
	return slices.Contains(seen, false)
}
