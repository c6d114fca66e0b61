package newtoncg

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// A region keeps a step to where its model can be trusted, in two ways.
//
// A variable between two close bounds, such as a density, has a move limit. Such problems are far from
// convex in many places at once, and under a move limit each place can follow its own negative curvature.
//
// All variables have a damping μD, which is added to the Hessian as in Levenberg and Marquardt's method. Unlike
// a move limit, it leaves a smooth step smooth. D is the inner product of the variables, scaled so that without
// any other curvature μ = 1 gives each field a step of about its own size.
type region struct {
	// radius is the move limit, as a share of the distance between the bounds.
	radius float64
	// damping is μ.
	damping float64

	space   *space.Space
	weights []float64 // of its lumped product
	// diagonal is D, or stands in for it if the problem has a metric of its own. D is then metricScale times that.
	diagonal    []float64
	metricScale float64
	// smoothing, if not nil, replaces the diagonal for some variables.
	smoothing *smoothing
	// idle has the directions in those that steps leave out.
	idle [][]float64
	// sizes are those of the variables, and spans the distances between their bounds. A span is infinite
	// for a variable without a move limit.
	sizes, spans []float64
}

const (
	// firstRadius is the usual move limit of topology optimization.
	firstRadius = 0.2
	// firstDamping hardly shortens a step that has any curvature to go by.
	firstDamping = 1e-2
	// coldShapeDamping takes its place for a free shape far from its optimum, where a long step would fold the mesh.
	coldShapeDamping = 1
	// minDamping keeps a flat direction from making the model singular.
	minDamping = 1e-10
	// maxSpan is the distance between bounds, in sizes of the variable, beyond which they say nothing of it.
	maxSpan = 10
	// minSlopeShare is the least slope of a field, beside that of the steepest. One may start without any.
	minSlopeShare = 1e-2
)

func newRegion(s *space.Space) region {
	return region{radius: firstRadius, damping: firstDamping, space: s, weights: s.Weights()}
}

// scaleTo sets D and the spans for an iterate with multipliers. Entry j of D is a slope over a size. That slope
// is halfway between the variable's own and its share of those of its field.
func (r *region) scaleTo(it *run.Iterate) error {
	slopes, err := it.Slopes()
	if err != nil {
		return err
	}
	r.idle = nil
	if it.Gauge != nil {
		r.idle = it.Gauge.Idle
	}
	r.sizes = it.Sizes()
	means := it.GroupMeans(slopes)
	level := vector.Max(len(means), func(lo, hi int) (largest float64) {
		for j := lo; j < hi; j++ {
			largest = max(largest, means[j]*r.sizes[j])
		}
		return largest
	})
	level = cmp.Or(level, 1)
	r.diagonal = slopes // Each entry is read before it is replaced.
	r.spans = memory.Resize(r.spans, len(slopes))
	vector.Ranges(len(slopes), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			size := r.sizes[j]
			share := r.weights[j] * max(means[j], minSlopeShare*level/size)
			r.diagonal[j] = (share + slopes[j]) / 2 / size
			r.spans[j] = it.Bounds.Upper[j] - it.Bounds.Lower[j]
			if r.spans[j] > maxSpan*size {
				r.spans[j] = math.Inf(1)
			}
		}
	})
	if r.hasMetric() {
		r.metricScale = r.diagonalForm(r.sizes) / r.space.Dot(r.sizes, r.sizes)
	}
	if r.smoothing != nil {
		r.smoothing.scaleTo(r.diagonal)
	}
	return r.err()
}

// smoothAs takes any smoothing from a Hessian, once, and reports whether it has just done so.
func (r *region) smoothAs(hessian sparse.Operator) bool {
	if r.smoothing != nil || r.hasMetric() {
		return false
	}
	r.smoothing = newSmoothing(condensed.SmoothingOf(hessian))
	if r.smoothing != nil {
		r.smoothing.scaleTo(r.diagonal)
	}
	return r.smoothing != nil
}

// smoothsAll reports whether the smoothing is all of D.
func (r *region) smoothsAll() bool {
	return r.smoothing != nil && len(r.smoothing.Variables) == len(r.diagonal)
}

// err returns that of any product with D.
func (r *region) err() error {
	if r.smoothing != nil {
		return r.smoothing.err
	}
	return r.space.Err
}

