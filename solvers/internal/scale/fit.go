package scale

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// A fit finds the exponents e of units 2^e that bring observed magnitudes near 1. It
//
//	minimizes Σₖ wₖ·rₖ² + ridge·‖e‖²,
//
// where wₖ is the weight of observation k, and the misfit rₖ is the logarithm of its scaled
// magnitude, which is linear in e. That is the method of Curtis and Reid, "On the automatic
// scaling of matrices for Gaussian elimination" (1972). Stating the problem in other units
// only shifts the exponents, and leaves the scaled magnitudes as they are.
type fit struct {
	exponents []float64
	// pinned marks the exponents that keep their value.
	pinned       []bool
	observations []observation
	// isWarm says that the exponents are those of a fit to most of the observations.
	isWarm bool
}

// none is the index of a unit that is pinned at 1. An observation with fewer than three
// units uses it for the others.
const none = 0

const (
	// ridge holds a unit at 1 where the observations leave it open.
	ridge = 1e-7
	// outlierMisfit is the misfit, in powers of two, beyond which an observation counts less.
	outlierMisfit = 3
	// robustRounds is the most rounds of reweighting, which turn least squares into a fit that
	// discounts outliers.
	robustRounds = 8
	// settledChange is the change in the exponents that ends those rounds. It is small beside
	// the rounding to whole numbers that follows.
	settledChange = 0.25
	// A fit of so many units is large. Its rounds cost as much as steps of a method, and some of its units always
	// move. So it has settled once none doubles.
	largeFit           = 1 << 12
	largeSettledChange = 1

	// These stop conjugate gradients. Only the first round has far to go, and units need not
	// be accurate.
	firstRoundTol     = 1e-5
	firstRoundMaxIter = 100
	laterRoundTol     = 1e-2
	laterRoundMaxIter = 10
)

// An observation asks that magnitude·unit[first]·unit[second]/unit[function] be 1. That is
// the scaled size of a function's derivative by two variables; by one if second is none; or
// of the function itself if first is none too.
//
// The fields are narrow, since there is an observation for each entry of a Jacobian.
type observation struct {
	first, second, function int32
	weight                  float32
	// log is that of the magnitude, to base 2.
	log float64
}

// isDerivative reports whether the observation involves a variable that it differentiates by.
func (o *observation) isDerivative() bool { return o.first != none }

// dot returns the product of e with the observation's row in the least-squares matrix.
func (o *observation) dot(e []float64) float64 {
	return e[o.first] + e[o.second] - e[o.function]
}

// addRow adds a multiple of that row to dst.
func (o *observation) addRow(dst []float64, multiple float64) {
	dst[o.first] += multiple
	dst[o.second] += multiple
	dst[o.function] -= multiple
}

// misfit returns the logarithm of the scaled magnitude, in the units 2^e.
func (o *observation) misfit(e []float64) float64 { return o.log + o.dot(e) }

// newFit returns a fit of so many units, of which the first is none.
func newFit(units int) *fit {
	f := &fit{exponents: make([]float64, units), pinned: make([]bool, units)}
	f.pinned[none] = true
	return f
}

// observeSize adds the size of a quantity that has the given unit.
func (f *fit) observeSize(weight, size float64, unit int) {
	f.observeCurvature(weight, size, unit, none, none)
}

// observeSlope adds the derivative of a function by a variable, given their units.
func (f *fit) observeSlope(weight, slope float64, function, variable int) {
	f.observeCurvature(weight, slope, function, variable, none)
}

// observeCurvature adds the derivative of a function by two variables, given their units.
// A magnitude that is zero or not finite tells nothing, and is left out.
func (f *fit) observeCurvature(weight, magnitude float64, function, first, second int) {
	if magnitude == 0 || !linalg.Finite(magnitude) {
		return
	}
	f.observations = append(f.observations, observation{
		first:    int32(first),
		second:   int32(second),
		function: int32(function),
		weight:   float32(weight),
		log:      math.Log2(math.Abs(magnitude)),
	})
}

// solve sets the exponents by least squares, and then refines them by up to so many rounds
// of iteratively reweighted least squares.
func (f *fit) solve(ctx context.Context, reweightings int) error {
	equations := newNormalEquations(f)
	if !f.isWarm {
		equations.assemble(false)
		if _, err := equations.step(ctx, firstRoundTol, firstRoundMaxIter); err != nil {
			return err
		}
	}
	settled := settledChange
	if f.isLarge() {
		settled = largeSettledChange
	}
	for range reweightings {
		equations.assemble(true)
		change, err := equations.step(ctx, laterRoundTol, laterRoundMaxIter)
		if err != nil || change < settled {
			return err
		}
	}
	return nil
}

func (f *fit) isLarge() bool { return len(f.exponents) >= largeFit }

// meanMisfit returns the weighted mean distance of the scaled magnitudes from 1, in powers
// of two, for the given exponents.
func (f *fit) meanMisfit(exponents []float64) float64 {
	var sum, weights float64
	for k := range f.observations {
		o := &f.observations[k]
		sum += float64(o.weight) * math.Abs(o.misfit(exponents))
		weights += float64(o.weight)
	}
	return sum / max(weights, ridge)
}

// byLargestDerivatives returns a copy of some exponents, with that of each function changed so that its
// largest scaled derivative is 1.
func (f *fit) byLargestDerivatives(given []float64) []float64 {
	exponents := slices.Clone(given)
	seen := make([]bool, len(exponents))
	for _, o := range f.observations {
		if !o.isDerivative() || f.pinned[o.function] {
			continue
		}
		exponent := o.log + given[o.first] + given[o.second]
		if !seen[o.function] || exponent > exponents[o.function] {
			exponents[o.function] = exponent
			seen[o.function] = true
		}
	}
	return exponents
}

