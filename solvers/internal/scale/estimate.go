package scale

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An Estimate has the units that suit a problem, and says how much worse simpler ones are.
type Estimate struct {
	// Fitted are the units that suit it best.
	Fitted Units
	// Uniform have one unit for all variables, and one for all constraints.
	Uniform Units
	// OwnLoss and UniformLoss say by how many powers of two the problem's magnitudes are
	// further from 1, on average, in its own units and in the uniform ones.
	OwnLoss, UniformLoss float64

	exponents []float64
}

// StartFrom takes an estimate for the same groups, from most of the samples. A large fit goes on from there.
func (e *Estimator) StartFrom(earlier Estimate) {
	if e.fit.isLarge() {
		copy(e.fit.exponents, earlier.exponents)
		e.fit.isWarm = true
	}
}

// Estimate fits units to the samples so far.
func (e *Estimator) Estimate(ctx context.Context) (Estimate, error) {
	if err := e.observeStartSizes(ctx); err != nil {
		return Estimate{}, err
	}
	if err := e.fit.solve(ctx, robustRounds); err != nil {
		return Estimate{}, err
	}
	own := make([]float64, len(e.fit.exponents))
	uniform := e.uniformExponents()
	leastMisfit := e.fit.meanMisfit(e.fit.exponents)
	return Estimate{
		Fitted:      e.units(e.bestExponents()),
		Uniform:     e.units(uniform),
		OwnLoss:     e.fit.meanMisfit(own) - leastMisfit,
		UniformLoss: e.fit.meanMisfit(uniform) - leastMisfit,
		exponents:   e.fit.exponents,
	}, nil
}

// bestExponents returns those of the fit, unless the problem is reduced or has groups. Its
// observations are then a few sums over many entries, which are too few for a mean to be
// robust, and so each function gets the unit of its largest derivative.
func (e *Estimator) bestExponents() []float64 {
	if !e.Reduced && e.variables.Trivial() {
		return e.fit.exponents
	}
	// A variable that has all but no slope is fitted far beyond its bounds, and would take the functions along.
	exponents := slices.Clone(e.fit.exponents)
	variables, _ := e.split(exponents)
	for group, limit := range e.limits {
		if !e.fit.pinned[e.variableUnit(group)] {
			variables[group] = min(variables[group], math.Log2(limit))
		}
	}
	exponents = e.fit.byLargestDerivatives(exponents)
	// The objective is an exception if its Hessian is a discretized operator, whose entries
	// can be far above its effect on a smooth field.
	if !e.Reduced {
		exponents[objectiveUnit] = e.fit.exponents[objectiveUnit]
	}
	return exponents
}

// uniformExponents returns those of the fit, averaged over the variables and over the
// constraints.
func (e *Estimator) uniformExponents() []float64 {
	exponents := slices.Clone(e.fit.exponents)
	variables, constraints := e.split(exponents)
	setToMean(variables)
	setToMean(constraints)
	return exponents
}

func setToMean(v []float64) {
	mean := floats.Sum(v) / float64(len(v))
	for k := range v {
		v[k] = mean
	}
}

// split takes a number for each unit of the fit, and returns the parts for the groups of
// variables and of constraints.
func (e *Estimator) split(all []float64) (variables, constraints []float64) {
	return all[e.variableUnit(0):e.constraintUnit(0)], all[e.constraintUnit(0):]
}

// units returns the units for the given exponents, as powers of two.
func (e *Estimator) units(exponents []float64) Units {
	powers := make([]float64, len(exponents))
	for unit, exponent := range exponents {
		powers[unit] = powerOfTwo(exponent)
	}
	variables, constraints := e.split(powers)

	for group, limit := range e.limits {
		variables[group] = min(variables[group], powerOfTwo(math.Log2(limit)))
	}

	units := Units{
		Objective:   powers[objectiveUnit],
		Variables:   e.variables.Spread(variables),
		Constraints: e.constraints.Spread(constraints),
	}
	imposeFactors(units.Variables, e.given.Variables)
	imposeFactors(units.Constraints, e.given.Constraints)
	return units
}

// largestMagnitudes returns the largest that each variable can take. It is infinite for a
// fixed variable, whose unit does not matter.
func largestMagnitudes(lower, upper []float64) []float64 {
	magnitudes := make([]float64, len(lower))
	for j := range magnitudes {
		magnitudes[j] = max(-lower[j], upper[j])
		if lower[j] == upper[j] {
			magnitudes[j] = math.Inf(1)
		}
	}
	return magnitudes
}

// imposeFactors sets the units whose factors the user has given. The fit alone would not
// keep them all, since they may differ within a group.
func imposeFactors(units, factors []float64) {
	for k, factor := range factors {
		if factor > 0 {
			units[k] = powerOfTwo(-math.Log2(factor))
		}
	}
}
