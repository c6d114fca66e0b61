package interior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	it      *run.Iterate
	z       []float64 // a multiplier for each bound
	schedule
	balance

	damping float64 // a shift of the Hessian, after steps that were too long
	short   int     // steps in a row that got almost nowhere
	retries int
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

// A move is a Newton step in all the unknowns.
type move struct{ w, multipliers, z []float64 }

// step advances to the next iterate.
func (b *barrier) step(ctx context.Context) error {
	b.widenBounds()
	b.acceptViolation()
	if err := b.narrowBounds(); err != nil {
		return err
	}
	system, err := b.system()
	if err != nil {
		return err
	}
	b.review()
	var m move
	err = b.stepper.Convexify(system, nil, func() ([]float64, error) {
		m, err = b.chooseMove(ctx)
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
	direction, err := b.stepper.Along(ctx, evaluate, from, b.gradient(b.centered()), m.w, m.multipliers)
	if err != nil {
		return err
	}
	direction.Slope = min(direction.Slope+b.slopeExcess(m.w), max(direction.Slope, 0))
	keep := b.fractionToBoundary()
	direction.Limit = func(step []float64) float64 { return b.primalLimit(step, keep) }
	direction.FollowsArc = !b.form.isExpensive()
	if !b.isFeasible() {
		direction.MinAlpha = 1e-8
	}
	next, alpha, err := direction.Advance(ctx, 1)
	if err != nil {
		return err
	}
	b.it = next
	b.growing++
	if run.MaxNorm(next.Multipliers) < 1.2*run.MaxNorm(from.Multipliers) {
		b.growing = 0
	}
	b.moveBoundMultipliers(m.z, b.dualLimit(m.z, keep))
	if b.multipliersRunAway() {
		b.stepper.ForgetShifts()
		b.startAfresh(ctx)
		return nil
	}
	return b.judge(alpha, direction.Limit(m.w), from)
}

// slopeExcess returns by how much the slope of the barrier terms overstates their fall along a whole step. A step
// that multiplies a distance by 1 + r has the slope −μ·r, and gains only μ·log(1 + r). From next to a bound r is
// huge, and the line search would refuse good steps for missing a share of that slope.
func (b *barrier) slopeExcess(step []float64) float64 {
	var excess float64
	for _, bound := range b.form.bounds {
		if r := bound.sign * step[bound.index] / bound.distance(b.it.X); r > 0 {
			excess += r - math.Log1p(r)
		}
	}
	return b.mu * excess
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
	system := kkt.System{A: b.it.J, Diagonal: make([]float64, f.size), Shift: b.damping}
	// A regularization δ leaves δ·Δλ of the violation. Where multipliers must grow large, the iterates would then
	// creep for thousands of steps. So that of a retry ends with its damping.
	system.Regularize = b.retries > 0 && b.damping > 0
	for j, fixed := range f.fixed {
		if fixed {
			system.Diagonal[j] = 1
		}
	}
	for k, bound := range f.bounds {
		system.Diagonal[bound.index] += b.z[k] / bound.distance(b.it.X)
	}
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

// centered returns μ as the target of every product of a distance and its z.
func (b *barrier) centered() []float64 { return slices.Repeat([]float64{b.mu}, len(b.z)) }

// gradient returns that of the barrier function, with a weight for each bound.
func (b *barrier) gradient(targets []float64) []float64 {
	gradient := slices.Clone(b.it.G)
	for k, bound := range b.form.bounds {
		gradient[bound.index] += bound.sign * (b.mu*bound.damping() - targets[k]/bound.distance(b.it.X))
	}
	return gradient
}

// solve returns the Newton step towards the given products.
func (b *barrier) solve(ctx context.Context, targets []float64) (m move, err error) {
	if m.w, m.multipliers, err = b.stepper.Solve(ctx, b.it, b.gradient(targets)); err != nil {
		return m, err
	}
	for j, fixed := range b.form.fixed {
		if fixed {
			m.w[j] = 0
		}
	}
	m.z = make([]float64, len(b.z))
	for k, bound := range b.form.bounds {
		m.z[k] = (targets[k]-b.z[k]*bound.sign*m.w[bound.index])/bound.distance(b.it.X) - b.z[k]
	}
	return m, nil
}

// primalLimit returns the longest step, up to 1, that uses at most the share
// keep of the distance to any bound.
func (b *barrier) primalLimit(step []float64, keep float64) float64 {
	alpha := 1.0
	for _, bound := range b.form.bounds {
		if approach := -bound.sign * step[bound.index]; approach > 0 {
			alpha = min(alpha, keep*bound.distance(b.it.X)/approach)
		}
	}
	return alpha
}

func (b *barrier) dualLimit(step []float64, keep float64) float64 {
	alpha := 1.0
	for k, z := range b.z {
		if step[k] < 0 {
			alpha = min(alpha, -keep*z/step[k])
		}
	}
	return alpha
}

// moveBoundMultipliers keeps each z within a factor of μ over its distance, so
// that the Newton matrix stays near the Hessian of the barrier function.
func (b *barrier) moveBoundMultipliers(step []float64, alpha float64) {
	const factor, roundoff = 1e10, 1e-15
	floats.AddScaled(b.z, alpha, step)
	for k, bound := range b.form.bounds {
		distance := bound.distance(b.it.X)
		central := b.mu / distance
		b.z[k] = max(b.z[k], central/factor)
		// A distance that only rounding keeps from falling sets no limit.
		if distance > roundoff*math.Abs(bound.value) {
			b.z[k] = min(b.z[k], central*factor)
		}
	}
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
	before, after := floats.Norm(from.C, 2), floats.Norm(b.it.C, 2)
	stuck := after > 0.999*before && after < 1.001*before && math.Abs(b.it.F-from.F) <= 1e-8*max(1, math.Abs(from.F)) && !b.isFeasible()
	b.short++
	if alpha > shortStep && !stuck {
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
