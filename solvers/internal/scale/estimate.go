package scale

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Sample is a problem at one point, in its own units. What is not known is nil.
type Sample struct {
	X           []float64
	Objective   float64
	Constraints []float64
	Gradient    []float64
	// Jacobian and Hessian, which is the objective's, must be assembled unless
	// the groups are few: any other operator costs a product for each.
	Jacobian, Hessian sparse.Operator
}

// An Estimator collects samples of a problem, and finds the units that suit them.
type Estimator struct {
	// Reduced says that the variables act through the solution of an equation.
	Reduced bool

	variables, constraints Groups
	bounds                 solvers.Bounds
	given                  solvers.Scaling
	fit                    *fit
	// values are the sizes of the groups at the start, until they are observed.
	values []float64
}

// How much each kind of magnitude counts.
const (
	// A variable's value is the most direct sign of its size.
	valueWeight     = 3
	extentWeight    = 1
	slopeWeight     = 1.0
	curvatureWeight = 0.3
	// The objective's value may be mostly a constant.
	objectiveWeight = 1e-3
	// The entries of a discretized differential operator depend on the mesh.
	meshWeight = 1e-2
	// In a reduced problem each variable acts on each output, however faintly, so a small
	// entry says little. Only the diagonal of the Hessian is reliable.
	reducedShare = 0.02
	// Beyond so many entries, a row or a column is dense, with the same effect. Together
	// they must not outvote a variable's value.
	dense = 50
)

// The unknowns of the fit are the objective's unit, and then those of the groups.
const objective = none + 1

func (e *Estimator) variable(group int) int   { return objective + 1 + group }
func (e *Estimator) constraint(group int) int { return e.variable(len(e.variables.Sizes)) + group }

// NewEstimator returns an estimator that keeps the given factors. The bounds are complete.
func NewEstimator(variables, constraints Groups, bounds solvers.Bounds, given solvers.Scaling) *Estimator {
	e := &Estimator{variables: variables, constraints: constraints, bounds: bounds, given: given}
	e.fit = newFit(e.constraint(len(constraints.Sizes)))
	pin := func(unknown int, factor float64) {
		if factor > 0 {
			e.fit.exponents[unknown] = -math.Log2(factor)
			e.fit.pinned[unknown] = true
		}
	}
	pin(objective, given.Objective)
	for j, factor := range given.Variables {
		pin(e.variable(variables.Of[j]), factor)
	}
	for i, factor := range given.Constraints {
		pin(e.constraint(constraints.Of[i]), factor)
	}
	return e
}

// Add observes the magnitudes in a sample.
func (e *Estimator) Add(s Sample) error {
	e.values = e.variables.Means(s.X)
	for group, extent := range e.variables.Means(extents(s.X, e.bounds.Lower, e.bounds.Upper)) {
		e.fit.observe(extentWeight, extent, none, none, e.variable(group))
	}
	if s.Gradient == nil {
		return nil
	}
	distances := extents(s.Constraints, e.bounds.ConstraintLower, e.bounds.ConstraintUpper)
	for group, extent := range e.constraints.Means(withoutNoise(distances, s.Jacobian, s.X)) {
		e.fit.observe(extentWeight, extent, none, none, e.constraint(group))
	}
	s.Gradient = withoutNoise(slices.Clone(s.Gradient), s.Hessian, s.X)
	e.fit.observe(objectiveWeight, s.Objective, none, none, objective)
	return e.AddDerivatives(s, 1)
}

// noise is the share of its terms below which a sum is mostly rounding error, or that of
// an earlier solve. Such a sum says nothing of the size of its quantity.
const noise = 1e-9

// withoutNoise clears the values that are noise beside their terms Σⱼ|slopes[i][j]·x[j]|.
func withoutNoise(values []float64, slopes sparse.Operator, x []float64) []float64 {
	matrix, assembled := slopes.(*sparse.CSR)
	if !assembled {
		return values
	}
	for i, v := range values {
		var terms float64
		index, row := matrix.Row(i)
		for k, j := range index {
			terms += math.Abs(row[k] * x[j])
		}
		if math.Abs(v) <= noise*terms {
			values[i] = 0
		}
	}
	return values
}

