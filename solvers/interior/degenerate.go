package interior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Where the constraints are degenerate, multipliers grow without limit as the
// solution is approached. A problem that is perturbed within the tolerance
// usually has finite ones.

// widenBounds gives room to variables that the constraints pin against a bound.
func (b *barrier) widenBounds() {
	f, widened := b.form, false
	room, large := f.room, 1e5*max(1, run.MaxNorm(b.it.G))
	for k, z := range b.z {
		bound := &f.bounds[k]
		if z > large && bound.index < f.n && !bound.relaxed && bound.distance(b.it.X) < room {
			bound.value -= bound.sign * room
			bound.relaxed, widened = true, true
		}
	}
	if widened {
		b.it.Barrier = f.barrierAt(b.it.X)
		b.stepper.Memory.Clear()
	}
}

// acceptViolation makes the present violation the aim, if it is within the
// tolerance and chasing it has only raised the multipliers.
func (b *barrier) acceptViolation() {
	f, tol := b.form, b.form.run.FeasibilityTol
	if b.growing < 3 || f.kappa > 0 || f.isExact || run.MaxNorm(b.it.C) > tol || b.it.Point.(*point).truth.Violation() > 0.9*tol {
		return
	}
	if f.offsets == nil {
		f.offsets = slices.Clone(b.it.C)
	} else {
		floats.Add(f.offsets, b.it.C)
	}
	clear(b.it.C)
	b.growing = 0
	b.stepper.Memory.Clear()
}

// roomShare returns the share of its tolerance by which an inequality is relaxed. The stopping test takes that
// room back by a Newton step of its own, unless the problem is expensive. There it must be too small to matter,
// even where the terms have a large constant, as a temperature in kelvins has.
func roomShare(r *run.Run) float64 {
	if run.IsExpensive(r.Problem) {
		return 1e-4
	}
	return 0.1
}

// narrowBounds takes back perturbations that are no longer within the tolerance, since
// that shrinks with the terms of a constraint.
func (b *barrier) narrowBounds() error {
	f, truth := b.form, b.it.Point.(*point).truth
	if f.kappa > 0 || run.MaxNorm(b.it.C) > 100*f.run.FeasibilityTol || truth.Violation() <= f.run.FeasibilityTol {
		return nil
	}
	tolerances, err := truth.Tolerances()
	if err != nil {
		return err
	}
	w, narrowed := slices.Clone(b.it.X), false
	for i, offset := range f.offsets {
		if math.Abs(offset) > f.scales[i]*tolerances[i] {
			f.offsets[i], narrowed = 0, true
		}
	}
	for i, j := range f.slacks {
		if j == none {
			continue
		}
		lower, upper := f.slackBounds(i, roomShare(f.run)*tolerances[i])
		if allowed := f.scales[i] * tolerances[i] / 2; lower-f.lower[j] > allowed || f.upper[j]-upper > allowed {
			// The slack keeps its distance from the nearer bound, as far as it can.
			if w[j]-f.lower[j] < f.upper[j]-w[j] {
				w[j] = lower + min(w[j]-f.lower[j], (upper-lower)/2)
			} else {
				w[j] = upper - min(f.upper[j]-w[j], (upper-lower)/2)
			}
			f.lower[j], f.upper[j], narrowed = lower, upper, true
		}
	}
	if !narrowed {
		return nil
	}
	for k, bound := range f.bounds {
		if bound.index >= f.n && bound.sign > 0 {
			f.bounds[k].value = f.lower[bound.index]
		} else if bound.index >= f.n {
			f.bounds[k].value = f.upper[bound.index]
		}
	}
	f.moveOffBounds(w)
	multipliers := b.it.Multipliers
	b.it = f.wrap(w, truth)
	b.it.Multipliers = multipliers
	b.stepper.Memory.Clear()
	return b.it.Differentiate()
}

// maxMultiplierGrowth is the factor by which multipliers may grow while every step needs a shift.
const maxMultiplierGrowth = 10

// multipliersRunAway reports whether those and the shift of the Hessian feed each other. A step that restores the
// constraints against a shift δ has multipliers in proportion to δ. They bend the next Hessian as much, which then needs
// a larger shift, until no step gets anywhere.
func (b *barrier) multipliersRunAway() bool {
	if b.form.kappa > 0 || b.form.isExpensive() || b.isFeasible() {
		return false
	}
	size := run.MaxNorm(b.it.Multipliers)
	if b.stepper.Shift == 0 || b.calm == 0 || size < b.calm {
		b.calm = max(size, 1)
	}
	return size > maxMultiplierGrowth*b.calm
}
