package newtoncg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/solvers/internal/nullspace"
)

// A polytope is the set of steps d with lower ≤ d ≤ upper and rowLower ≤ A·d ≤ rowUpper, for a few dense
// rows A.
type polytope struct {
	lower, upper       []float64
	rows               [][]float64
	rowLower, rowUpper []float64
}

const (
	// rowRoundoff is the error in a row, relative to its terms, at which a projection is done.
	rowRoundoff = 1e-13
	// maxDualSteps bounds Newton's steps on the multipliers, and maxRootSteps those along one of them. Both
	// end after a few, once the right variables are at their bounds.
	maxDualSteps = 60
	maxRootSteps = 100
)

// A projector finds the point d of a polytope that minimizes ½Σ metric[j]·(d[j] − target[j])².
//
// For multipliers λ of the rows, the bounds alone give d(λ) = clip(target − Aᵀλ/metric). So it remains to
// maximize a concave, piecewise quadratic function of the few λ. Newton's method does that, with an exact
// line search. Each of its steps takes a few passes over the variables.
type projector struct {
	polytope
	metric []float64
	// multipliers are those of the last projection.
	multipliers []float64
	// unclipped is target − Aᵀλ/metric, and slope the rate at which that falls along a dual step.
	unclipped, slope []float64
}

func newProjector(metric []float64) *projector {
	return &projector{metric: metric}
}

// clip returns the value that is nearest to v within the bounds of variable j.
func (p *polytope) clip(j int, v float64) float64 {
	if v < p.lower[j] {
		return p.lower[j]
	}
	if v > p.upper[j] {
		return p.upper[j]
	}
	return v
}

// isInside reports whether v lies strictly between the bounds of variable j.
func (p *polytope) isInside(j int, v float64) bool { return p.lower[j] < v && v < p.upper[j] }

// project sets dst, which may be the target, and reports whether the polytope has such a point.
func (p *projector) project(dst, target []float64, onto polytope) bool {
	p.polytope = onto
	p.multipliers = make([]float64, len(p.rows))
	p.unclipped = append(p.unclipped[:0], target...)
	for range maxDualSteps {
		for j, v := range p.unclipped {
			dst[j] = p.clip(j, v)
		}
		errors, isDone := p.rowErrors(dst)
		if isDone {
			return true
		}
		if !p.searchDual(p.dualStep(errors), errors, dst) {
			return false
		}
	}
	return false
}

// rowErrors returns the gradient of the dual function: by how much each row misses the bound that its
// multiplier belongs to, or without one any bound. It reports whether that is rounding error.
func (p *projector) rowErrors(d []float64) (errors []float64, isDone bool) {
	errors = make([]float64, len(p.rows))
	isDone = true
	for i, row := range p.rows {
		var value, terms float64
		for j, a := range row {
			value += a * d[j]
			terms += math.Abs(a * d[j])
		}
		bound := min(max(value, p.rowLower[i]), p.rowUpper[i])
		switch {
		case p.multipliers[i] > 0:
			bound = p.rowUpper[i]
		case p.multipliers[i] < 0:
			bound = p.rowLower[i]
		}
		errors[i] = value - bound
		isDone = isDone && math.Abs(errors[i]) <= rowRoundoff*(terms+p.shiftTerms(i))
	}
	return errors, isDone
}

// shiftTerms returns Σₖ|λₖ|·Σⱼ|Aᵢⱼ·Aₖⱼ|/metric[j] over the variables inside their bounds. The multipliers have
// moved those by that much, with its rounding error.
func (p *projector) shiftTerms(i int) float64 {
	var terms float64
	for k, lambda := range p.multipliers {
		if lambda == 0 {
			continue
		}
		for j, v := range p.unclipped {
			if p.isInside(j, v) {
				terms += math.Abs(lambda * p.rows[k][j] * p.rows[i][j] / p.metric[j])
			}
		}
	}
	return terms
}

