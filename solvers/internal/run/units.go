package run

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// Package scale fits units to samples of a problem. This file takes those samples, and decides
// whether the method works in the fitted units. All its iterates are in the problem's own.

// firstHessian returns the objective's Hessian at the start, or nil if there is none to be had
// cheaply. For an expensive problem the settings' curvature stands for it, if they have one. The iterate may be nil.
func (r *Run) firstHessian(at *Iterate) sparse.Operator {
	if r.origin.curvature != nil && r.own.frame.expensive {
		if hessian, err := sparse.From(r.origin.curvature); err == nil {
			return hessian
		}
	}
	kind, ok := r.hessianKind()
	if at == nil || !ok {
		return nil
	}
	// The method meets any error itself, if it needs the Hessian.
	noMultipliers := make([]float64, len(at.C))
	hessian, err := at.Hessian(kind, 1, noMultipliers)
	if err != nil {
		return nil
	}
	hessian, err = r.formedOrRough(at, hessian)
	if err != nil {
		return nil
	}
	return hessian
}

// estimateUnits returns the units that suit the problem at its first iterate. If that is nil,
// they come from the start and the bounds alone.
func (r *Run) estimateUnits(ctx context.Context, first *Iterate, hessian sparse.Operator) (scale.Estimate, error) {
	if first == nil {
		estimate, _, err := r.fit(ctx, scale.Sample{X: r.origin.x}, nil)
		return estimate, err
	}
	jacobian, err := formedIfSmall(first.J)
	if err != nil {
		return scale.Estimate{}, err
	}
	start := scale.Sample{
		X:           r.origin.x,
		Objective:   first.F,
		Constraints: first.C,
		Gradient:    first.G,
		Jacobian:    jacobian,
		Hessian:     hessian,
	}
	estimate, hasBlanks, err := r.fit(ctx, start, nil)
	if err != nil {
		return estimate, err
	}
	if hasBlanks && !r.own.frame.expensive && isAssembled(jacobian) {
		return r.fitWithNearbySamples(ctx, first, start, estimate)
	}
	return estimate, nil
}

// nearbyWeight is the weight of derivatives from near the start, beside those at it. It is small,
// so that they decide only what the start leaves open.
const nearbyWeight = 0.1

// A nearbySample is one from near the start, with the estimate that was made without it.
type nearbySample struct {
	scale.Sample
	without scale.Estimate
}

// fit returns the estimate from the start and from any derivatives nearby. It also reports
// whether some unit shows in none of the derivatives.
func (r *Run) fit(ctx context.Context, start scale.Sample, nearby *nearbySample) (scale.Estimate, bool, error) {
	estimator := r.newEstimator(start)
	if err := estimator.Add(start); err != nil {
		return scale.Estimate{}, false, err
	}
	if nearby != nil {
		estimator.StartFrom(nearby.without)
		if err := estimator.AddDerivatives(nearby.Sample, nearbyWeight); err != nil {
			return scale.Estimate{}, false, err
		}
	}
	estimate, err := estimator.Estimate(ctx)
	return estimate, estimator.HasBlanks(), err
}

// newEstimator returns one with the groups that a problem's derivatives allow.
//
// All variables, or all constraints, get a single unit in two cases. An inner product or a
// projection of the problem's own holds only if they keep their proportions. And derivatives that
// are known by their products tell little of single entries.
func (r *Run) newEstimator(sample scale.Sample) *scale.Estimator {
	own := r.own.frame
	variableMetric, multiplierMetric := space.GivenMetrics(r.Problem) // a method that uses them checks them
	hasJacobianEntries := isAssembled(sample.Jacobian)
	hasAllEntries := hasJacobianEntries && isAssembled(sample.Hessian)

	variables := own.groups
	if own.set != nil || variableMetric.Gram != nil || (variables.Trivial() && !hasAllEntries) {
		variables = scale.OneGroup(len(variables.Of))
	}
	constraints := r.rowGroups
	if multiplierMetric.Gram != nil || (constraints.Trivial() && !hasJacobianEntries) {
		constraints = scale.OneGroup(len(constraints.Of))
	}
	estimator := scale.NewEstimator(variables, constraints, *r.own.Bounds, r.givenScaling)
	estimator.Reduced = own.expensive
	return estimator
}

// maxSampleRounds limits the evaluations that are spent on units.
const maxSampleRounds = 20

// fitWithNearbySamples improves an estimate by the derivatives near the start. Those that vanish
// at it, as the ones of x·y do at 0, show there. But they grow with the distance, which must
// therefore agree with the units that they imply. If no distance does, the first one stands.
func (r *Run) fitWithNearbySamples(
	ctx context.Context, first *Iterate, start scale.Sample, estimate scale.Estimate,
) (scale.Estimate, error) {
	atStart := estimate
	search := newDistanceSearch(estimate.Fitted.Variables, r.own.frame.magnitudes(first.X))
	for round := range maxSampleRounds {
		nearby, err := r.sampleNear(ctx, first, search.distances)
		if err != nil {
			break
		}
		next, _, err := r.fit(ctx, start, &nearbySample{nearby, atStart})
		if err != nil {
			break
		}
		agreed, converging := search.update(next.Fitted.Variables)
		if round == 0 || agreed {
			estimate = next
		}
		if !converging {
			break
		}
	}
	return estimate, ctx.Err()
}

