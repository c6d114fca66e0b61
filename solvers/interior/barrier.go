package interior

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A barrier takes primal-dual Newton steps on a form.
type barrier struct {
	form    *form
	stepper newton.Stepper
	linear  *newton.Solver
	it      *run.Iterate
	z       []float64 // a multiplier for each bound
	schedule
	balance
	stepWork

	damping float64 // a shift of the Hessian, after steps that were too long
	short   int     // steps in a row that got almost nowhere
	retries int
	// lastLimit is the share of the last step that the bounds allowed, and lastLength is the norm of what was taken.
	lastLimit, lastLength float64
	// growing counts the steps in a row that raised the largest multiplier.
	growing int
	// calm is the size of the multipliers when they last had no part in a shift of the Hessian, or 0.
	calm float64
	// hasNorms says that the Hessian has smoothed norms, such as total variation.
	hasNorms bool
}

func newBarrier(f *form, linear *newton.Solver, it *run.Iterate) *barrier {
	b := &barrier{
		form:     f,
		linear:   linear,
		stepWork: newStepWork(f),
		it:       it,
		z:        slices.Repeat([]float64{1}, len(f.bounds)),
		schedule: schedule{mu: 0.1, depth: 0.1, lowest: math.Inf(1)},
	}
	b.stepper = newton.Stepper{
		Solver: linear, Curvature: newton.NewCurvature(&f.run.Settings),
		Merit: merit.New(f.run.Merit), Memory: &merit.Memory{Depth: 4},
	}
	return b
}

// step advances to the next iterate.
func (b *barrier) step(ctx context.Context) error {
	b.widenBounds()
	b.acceptViolation()
	if err := b.narrowBounds(); err != nil {
		return err
	}
	if err := b.linearize(); err != nil {
		return err
	}
	system, err := b.system()
	if err != nil {
		return err
	}
	b.review()
	m := &b.chosen
	err = b.stepper.Convexify(system, nil, func() ([]float64, error) {
		err := b.chooseMove(ctx)
		return m.w, err
	})
	if err != nil {
		return err
	}
	if b.stepper.Merit.Mu != b.mu && len(b.z) > 0 {
		b.stepper.Merit.Mu = b.mu
		b.stepper.Merit.Restart()
	}
	from := b.it
	evaluate := func(ctx context.Context, w []float64) (*run.Iterate, error) { return b.form.evaluate(ctx, w, from) }
	direction, err := b.stepper.Along(ctx, evaluate, from, b.findBarrierGradient(), m.w, slices.Clone(m.multipliers))
	if err != nil {
		return err
	}
	direction.Slope = min(direction.Slope+b.slopeExcess(m.w), max(direction.Slope, 0))
	keep := b.fractionToBoundary()
	direction.Limit = func(step []float64) float64 { return limit(b.primalApproach(step), keep) }
	direction.FollowsArc = !b.form.isExpensive()
	if !b.isFeasible() {
		direction.MinAlpha = 1e-8
	}
	next, alpha, err := direction.Advance(ctx, b.firstAlpha())
	if err != nil {
		return err
	}
	b.it = next
	b.lastLength = alpha * vector.Norm(m.w)
	b.growing++
	if run.MaxNorm(next.Multipliers) < 1.2*run.MaxNorm(from.Multipliers) {
		b.growing = 0
	}
	b.moveBoundMultipliers(m.z, limit(m.dualApproach, keep))
	if b.multipliersRunAway() {
		b.stepper.ForgetShifts()
		b.startAfresh(ctx)
		return nil
	}
	return b.judge(alpha, limit(m.primalApproach, keep), from)
}

// firstAlpha returns the step length to try first. A shift that barely suffices gives a step of any length, and a merit
// function with a low penalty may accept one that leaves curved constraints far behind. So such a step is kept within a
// multiple of the last.
func (b *barrier) firstAlpha() float64 {
	const maxGrowth = 10
	if b.stepper.Shift == 0 || b.lastLength == 0 || !b.isCautious() {
		return 1
	}
	return min(1, maxGrowth*b.lastLength/vector.Norm(b.chosen.w))
}

// fractionToBoundary returns the share of the distance to a bound that a step may use. It tends to 1 with μ.
// The curvature of smoothed norms, though, changes by orders of magnitude from step to step, and a variable
// that one step has put all but on its bound may have to leave it with the next.
func (b *barrier) fractionToBoundary() float64 {
	// A share nearer to 1 than most would let rounding put a variable on its bound.
	const least, most = 0.99, 1 - 1e-12
	if b.hasNorms {
		return least
	}
	return min(max(least, 1-b.mu), most)
}