func (r *region) hasMetric() bool { return r.space.Gram != nil }

func (r *region) hasMoveLimits() bool { return floats.Min(r.spans) < math.Inf(1) }

// addDamping adds μD·v to dst.
func (r *region) addDamping(dst, v []float64) {
	if r.hasMetric() {
		floats.AddScaled(dst, r.damping*r.metricScale, r.space.Dual(v))
		return
	}
	damping, diagonal := r.damping, r.diagonal
	vector.Ranges(len(diagonal), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			dst[j] += damping * diagonal[j] * v[j]
		}
	})
	if r.smoothing != nil {
		r.smoothing.correct(dst, damping, diagonal, v)
	}
}

// squaredNorm returns vᵀDv.
func (r *region) squaredNorm(v []float64) float64 {
	if r.hasMetric() {
		return r.metricScale * r.space.Dot(v, v)
	}
	if r.smoothing != nil {
		return r.diagonalForm(v) + r.smoothing.excess(r.diagonal, v)
	}
	return r.diagonalForm(v)
}

// diagonalForm returns Σⱼ diagonal[j]·v[j]².
func (r *region) diagonalForm(v []float64) float64 {
	diagonal := r.diagonal
	return vector.Sum(len(diagonal), func(lo, hi int) (sum float64) {
		for j := lo; j < hi; j++ {
			sum += diagonal[j] * v[j] * v[j]
		}
		return sum
	})
}

// length returns the largest move in v, as a share of its variable's span.
func (r *region) length(v []float64) float64 {
	var length float64
	for j, span := range r.spans {
		if move := math.Abs(v[j]); move > length*span {
			length = move / span
		}
	}
	return length
}

// limits reports whether the move limits end a move along v, since nearly all of it is in variables that have one.
func (r *region) limits(v []float64) bool {
	const mostUnlimited = 0.01
	var unlimited, all float64
	for j, span := range r.spans {
		term := r.diagonal[j] * v[j] * v[j]
		all += term
		if math.IsInf(span, 1) {
			unlimited += term
		}
	}
	return unlimited < mostUnlimited*all
}

// outweigh raises μ to twice what makes up for a curvature vᵀHv that is negative.
func (r *region) outweigh(curvature float64, v []float64) {
	r.damping = 2 * max(r.damping, -curvature/r.squaredNorm(v))
}

// A step is judged by the ratio of its gain to the one that its model predicted.
const (
	poorRatio = 0.25
	goodRatio = 0.6
	// Within exactRatio of 1, the model is as good as the problem.
	exactRatio = 0.02
)

// After a step with an exact model, a good one and a poor one, the radius is these multiples of its length, and
// the damping these multiples of itself.
const (
	exactRadius, exactDamping = 3, 0.1
	goodRadius, goodDamping   = 1.5, 1.0 / 3
	poorRadius, poorDamping   = 0.5, 2
)

// adapt changes the region after a step that was taken whole.
func (r *region) adapt(step []float64, ratio float64) {
	length := r.length(step)
	switch {
	case ratio < poorRatio:
		r.shrink(length, poorRadius)
		r.damping *= poorDamping
	case math.Abs(ratio-1) < exactRatio:
		r.radius = max(r.radius, exactRadius*length)
		r.damping *= exactDamping
	case ratio > goodRatio:
		r.radius = max(r.radius, goodRadius*length)
		r.damping *= goodDamping
	}
	r.radius = min(r.radius, 1)
	r.damping = max(r.damping, minDamping)
}

// retreat changes the region after a step of which only a share could be taken, so that the next is about as
// long as that. The step had promised a gain.
func (r *region) retreat(step []float64, gain, share float64) {
	r.shrink(r.length(step), share)
	r.damping *= poorDamping
	if !r.limits(step) {
		// Along the step, the damped model has a curvature of about twice its gain.
		r.damping += (1/share - 1) * 2 * max(gain, 0) / cmp.Or(r.squaredNorm(step), 1)
	}
}

// shrink makes the radius a share of a step's length, or a tenth of itself if that is more. The step may have
// failed for the sake of other variables.
func (r *region) shrink(length, share float64) {
	if length > 0 {
		r.radius = max(share*length, r.radius/10)
	}
}
