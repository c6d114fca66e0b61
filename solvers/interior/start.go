package interior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// coldPush is the relative distance from its bounds at which a variable starts.
const coldPush = 1e-2

// inside returns x, moved away from its bounds.
func inside(x, lower, upper, push float64) float64 {
	if isFixed(lower, upper) {
		return lower
	}
	if run.Finite(lower) {
		x = max(x, lower+push*min(max(1, math.Abs(lower)), upper-lower))
	}
	if run.Finite(upper) {
		x = min(x, upper-push*min(max(1, math.Abs(upper)), upper-lower))
	}
	return x
}

func (s *solver) start(ctx context.Context) (*barrier, error) {
	r := s.run
	first, err := r.Begin(ctx)
	if err != nil {
		if first, err = s.beginNearby(ctx, err); err != nil {
			return nil, err
		}
	}
	if b := s.resume(ctx, first); b != nil {
		return b, nil
	}
	push := coldPush
	if r.Multipliers != nil {
		// A warm start is disturbed only as much as it is wrong.
		first.Multipliers = r.Multipliers
		if found, err := first.Errors(); err == nil {
			push = min(max(found.Violation, found.Optimality, 1e-10), coldPush)
		}
	}
	truth, err := s.evaluateInside(ctx, r.Start, push, first)
	for err != nil && push > 1e-10 && ctx.Err() == nil {
		push /= 100
		truth, err = s.evaluateInside(ctx, r.Start, push, first)
	}
	if err != nil {
		return nil, err
	}
	r.Offer(truth)
	f, err := newForm(r, truth)
	if err != nil {
		return nil, err
	}
	w := append(slices.Clone(truth.X), make([]float64, f.size-f.n)...)
	for i, j := range f.slacks {
		if j != none {
			w[j] = inside(f.scales[i]*truth.C[i], f.lower[j], f.upper[j], max(push, 1e-10))
		}
	}
	b := newBarrier(f, &s.linear[0], f.wrap(w, truth))
	b.neverFree = s.Monotone
	if err := b.it.Differentiate(); err != nil {
		return nil, err
	}
	if r.Multipliers == nil {
		b.estimateMultipliers(ctx)
		return b, nil
	}
	b.it.Multipliers = floats.DivTo(make([]float64, len(f.scales)), r.Multipliers, f.scales)
	floats.Scale(f.sigma, b.it.Multipliers)
	if push < coldPush || r.Curvature != nil {
		return b, b.warmBoundMultipliers(push)
	}
	return b, nil
}

// pushedInside returns a copy of x, moved away from its bounds.
func (s *solver) pushedInside(x []float64, push float64) []float64 {
	x = slices.Clone(x)
	for j := range x {
		x[j] = inside(x[j], s.run.Bounds.Lower[j], s.run.Bounds.Upper[j], push)
	}
	return x
}

// evaluateInside returns the iterate at x, moved away from its bounds.
func (s *solver) evaluateInside(ctx context.Context, x []float64, push float64, near *run.Iterate) (*run.Iterate, error) {
	x = s.pushedInside(x, push)
	if slices.Equal(x, near.X) {
		return near, nil
	}
	it, err := s.run.At(ctx, x, near)
	if err != nil {
		return nil, err
	}
	return it, it.Differentiate()
}

// beginNearby tries other starts after a failure at the given one: off its bounds, and
// then at random around it.
func (s *solver) beginNearby(ctx context.Context, failure error) (*run.Iterate, error) {
	r := s.run
	own := r.OwnStart()
	random := rand.New(rand.NewPCG(1, 1))
	for _, spread := range []float64{0, 1e-2, -1e-2, 1, -1, 10} {
		start := scale.Over(own, r.Scales().Variables)
		x := slices.Clone(start)
		for j := range x {
			x[j] += spread * max(1, math.Abs(x[j])) * (0.5 + random.Float64())
		}
		x = s.pushedInside(x, coldPush)
		if slices.Equal(x, start) || spread != 0 && run.IsExpensive(r.Problem) {
			continue
		}
		if nearby, err := r.BeginAt(ctx, x); err == nil {
			return nearby, nil
		}
	}
	return nil, failure
}

// largeMultiplier is the size above which an estimate is not believed.
const largeMultiplier = 1e3

// resetMultipliers forgets all multipliers, and estimates them from the point.
func (b *barrier) resetMultipliers(ctx context.Context) {
	for k, bound := range b.form.bounds {
		b.z[k] = min(b.mu/bound.distance(b.it.X), largeMultiplier)
	}
	b.estimateMultipliers(ctx)
}

// estimateMultipliers sets λ by least squares, or to zero if that is large or
// could not matter.
func (b *barrier) estimateMultipliers(ctx context.Context) {
	it := b.it
	like, matters := newton.ConstraintCurvature(it.Point.(*point).truth)
	b.isCurved = matters && len(it.C) > 0
	if like != nil {
		like, _ = b.form.lift(like, 0) // without it, the pattern is only analysed twice
	}
	gradient := slices.Clone(it.G)
	for k, bound := range b.form.bounds {
		gradient[bound.index] -= bound.sign * b.z[k]
	}
	it.Multipliers = nil
	if !matters || b.stepper.EstimateMultipliers(ctx, it, gradient, like) != nil || !(run.MaxNorm(it.Multipliers) <= largeMultiplier) {
		it.Multipliers = make([]float64, len(it.C))
	}
}

// warmBoundMultipliers sets z to balance the gradient of the Lagrangian. Where the settings give a curvature, z
// balances only what would be left of that at the bound. A bound out of reach then hardly damps the first steps.
func (b *barrier) warmBoundMultipliers(push float64) error {
	gradient, err := b.it.LagrangianGradient(b.it.Multipliers)
	if err != nil {
		return err
	}
	f := b.form
	for k, bound := range f.bounds {
		j, distance := bound.index, bound.distance(b.it.X)
		slope, least := bound.sign*gradient[j], push*min(1, push/distance)
		if curvature := f.run.Curvature; curvature != nil && j < f.n && curvature.At(j, j) > 0 {
			fall := f.sigma * curvature.At(j, j) * distance
			slope -= fall
			least = min(least, push*fall)
		}
		b.z[k] = max(slope, least)
	}
	b.mu = b.complementarity()
	return nil
}