// dualStep returns Newton's step in the multipliers. One that is 0 stays so, unless its row is violated and
// the step gives it the sign of that violation.
func (p *projector) dualStep(errors []float64) []float64 {
	var moving []int
	for i, e := range errors {
		if e != 0 || p.multipliers[i] != 0 || p.rowLower[i] == p.rowUpper[i] {
			moving = append(moving, i)
		}
	}
	for {
		step := p.solveDual(moving, errors)
		wrongSign := slices.IndexFunc(moving, func(i int) bool {
			return p.multipliers[i] == 0 && p.rowLower[i] < p.rowUpper[i] && step[i]*errors[i] < 0
		})
		if wrongSign < 0 {
			return step
		}
		moving = slices.Delete(moving, wrongSign, wrongSign+1)
	}
}

// solveDual solves (A·M⁻¹·Aᵀ)·step = errors in some of the rows, for the metric M on the variables that are
// inside their bounds.
func (p *projector) solveDual(rows []int, errors []float64) []float64 {
	step := make([]float64, len(errors))
	if len(rows) == 0 {
		return step
	}
	matrix := mat.NewSymDense(len(rows), nil)
	right := make([]float64, len(rows))
	for a, i := range rows {
		right[a] = errors[i]
		for b, k := range rows[:a+1] {
			var inside, all float64
			for j, v := range p.unclipped {
				term := p.rows[i][j] * p.rows[k][j] / p.metric[j]
				all += term
				if p.isInside(j, v) {
					inside += term
				}
			}
			if a == b {
				inside += nullspace.Shift * all
			}
			matrix.SetSym(a, b, inside)
		}
	}
	solution := nullspace.SolveDefinite(matrix, right)
	for a, i := range rows {
		step[i] = solution[a]
	}
	return step
}

// searchDual moves the multipliers along a step, to the maximum of the dual function or until one reaches 0.
// d is the present point. It reports false if there is no maximum, and so no point in the polytope.
func (p *projector) searchDual(step, errors, d []float64) bool {
	p.slope = memory.Resize(p.slope, len(d))
	clear(p.slope)
	limit, blocking := math.Inf(1), -1
	for i, change := range step {
		floats.AddScaled(p.slope, change, p.rows[i])
		isInequality := p.rowLower[i] < p.rowUpper[i]
		if reach := -p.multipliers[i] / change; isInequality && reach > 0 && reach < limit {
			limit, blocking = reach, i
		}
	}
	floats.Div(p.slope, p.metric)
	length := p.dualRoot(floats.Dot(step, errors), limit, d)
	if !(length < math.Inf(1)) {
		return false
	}
	floats.AddScaled(p.unclipped, -length, p.slope)
	floats.AddScaled(p.multipliers, length, step)
	if length == limit {
		p.multipliers[blocking] = 0
	}
	return true
}

// dualRoot returns the t, at most limit, at which the derivative of the dual function falls to 0 from its
// initial value. That derivative is piecewise linear. Newton's method finds its root, within a bracket.
func (p *projector) dualRoot(initial, limit float64, d []float64) float64 {
	low, high := 0.0, math.Inf(1)
	t := 0.0
	for range maxRootSteps {
		value, fall, nextKink := p.dualDerivative(t, d)
		value += initial
		switch {
		case math.Abs(value) <= rowRoundoff*initial, value > 0 && t == limit:
			return t
		case value > 0:
			low = t
		default:
			high = t
		}
		next := t + value/fall
		if fall == 0 && value > 0 {
			next = 2 * nextKink // which is infinite if the derivative never falls again
		}
		if !(low < next && next < high) && high < math.Inf(1) {
			next = (low + high) / 2
		}
		next = min(next, limit)
		if next == t || math.IsInf(next, 1) {
			return next
		}
		t = next
	}
	return t
}

// dualDerivative returns by how much the derivative of the dual function at t differs from that at 0, and the
// rate at which it falls there. It also returns where the next variable comes inside its bounds.
func (p *projector) dualDerivative(t float64, d []float64) (change, fall, nextKink float64) {
	nextKink = math.Inf(1)
	for j, slope := range p.slope {
		if slope == 0 || p.lower[j] == p.upper[j] {
			continue
		}
		v := p.unclipped[j] - t*slope
		clipped := p.clip(j, v)
		change += p.metric[j] * slope * (clipped - d[j])
		leaves := v == p.lower[j] && slope > 0 || v == p.upper[j] && slope < 0
		if clipped == v && !leaves {
			fall += p.metric[j] * slope * slope
		} else if kink := t + (v-clipped)/slope; kink > t && kink < nextKink {
			nextKink = kink
		}
	}
	return change, fall, nextKink
}