// A distanceSearch looks for the distance of a sample in each variable that starts at 0. It is a
// relaxed fixed-point iteration: each round moves the distance towards the unit that it gave.
type distanceSearch struct {
	distances []float64
	// magnitudes are those of the start.
	magnitudes []float64
	// gaps are the last values of log₂(unit/distance) that were too large.
	gaps []float64
	// relaxations are the shares of a gap that a round closes. Each halves when it overshoots.
	relaxations []float64
}

const (
	// maxGap is the largest gap, in powers of two, at which a distance agrees with its unit. The
	// fit is no more accurate than that.
	maxGap = 5
	// firstRelaxation moves a distance to the geometric mean of itself and its unit.
	firstRelaxation = 0.5
)

func newDistanceSearch(units, magnitudes []float64) *distanceSearch {
	return &distanceSearch{
		distances:   slices.Clone(units),
		magnitudes:  magnitudes,
		gaps:        make([]float64, len(units)),
		relaxations: slices.Repeat([]float64{firstRelaxation}, len(units)),
	}
}

// update takes the units that the present distances gave. It reports whether all agree with
// those, and whether some distance that does not may yet come to.
func (s *distanceSearch) update(units []float64) (agreed, converging bool) {
	agreed = true
	for j, unit := range units {
		gap := math.Log2(unit / s.distances[j])
		if s.magnitudes[j] != 0 || math.Abs(gap) <= maxGap {
			continue
		}
		agreed = false
		previous := s.gaps[j]
		overshot := gap*previous < 0
		if overshot {
			s.relaxations[j] /= 2
		}
		if previous == 0 || overshot || math.Abs(gap) < math.Abs(previous) {
			converging = true
		}
		s.gaps[j] = gap
		s.distances[j] *= math.Exp2(s.relaxations[j] * gap)
	}
	return agreed, converging
}

// A sample is sampleOffset ± sampleSpread of the distance away in each variable. The spread keeps
// terms such as x − y from vanishing there too.
const (
	sampleOffset = 0.2
	sampleSpread = 0.1
)

// sampleNear returns the first derivatives at a generic point within the bounds, a fraction of
// the distances away from an iterate.
func (r *Run) sampleNear(ctx context.Context, it *Iterate, distances []float64) (scale.Sample, error) {
	x := slices.Clone(it.X)
	for j, generic := range space.Probe(len(x)) {
		step := (sampleOffset + sampleSpread*generic) * distances[j]
		if x[j]+step > r.own.Bounds.Upper[j] {
			step = -step
		}
		x[j] += step
	}
	nearby, err := r.own.Within(it)(ctx, x)
	if err != nil {
		return scale.Sample{}, err
	}
	if err := nearby.Differentiate(); err != nil {
		return scale.Sample{}, err
	}
	jacobian, err := formedIfSmall(nearby.J)
	return scale.Sample{X: nearby.X, Gradient: nearby.G, Jacobian: jacobian}, err
}

const (
	// maxOwnLoss is by how many powers of two the problem's magnitudes may be further from 1 in
	// its own units than in the fitted ones, on average.
	maxOwnLoss = 5
	// maxUniformLoss is the same for uniform units. It is half of that, rounded down.
	maxUniformLoss = 2

	// Where single units matter, none of the problem's own may be off by more than maxUnitRatio,
	// and the fitted ones of the variables must be within maxUnitSpread of each other.
	maxUnitRatio  = 1 << 12
	maxUnitSpread = 1 << 7
)

// preferredUnits returns the simplest units that are about as good as the fitted ones. A fit
// at the start is only good to an order of magnitude or two, and the proportions that a
// user chose often hold knowledge that it lacks.
func (r *Run) preferredUnits(estimate scale.Estimate, hessian sparse.Operator) scale.Units {
	own := r.own.frame
	fitted := estimate.Fitted
	n := len(fitted.Variables)
	switch {
	case r.Units == solvers.OwnUnits || n == 0:
		return own.units
	case r.Units == solvers.ScaledUnits || hasFactors(r.givenScaling):
		return fitted
	}

	// A method without a factorized Hessian suffers from a single bad unit. So if there are few
	// units, as there are with groups, the worst one decides.
	factorizes := hessian != nil && isAssembled(hessian) && !own.expensive && !r.iterative
	if !own.groups.Trivial() || (!factorizes && n <= limits.DenseVariables) {
		spread := floats.Max(fitted.Variables) / floats.Min(fitted.Variables)
		if fitted.Ratio(own.units) > maxUnitRatio || spread > maxUnitSpread {
			return fitted
		}
		return own.units
	}

	// Otherwise the average does.
	switch {
	case estimate.OwnLoss <= maxOwnLoss:
		return own.units
	case estimate.UniformLoss <= maxUniformLoss && n > limits.DenseVariables:
		return estimate.Uniform
	}
	return fitted
}

// hasFactors reports whether the user has given any factor. Those that are not given are 0.
func hasFactors(s solvers.Scaling) bool {
	return s.Objective > 0 || MaxNorm(s.Variables) > 0 || MaxNorm(s.Constraints) > 0
}