// withoutNegligible returns a Jacobian without the entries whose terms vanish beside the others
// of their row, as high powers do, if the variable matters far more to another row.
func withoutNegligible(jacobian *sparse.CSR, x []float64) *sparse.CSR {
	kept := new(sparse.CSR)
	kept.CloneFrom(jacobian)
	rows, _ := kept.Dims()
	terms := make([]float64, rows)
	largestShare := make([]float64, len(x))
	for i := range rows {
		index, row := kept.Row(i)
		for k, j := range index {
			terms[i] += math.Abs(row[k] * x[j])
		}
		for k, j := range index {
			if terms[i] > 0 {
				largestShare[j] = max(largestShare[j], math.Abs(row[k]*x[j])/terms[i])
			}
		}
	}
	for i := range rows {
		index, row := kept.Row(i)
		for k, j := range index {
			if math.Abs(row[k]*x[j]) < noise*largestShare[j]*terms[i] {
				row[k] = 0
			}
		}
	}
	return kept
}

// HasBlanks reports whether some unit is in no derivative that was observed.
func (e *Estimator) HasBlanks() bool {
	seen := slices.Clone(e.fit.pinned)
	for _, o := range e.fit.observations {
		if o.first != none {
			seen[o.first], seen[o.second], seen[o.per] = true, true, true
		}
	}
	return slices.Contains(seen, false)
}

// AddDerivatives observes only the derivatives in a sample, with a share of the weight.
func (e *Estimator) AddDerivatives(s Sample, share float64) error {
	slopes, curvatures := share*slopeWeight, share*curvatureWeight
	if e.Reduced {
		slopes, curvatures = reducedShare*slopes, share*valueWeight
	}
	for group, slope := range e.variables.Sums(s.Gradient) {
		e.fit.observe(slopes, slope, e.variable(group), none, objective)
	}
	if matrix, assembled := s.Jacobian.(*sparse.CSR); assembled && e.variables.Trivial() {
		s.Jacobian = withoutNegligible(matrix, s.X)
	}
	counts := columnCounts(s.Jacobian, e.variables)
	err := e.blocks(s.Jacobian, e.constraints, s.Gradient, func(row, column int, sum float64, _ int) {
		rows, weight := e.constraints.Sizes[row], slopes
		if rows > 1 {
			weight *= meshWeight
		} else if e.variables.Sizes[column] == 1 && counts[column] > dense {
			weight *= 2 / float64(counts[column])
		}
		e.fit.observe(weight, sum/float64(rows), e.variable(column), none, e.constraint(row))
	})
	if err != nil {
		return err
	}
	return e.blocks(s.Hessian, e.variables, s.Gradient, func(row, column int, sum float64, entries int) {
		if row == column || row > column && entries < dense && !e.Reduced {
			e.fit.observe(curvatures, sum, e.variable(row), e.variable(column), objective)
		}
	})
}

// columnCounts returns the number of a matrix's entries in each group of columns.
func columnCounts(a sparse.Operator, columns Groups) []int {
	counts := make([]int, len(columns.Sizes))
	if matrix, assembled := a.(*sparse.CSR); assembled {
		_, index, _ := matrix.Raw()
		for _, j := range index {
			counts[columns.Of[j]]++
		}
	}
	return counts
}

