package interior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// A form is the user's problem, scaled and with only equations and bounds:
//
//	minimize σ·f(x)  subject to  D·c(x) − s = 0,  bounds on w = (x, s),
//
// where only inequalities have a slack s. Its elastic version has a residual r
// in every row as well, and minimizes ½κ‖r‖² in place of f.
type form struct {
	run     *run.Run
	n, size int // the lengths of x and of w
	sigma   float64
	scales  []float64 // D
	slacks  []int     // each row's variable in w, or none
	// fixed variables stay in w, with their derivatives zeroed.
	fixed []bool
	// bounds are the finite ones, and lower and upper all, by variable.
	bounds       []bound
	lower, upper []float64
	// offsets, if not nil, are violations within the tolerance that are aimed
	// at in place of zero.
	offsets []float64
	// room is by how much a bound on a variable may be widened.
	room float64
	// kappa is 0 unless the form is elastic. Then w ends in r.
	kappa float64

	// padded is the pattern of the form's Jacobian, for that of the user's.
	original, padded *sparse.CSR
}

const none = -1

// A bound keeps the distance sign·(w[index] − value) positive.
type bound struct {
	index       int
	sign, value float64
	alone       bool // whether the variable has no bound on its other side
	relaxed     bool
}

func (b bound) distance(w []float64) float64 { return b.sign * (w[b.index] - b.value) }

// largestGradient is what scaling reduces the gradients at the start to.
const largestGradient = 100

func newForm(r *run.Run, start *run.Iterate) (*form, error) {
	largest, sums, err := rowSizes(start.J)
	if err != nil {
		return nil, err
	}
	tolerances, err := start.Tolerances()
	if err != nil {
		return nil, err
	}
	scale := func(slope float64) float64 { return max(1e-8, min(1, largestGradient/slope)) }
	f := &form{
		run:   r,
		room:  r.FeasibilityTol / 2,
		n:     len(start.X),
		sigma: scale(run.MaxNorm(start.G)),
		lower: slices.Clone(r.Bounds.Lower),
		upper: slices.Clone(r.Bounds.Upper),
	}
	for j := range f.n {
		f.fixed = append(f.fixed, isFixed(f.lower[j], f.upper[j]))
	}
	for i := range start.C {
		f.room = min(f.room, tolerances[i]/sums[i]/2)
		f.scales, f.slacks = append(f.scales, scale(largest[i])), append(f.slacks, none)
		if r.Bounds.ConstraintLower[i] < r.Bounds.ConstraintUpper[i] {
			// A little room gives an interior to constraints that have none.
			lower, upper := f.slackBounds(i, roomShare(r)*tolerances[i])
			f.slacks[i] = len(f.lower)
			f.lower, f.upper = append(f.lower, lower), append(f.upper, upper)
		}
	}
	f.size = len(f.lower)
	for j := range f.size {
		for side, value := range [2]float64{f.lower[j], f.upper[j]} {
			if run.Finite(value) && (j >= f.n || !f.fixed[j]) {
				f.bounds = append(f.bounds, bound{index: j, sign: float64(1 - 2*side), value: value, alone: !run.Finite(f.upper[j] - f.lower[j])})
			}
		}
	}
	return f, nil
}

// slackBounds returns those of the slack in row i, if that is relaxed by some room.
func (f *form) slackBounds(i int, room float64) (lower, upper float64) {
	bounds := f.run.Bounds
	return f.scales[i] * (bounds.ConstraintLower[i] - room), f.scales[i] * (bounds.ConstraintUpper[i] + room)
}

// isFixed reports whether bounds leave too few numbers between them to move in.
func isFixed(lower, upper float64) bool {
	return run.Finite(lower, upper) && upper-lower <= 0x1p-46*max(math.Abs(lower), math.Abs(upper))
}

// elastic returns the form that minimizes the infeasibility.
func (f *form) elastic(kappa float64) *form {
	e := *f
	e.sigma, e.kappa, e.size, e.original = 0, kappa, f.size+len(f.scales), nil
	return &e
}

// moveOffBounds mends a w that rounding has put on a bound.
func (f *form) moveOffBounds(w []float64) {
	for _, b := range f.bounds {
		if least := max(0x1p-52*math.Abs(b.value), 1e-150); b.distance(w) < least {
			w[b.index] = b.value + b.sign*least
		}
	}
}

// evaluate returns the iterate at w, which it keeps.
func (f *form) evaluate(ctx context.Context, w []float64, near *run.Iterate) (*run.Iterate, error) {
	f.moveOffBounds(w)
	truth, err := f.run.At(ctx, slices.Clone(w[:f.n]), near.Point.(*point).truth)
	if err != nil {
		return nil, err
	}
	return f.wrap(w, truth), nil
}

// wrap returns the iterate at w, given the user's at its x. A slack is moved to
// its constraint's value if that is more central, which lowers any merit function.
func (f *form) wrap(w []float64, truth *run.Iterate) *run.Iterate {
	it := &run.Iterate{X: w, F: f.sigma * truth.F, C: floats.MulTo(make([]float64, len(f.scales)), f.scales, truth.C)}
	for i, j := range f.slacks {
		if j == none {
			continue
		}
		if c := it.C[i]; min(c-f.lower[j], f.upper[j]-c) >= min(w[j]-f.lower[j], f.upper[j]-w[j]) {
			w[j] = c
		}
		it.C[i] -= w[j]
	}
	if f.offsets != nil {
		floats.Sub(it.C, f.offsets)
	}
	if f.kappa > 0 {
		copy(w[f.size-len(it.C):], it.C)
		it.F = f.kappa / 2 * floats.Dot(it.C, it.C)
		clear(it.C)
	}
	it.Barrier, it.Point = f.barrierAt(w), &point{f, truth, it}
	return it
}

func (f *form) barrierAt(w []float64) (sum float64) {
	for _, b := range f.bounds {
		sum += b.damping()*b.distance(w) - math.Log(b.distance(w))
	}
	return sum
}

// damping is the slope of a linear term in the barrier, without which that
// would push a variable with one bound to infinity.
func (b bound) damping() float64 {
	if b.alone {
		return 1e-5
	}
	return 0
}

// truth returns the user's iterate, with the multipliers in the user's units.
func (f *form) truth(it *run.Iterate) *run.Iterate {
	truth := *it.Point.(*point).truth
	truth.Multipliers = make([]float64, len(f.scales))
	for i, lambda := range it.Multipliers {
		// A sign that no bound allows is noise.
		if j := f.slacks[i]; f.kappa == 0 && (j == none || lambda < 0 && run.Finite(f.lower[j]) || lambda > 0 && run.Finite(f.upper[j])) {
			truth.Multipliers[i] = lambda * f.scales[i] / f.sigma
		}
	}
	return &truth
}

// isExpensive reports whether evaluations are, so that the method must spare them.
func (f *form) isExpensive() bool { return run.IsExpensive(f.run.Problem) }
