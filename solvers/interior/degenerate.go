package interior

import (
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
	room, large := f.run.FeasibilityTol/2, 1e5*max(1, run.MaxNorm(b.it.G))
	for k, bound := range f.bounds {
		if bound.index < f.n && !bound.relaxed && b.z[k] > large && bound.distance(b.it.X) < room {
			f.bounds[k].value, f.bounds[k].relaxed, widened = bound.value-bound.sign*room, true, true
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
	if b.growing < 3 || f.kappa > 0 || run.MaxNorm(b.it.C) > tol || b.it.Point.(*point).truth.Violation() > 0.9*tol {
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
