package interior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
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
	fixed     []bool
	fixedList []int
	// bounds are the finite ones, and lower and upper all, by variable.
	bounds       []bound
	lower, upper []float64
	// offsets, if not nil, are violations within the tolerance that are aimed
	// at in place of zero.
	offsets []float64
	// isExact forbids those.
	isExact bool
	// room is by how much a bound on a variable may be widened.
	room float64
	// kappa is 0 unless the form is elastic. Then w ends in r.
	kappa float64

	// padded is the pattern of the form's Jacobian, for that of the user's.
	original, padded *sparse.CSR
	// fixedEntries are those of padded in the columns of fixed variables.
	fixedEntries []int
	// lifted is the room for the Hessian of a step, and hessianPattern has that of the user's.
	lifted, hessianPattern *sparse.CSR
}

const none = -1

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
		if f.fixed[j] {
			f.fixedList = append(f.fixedList, j)
		}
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
	f.bounds = make([]bound, 0, 2*f.size)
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
	e.lifted = nil
	return &e
}

// evaluate returns the iterate at w, which it keeps.
func (f *form) evaluate(ctx context.Context, w []float64, near *run.Iterate) (*run.Iterate, error) {
	f.moveOffBounds(w)
	truth, err := f.run.At(ctx, w[:f.n:f.n], near.Point.(*point).truth)
	if err != nil {
		return nil, err
	}
	return f.wrap(w, truth), nil
}

// wrap returns the iterate at w, given the user's at its x. A slack is moved to
// its constraint's value if that is more central, which lowers any merit function.
func (f *form) wrap(w []float64, truth *run.Iterate) *run.Iterate {
	it := &run.Iterate{X: w, F: f.sigma * truth.F, C: make([]float64, len(f.scales))}
	vector.Ranges(len(it.C), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			c := f.scales[i] * truth.C[i]
			if j := f.slacks[i]; j != none {
				if min(c-f.lower[j], f.upper[j]-c) >= min(w[j]-f.lower[j], f.upper[j]-w[j]) {
					w[j] = c
				}
				c -= w[j]
			}
			it.C[i] = c
		}
	})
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

// truth returns the user's iterate, with the multipliers in the user's units.
func (f *form) truth(it *run.Iterate) *run.Iterate {
	truth := *it.Point.(*point).truth
	truth.Multipliers = make([]float64, len(f.scales))
	if f.kappa > 0 {
		return &truth
	}
	vector.Ranges(len(it.Multipliers), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			// A sign that no bound allows is noise.
			if j, lambda := f.slacks[i], it.Multipliers[i]; j == none || run.AllowsMultiplier(f.lower[j], f.upper[j], lambda) {
				truth.Multipliers[i] = lambda * f.scales[i] / f.sigma
			}
		}
	})
	return &truth
}

// isExpensive reports whether evaluations are, so that the method must spare them.
func (f *form) isExpensive() bool { return run.IsExpensive(f.run.Problem) }