// extents returns how far each value may move: the width between two different
// bounds, or else the distance from the only one. It is 0 without bounds.
func extents(values, lower, upper []float64) []float64 {
	extents := make([]float64, len(values))
	for j, v := range values {
		hasLower, hasUpper := !math.IsInf(lower[j], 0), !math.IsInf(upper[j], 0)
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

// blocks visits Σ|a[i][j]| for each group of rows and each group of variables,
// with the number of such blocks in those rows. Without the entries it is
// Σ|(a·v)[i]|, for the signs v of the gradient within the group.
func (e *Estimator) blocks(a sparse.Operator, rows Groups, gradient []float64,
	visit func(row, column int, sum float64, entries int)) error {
	if a == nil || len(rows.Of) == 0 {
		return nil
	}
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		signs := make([]float64, len(gradient))
		image := make([]float64, len(rows.Of))
		for column, members := range e.variables.members() {
			clear(signs)
			for _, j := range members {
				signs[j] = math.Copysign(1, gradient[j])
			}
			if err := a.Apply(image, signs); err != nil {
				return err
			}
			for row, sum := range rows.Sums(image) {
				visit(row, column, sum, len(e.variables.Sizes))
			}
		}
		return nil
	}
	sums := make([]float64, len(e.variables.Sizes))
	var touched []int
	for row, members := range rows.members() {
		touched = touched[:0]
		for _, i := range members {
			index, values := matrix.Row(i)
			for k, j := range index {
				column := e.variables.Of[j]
				if sums[column] == 0 && values[k] != 0 {
					touched = append(touched, column)
				}
				sums[column] += math.Abs(values[k])
			}
		}
		for _, column := range touched {
			visit(row, column, sums[column], len(touched))
			sums[column] = 0
		}
	}
	return nil
}

// observeValues adds the sizes at the start. One that is tiny, and that all else shows to be
// noise, such as 1e-17 in place of 0, is left out.
func (e *Estimator) observeValues(ctx context.Context) error {
	isTiny := func(size float64) bool { return 0 < size && size < noise }
	if slices.ContainsFunc(e.values, isTiny) {
		// A faint weight settles only what nothing else does.
		const faint = 1e-4
		others := len(e.fit.observations)
		for group, size := range e.values {
			e.fit.observe(faint, size, none, none, e.variable(group))
		}
		if err := e.fit.solve(ctx, 0); err != nil {
			return err
		}
		e.fit.observations = e.fit.observations[:others]
	}
	for group, size := range e.values {
		if !isTiny(size) || math.Log2(size/noise) > e.fit.exponents[e.variable(group)] {
			e.fit.observe(valueWeight, size, none, none, e.variable(group))
		}
	}
	e.values = nil
	return nil
}

// An Estimate has the units that suit a problem.
type Estimate struct {
	// Fitted suit it best. Uniform have one unit for all variables, and one for all constraints.
	Fitted, Uniform Units
	// OwnLoss and UniformLoss say by how many powers of two the problem's magnitudes are
	// further from 1, on average, in its own units and in the uniform ones.
	OwnLoss, UniformLoss float64
}

// Estimate returns that from the samples so far.
func (e *Estimator) Estimate(ctx context.Context) (Estimate, error) {
	if err := e.observeValues(ctx); err != nil {
		return Estimate{}, err
	}
	if err := e.fit.solve(ctx, reweightings); err != nil {
		return Estimate{}, err
	}
	fitted := e.fit.exponents
	uniform := slices.Clone(fitted)
	for _, part := range [][]float64{uniform[e.variable(0):e.constraint(0)], uniform[e.constraint(0):]} {
		mean := floats.Sum(part) / float64(len(part))
		for k := range part {
			part[k] = mean
		}
	}
	best := e.fit.misfit(fitted)
	estimate := Estimate{
		Uniform:     e.units(uniform),
		OwnLoss:     e.fit.misfit(make([]float64, len(fitted))) - best,
		UniformLoss: e.fit.misfit(uniform) - best,
	}
	// A few sums over many entries are too few for a mean to be robust.
	if e.Reduced || !e.variables.Trivial() {
		fitted = e.fit.capped()
	}
	// The entries of a discretized operator can be far above its effect on a smooth field.
	if !e.Reduced {
		fitted[objective] = e.fit.exponents[objective]
	}
	estimate.Fitted = e.units(fitted)
	return estimate, nil
}

// units returns those of the exponents, apart from the given ones, which may differ within
// a group.
func (e *Estimator) units(exponents []float64) Units {
	powers := make([]float64, len(exponents))
	for u, exponent := range exponents {
		powers[u] = PowerOfTwo(exponent)
	}
	// No variable is larger than its bounds allow.
	for group, limit := range e.variables.Means(reaches(e.bounds.Lower, e.bounds.Upper)) {
		powers[e.variable(group)] = min(powers[e.variable(group)], PowerOfTwo(math.Log2(limit)))
	}
	units := Units{
		Objective:   powers[objective],
		Variables:   e.variables.Spread(powers[e.variable(0):]),
		Constraints: e.constraints.Spread(powers[e.constraint(0):]),
	}
	keep := func(units, factors []float64) {
		for k, factor := range factors {
			if factor > 0 {
				units[k] = PowerOfTwo(-math.Log2(factor))
			}
		}
	}
	keep(units.Variables, e.given.Variables)
	keep(units.Constraints, e.given.Constraints)
	return units
}

// reaches returns the largest magnitude that each variable can take. It is infinite for one
// that is fixed, whose unit does not matter.
func reaches(lower, upper []float64) []float64 {
	reaches := make([]float64, len(lower))
	for j := range reaches {
		reaches[j] = max(-lower[j], upper[j])
		if lower[j] == upper[j] {
			reaches[j] = math.Inf(1)
		}
	}
	return reaches
}
