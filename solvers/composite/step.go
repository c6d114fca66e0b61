package composite

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	residualShare = 0.5 // η₀
	maxDrift      = 2   // ξ₄
	// tightest ends the tightening of tolerances, which rounding would not.
	tightest = 1e-13
)

// A model is the quadratic model at an iterate.
type model struct {
	*solver
	it      *run.Iterate
	hessian sparse.Operator
}

// A trial is a step with what the acceptance test needs.
type trial struct {
	next    *run.Iterate // nil if the point could not be evaluated
	failure error
	length  float64

	penalty, leastPenalty float64
	// predicted is (3.8), spoilt is (3.9), and noise their rounding error.
	predicted, spoilt, actual, noise float64
}

// ratio returns θ.
func (t *trial) ratio() float64 {
	switch {
	case t.next == nil || t.length == 0:
		return 0
	case max(math.Abs(t.actual), math.Abs(t.predicted)) <= t.noise:
		return 1
	case t.predicted <= 0:
		return 0
	}
	return t.actual / t.predicted
}

// parts are the two parts of a step, before the last projection.
type parts struct {
	normal []float64
	*tangent
	// left is c + A·n, and gain is the decrease of the Lagrangian's model along n.
	left []float64
	gain float64
}

// step is Algorithm 4.18.
func (m *model) step(ctx context.Context) (*trial, error) {
	xi := m.forcing
	p, err := m.parts(ctx, xi)
	for err == nil {
		var t *trial
		if t, err = m.restoreAndTry(ctx, p, xi); err != nil {
			break
		}
		if m.FixedTolerance || xi < tightest || m.x.Norm(p.step) <= maxDrift*t.length { // (3.13)
			return t, nil
		}
		if m.statistics.Refinements++; p.isCauchy {
			xi /= 10
			p, err = m.parts(ctx, xi)
		} else {
			p.step, p.isCauchy = p.cauchy, true
		}
	}
	return nil, err
}

// normalStep is Algorithm 4.1, with the system (4.3) and the rule (4.5).
func (m *model) normalStep(ctx context.Context, xi float64) ([]float64, error) {
	return space.Dogleg(m.x, m.y, m.it.J, m.it.C, normalShare*m.radius, func(cauchy, left []float64) ([]float64, error) {
		allowed := xi * m.y.DualNorm(left)
		rest, _, err := m.solve(ctx, m.here, m.x.Dual(cauchy), left, func([]float64) float64 { return allowed })
		return rest, err
	})
}

func (m *model) parts(ctx context.Context, xi float64) (p *parts, err error) {
	p = &parts{left: make([]float64, len(m.it.C))}
	if p.normal, err = m.normalStep(ctx, xi); err != nil {
		return nil, err
	}
	gradient, err := m.it.LagrangianGradient(m.it.Multipliers)
	if err != nil {
		return nil, err
	}
	bent := make([]float64, len(gradient))
	if err := errors.Join(m.hessian.Apply(bent, p.normal), m.it.J.Apply(p.left, p.normal)); err != nil {
		return nil, err
	}
	floats.Add(p.left, m.it.C)
	p.gain = -floats.Dot(gradient, p.normal) - floats.Dot(bent, p.normal)/2
	floats.Add(gradient, bent)
	p.tangent, err = m.tangentialStep(ctx, gradient, p.normal, xi)
	return p, err
}

// restoreAndTry is step 1(a): it projects t̃ ever more exactly, until what is
// left outside the null space does not spoil the predicted decrease.
func (m *model) restoreAndTry(ctx context.Context, p *parts, xi float64) (*trial, error) {
	if m.FixedTolerance {
		return m.try(ctx, p, p.step)
	}
	size, total := m.x.Norm(p.step), make([]float64, len(p.step))
	for last := math.Inf(1); ; xi /= 10 {
		tangential, err := m.project(ctx, m.x.Dual(p.step), func(z []float64) float64 {
			return min(m.radius*min(m.radius, m.x.Norm(floats.AddTo(total, p.normal, z))), xi*size) // (4.26)
		})
		if err != nil {
			return nil, err
		}
		t, err := m.try(ctx, p, tangential)
		if err != nil || t.next == nil || math.Abs(t.spoilt) <= max(residualShare*t.predicted, t.noise) || xi < tightest { // (3.10)
			return t, err
		}
		if math.Abs(t.spoilt) == last {
			xi /= 100 // the solve was already better than asked
		}
		last = math.Abs(t.spoilt)
	}
}

// try evaluates the step n + t, with its multipliers and its penalty.
func (m *model) try(ctx context.Context, p *parts, tangential []float64) (*trial, error) {
	it, step := m.it, floats.AddTo(make([]float64, len(tangential)), p.normal, tangential)
	t := &trial{length: m.x.Norm(step), penalty: m.penalty}
	next, err := m.run.At(ctx, it.Moved(1, step), it)
	if err == nil && m.isHopeless(p, next) {
		return t, nil
	}
	if err == nil {
		next.Multipliers = it.Multipliers
		err = m.estimateMultipliers(ctx, m.there, next)
	}
	if t.failure = err; err != nil {
		return t, nil
	}
	bent, escaped := make([]float64, len(step)), make([]float64, len(it.C))
	if err := errors.Join(m.hessian.Apply(bent, p.step), it.J.Apply(escaped, tangential)); err != nil {
		return nil, err
	}
	change := floats.SubTo(make([]float64, len(it.C)), next.Multipliers, it.Multipliers)
	before, after := m.y.DualDot(it.C, it.C), m.y.DualDot(next.C, next.C)
	progress := before - m.y.DualDot(p.left, p.left)
	gain := p.gain - floats.Dot(p.gradient, p.step) - floats.Dot(bent, p.step)/2 - floats.Dot(change, p.left)
	if progress > 0 { // step 2(c)ii, where pred = gain + ρ·progress
		if t.leastPenalty = -2 * gain / progress; t.penalty < t.leastPenalty {
			t.penalty = t.leastPenalty + penaltyStep
		}
	}
	t.next, t.predicted = next, gain+t.penalty*progress
	t.spoilt = -floats.Dot(change, escaped) - t.penalty*(m.y.DualDot(escaped, escaped)+2*m.y.DualDot(escaped, p.left))
	t.actual = it.F - next.F + floats.Dot(it.Multipliers, it.C) - floats.Dot(next.Multipliers, next.C) + t.penalty*(before-after)
	t.noise = 1e-13 * (math.Abs(it.F) + math.Abs(floats.Dot(it.G, it.X)) + t.penalty*before)
	return t, nil
}

// isHopeless reports whether, with the present multipliers, the merit function
// rose by more than all terms of the prediction together. At such a point new
// multipliers cost many iterations, and can be so wild that they hide the rise.
func (m *model) isHopeless(p *parts, next *run.Iterate) bool {
	it, before := m.it, m.y.DualDot(m.it.C, m.it.C)
	rise := next.F - it.F + floats.Dot(it.Multipliers, next.C) - floats.Dot(it.Multipliers, it.C) + m.penalty*(m.y.DualDot(next.C, next.C)-before)
	return rise > 2*(math.Abs(p.gain)+math.Abs(floats.Dot(p.gradient, p.step))+m.penalty*before)+1e-8*(1+math.Abs(it.F))
}