// normalEquations are those for the change Δe in the exponents of a fit,
//
//	(BᵀWB + ridge·I)·Δe = −BᵀW·r − ridge·e,
//
// where B has a row for each observation, W their weights, and r their misfits. The rows of
// pinned exponents are left out.
type normalEquations struct {
	fit    *fit
	pinned []int
	// The matrix is the sum of its diagonal, of the couplings that slopes make, and of the rows of the curvatures.
	// Those are few, and their part of the diagonal counts only in the preconditioner.
	own        []float64
	couplings  []coupling
	curvatures []observation
	diagonal   []float64
	rightSide  []float64
	change     []float64
	cg         krylov.CG
}

// A coupling is the pair of entries −weight between the units of a function and a variable.
type coupling struct {
	function, variable int32
	weight             float64
}

func newNormalEquations(f *fit) *normalEquations {
	var curvatures int
	for k := range f.observations {
		if f.observations[k].second != none {
			curvatures++
		}
	}
	var pinned []int
	for unit, isPinned := range f.pinned {
		if isPinned {
			pinned = append(pinned, unit)
		}
	}
	return &normalEquations{
		fit:        f,
		pinned:     pinned,
		own:        make([]float64, len(f.exponents)),
		couplings:  make([]coupling, 0, len(f.observations)-curvatures),
		curvatures: make([]observation, 0, curvatures),
		diagonal:   make([]float64, len(f.exponents)),
		rightSide:  make([]float64, len(f.exponents)),
		change:     make([]float64, len(f.exponents)),
	}
}

// assemble sets the equations at the present exponents. To discount outliers, it divides
// each weight by √(1 + (r/outlierMisfit)²). That minimizes the pseudo-Huber loss, which grows
// only linearly in a large misfit r.
func (q *normalEquations) assemble(discountOutliers bool) {
	f := q.fit
	for unit, exponent := range f.exponents {
		q.own[unit] = ridge
		q.rightSide[unit] = -ridge * exponent
	}
	q.couplings, q.curvatures = q.couplings[:0], q.curvatures[:0]
	for k := range f.observations {
		o := &f.observations[k]
		misfit := o.misfit(f.exponents)
		weight := float64(o.weight)
		if discountOutliers {
			weight /= math.Sqrt(1 + misfit*misfit/(outlierMisfit*outlierMisfit))
		}
		switch {
		case o.second != none:
			q.curvatures = append(q.curvatures, *o)
			q.curvatures[len(q.curvatures)-1].weight = float32(weight)
			o.addRow(q.rightSide, -float64(float32(weight))*misfit)
			continue
		case o.first != none:
			q.couplings = append(q.couplings, coupling{o.function, o.first, weight})
			q.own[o.first] += weight
			q.rightSide[o.first] -= weight * misfit
		}
		q.own[o.function] += weight
		q.rightSide[o.function] += weight * misfit
	}
	copy(q.diagonal, q.own)
	for _, o := range q.curvatures {
		for _, unit := range [...]int32{o.first, o.second, o.function} {
			q.diagonal[unit] += float64(o.weight)
		}
	}
	q.clearPinned(q.rightSide)
}

// step solves the equations roughly by conjugate gradients, adds Δe to the exponents, and
// returns ‖Δe‖∞.
func (q *normalEquations) step(ctx context.Context, tol float64, maxIter int) (float64, error) {
	n := len(q.change)
	matrix := sparse.Products{Rows: n, Cols: n, Mul: q.multiply}
	jacobi := sparse.Products{Rows: n, Cols: n, Mul: q.divideByDiagonal}
	settings := krylov.Settings{Tol: tol, MaxIter: maxIter, Preconditioner: jacobi}
	_, err := q.cg.Solve(ctx, q.change, matrix, q.rightSide, settings)
	if err != nil && !krylov.IsIncomplete(err) {
		return 0, err
	}
	floats.Add(q.fit.exponents, q.change)
	return floats.Norm(q.change, math.Inf(1)), nil
}

// multiply stores (BᵀWB + ridge·I)·v.
func (q *normalEquations) multiply(dst, v []float64) error {
	vector.Scatter(dst, len(q.fit.observations), func(dst []float64, part, parts int) { q.addProduct(dst, v, part, parts) })
	q.clearPinned(dst)
	return nil
}

// addProduct adds that of one of some parts of the matrix with v.
func (q *normalEquations) addProduct(dst, v []float64, part, parts int) {
	v = v[:len(dst)]
	lo, hi := vector.Part(len(v), part, parts)
	floats.MulTo(dst[lo:hi], q.own[lo:hi], v[lo:hi])
	lo, hi = vector.Part(len(q.couplings), part, parts)
	for _, c := range q.couplings[lo:hi] {
		dst[c.function] -= c.weight * v[c.variable]
		dst[c.variable] -= c.weight * v[c.function]
	}
	lo, hi = vector.Part(len(q.curvatures), part, parts)
	for k := lo; k < hi; k++ {
		o := &q.curvatures[k]
		o.addRow(dst, float64(o.weight)*o.dot(v))
	}
}

func (q *normalEquations) divideByDiagonal(dst, v []float64) error {
	vector.DivTo(dst, v, q.diagonal)
	return nil
}

func (q *normalEquations) clearPinned(v []float64) {
	for _, unit := range q.pinned {
		v[unit] = 0
	}
}