// system returns the Newton matrix, with the bounds' multipliers eliminated.
func (b *barrier) system() (kkt.System, error) {
	f := b.form
	system := kkt.System{A: b.it.J, Diagonal: b.diagonal, Shift: b.damping}
	// A regularization δ leaves δ·Δλ of the violation. Where multipliers must grow large, the iterates would then
	// creep for thousands of steps. So that of a retry ends with its damping.
	system.Regularize = b.retries > 0 && b.damping > 0
	vector.Fill(b.diagonal, 0)
	for _, j := range f.fixedList {
		b.diagonal[j] = 1
	}
	f.eachBounds(func(first int, bounds []bound) {
		z, reciprocals := b.z[first:], b.reciprocals[first:]
		for k := range bounds {
			b.diagonal[bounds[k].index] += z[k] * reciprocals[k]
		}
	})
	if f.kappa > 0 {
		return system, b.addElasticCurvature(&system)
	}
	hessian, err := b.stepper.Curvature.At(f.truth(b.it))
	if err != nil {
		return system, err
	}
	if condensed.Is(hessian) {
		b.floorDiagonal(system.Diagonal)
	}
	b.hasNorms = condensed.HasNorms(hessian)
	system.H, err = f.lift(hessian, f.sigma)
	b.stepper.ShiftWeights = sync.OnceValue(func() []float64 { return f.shiftWeights(system.H) })
	return system, err
}

// floorDiagonal gives each control with two bounds a least curvature, which hardly holds back a step from one to
// the other. Where the controls outnumber the states, many directions have no curvature but the barrier's. As that
// vanishes, their pivots would be put off until they fill a dense matrix.
func (b *barrier) floorDiagonal(diagonal []float64) {
	f := b.form
	terms := f.run.NegligibleTerms()
	for j := range f.n {
		if width := f.upper[j] - f.lower[j]; width > 0 {
			diagonal[j] = max(diagonal[j], f.sigma*terms[j]/(width*width))
		}
	}
}

// moveBoundMultipliers keeps each z within a factor of μ over its distance, so
// that the Newton matrix stays near the Hessian of the barrier function.
func (b *barrier) moveBoundMultipliers(step []float64, alpha float64) {
	const factor, roundoff = 1e10, 1e-15
	least, most := b.mu/factor, b.mu*factor
	b.form.eachBounds(func(first int, bounds []bound) {
		z, step := b.z[first:], step[first:]
		for k := range bounds {
			z[k] += alpha * step[k]
			distance := bounds[k].distance(b.it.X)
			switch product := z[k] * distance; {
			case product < least:
				z[k] = least / distance
			case product > most && distance > roundoff*math.Abs(bounds[k].value):
				// A distance that only rounding keeps from falling sets no limit.
				z[k] = most / distance
			}
		}
	})
}

func (b *barrier) isFeasible() bool {
	tol, residual := b.form.run.FeasibilityTol, run.MaxNorm(b.it.C)
	return residual <= tol || residual <= 100*tol && b.it.Point.(*point).truth.Violation() <= tol
}

var (
	errCreeping   = run.Stalled("the steps have become too short to make progress")
	errDegenerate = run.Stalled("the multipliers grow without limit")
)

const maxRetries = 8

// judge learns from the length of a step, and fails after several short ones.
func (b *barrier) judge(alpha, limit float64, from *run.Iterate) error {
	const shortStep, patience, hugeMultiplier = 1e-3, 5, 1e10
	// The shift acts as a trust region.
	switch {
	case alpha < 0.01*limit:
		b.damping = max(10*b.stepper.Shift, 1e-6)
	case alpha == limit:
		b.damping /= 10
		if b.damping < 1e-10 {
			b.damping = 0
		}
	}
	if b.isFeasible() && b.retries < maxRetries/2 && run.MaxNorm(b.it.Multipliers) > hugeMultiplier*max(1, run.MaxNorm(b.it.G)) {
		return errDegenerate
	}
	before, after := vector.Norm(from.C), vector.Norm(b.it.C)
	stuck := after > 0.999*before && after < 1.001*before && math.Abs(b.it.F-from.F) <= 1e-8*max(1, math.Abs(from.F)) && !b.isFeasible()
	b.short++
	// Steps that the bounds cut short soon lengthen, while the multipliers of those grow to their size.
	lengthens := alpha == limit && limit > 2*b.lastLimit
	b.lastLimit = limit
	if (alpha > shortStep || lengthens) && !stuck {
		b.short = 0
	}
	if b.short >= patience && (!b.isFeasible() || alpha < shortStep*limit) {
		b.short = 0
		return errCreeping
	}
	return nil
}

// retry prepares a more cautious step after a failed one, unless that was
// done too often.
func (b *barrier) retry() bool {
	b.retries++
	b.damping = max(100*b.stepper.Shift, 1e-6)
	b.stepper.Merit.Restart()
	b.slowDown()
	return b.retries <= maxRetries
}
