// Package merit has the penalty functions and the line search on them.
package merit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Function is φ = f + μ·barrier + π‖c‖, for π in an interval that is a single
// point unless the function is flexible. Equation numbers with a chapter refer
// to Curtis, "Inexact sequential quadratic programming methods for large-scale
// nonlinear optimization" (2007).
type Function struct {
	Kind solvers.Merit
	// Penalty is π, or the upper end πᵘ of its interval.
	Penalty float64
	// Mu weighs the barrier term of iterates.
	Mu float64

	lower  float64 // πˡ
	resets int
}

const (
	// margin is by how much a penalty exceeds the least that would do.
	margin = 1e-4
	// maxResets bounds how often the penalty falls, so that it is constant in the end.
	maxResets = 20
)

// New returns a function with its first penalty.
func New(kind solvers.Merit) Function {
	f := Function{Kind: kind}
	f.Restart()
	return f
}

// Restart forgets the penalty, for when the objective has changed.
func (f *Function) Restart() {
	if f.Penalty, f.lower = 1e-8, 1e-8; f.Kind == solvers.Flexible {
		f.Penalty = 1
	}
}

// A Level is the parts of φ at an iterate.
type Level struct{ objective, barrier, infeasibility float64 }

// Level returns those of an iterate.
func (f *Function) Level(it *run.Iterate) Level {
	return Level{it.F, it.Barrier, f.Norm(it.Excess(it.C))}
}

// Norm is the one that measures infeasibility.
func (f *Function) Norm(c []float64) float64 {
	if f.Kind == solvers.L1 {
		return floats.Norm(c, 1)
	}
	return floats.Norm(c, 2)
}

func (f *Function) at(l Level, penalty float64) float64 {
	return l.objective + f.Mu*l.barrier + penalty*l.infeasibility
}

// Value returns φ at an iterate, with the largest penalty.
func (f *Function) Value(it *run.Iterate) float64 { return f.at(f.Level(it), f.Penalty) }

// change returns the change in φ, for the penalty that makes it least.
func (f *Function) change(from, to Level) float64 {
	penalty := f.Penalty
	if f.Kind == solvers.Flexible && to.infeasibility > from.infeasibility {
		penalty = f.lower
	}
	return f.at(to, penalty) - f.at(from, penalty)
}

// size returns the magnitude of the terms in φ.
func (f *Function) size(l Level) float64 {
	return math.Abs(l.objective) + f.Mu*math.Abs(l.barrier) + f.Penalty*l.infeasibility
}

// Update sets the penalty so that a step s with its multipliers descends, and
// returns a bound on the slope of φ along s. gradient is that of f + μ·barrier,
// and s solves the Newton equations for it.
func (f *Function) Update(it *run.Iterate, gradient, s, multipliers []float64) (slope float64, err error) {
	image := run.Unwritten(len(it.C))
	if err := it.J.Apply(image, s); err != nil {
		return 0, err
	}
	cost := floats.Dot(gradient, s)
	curvature := -cost - floats.Dot(multipliers, image) // sᵀHs, by the equations that s solves
	floats.Add(image, it.C)
	return f.Require(cost, curvature, max(0, f.Norm(it.C)-f.Norm(image)), multipliers), nil
}

// Require is Update for a step with the slope cost in f, the given curvature,
// and the decrease gain in the linearized infeasibility.
//
// A penalty that early steps left far too high is reset, since it allows only
// tiny steps.
func (f *Function) Require(cost, curvature, gain float64, multipliers []float64) (slope float64) {
	// least is χ of (2.14), with τ = 0.1.
	var least float64
	if gain > 0 {
		least = max(0, cost+max(curvature, 0)/2) / (0.9 * gain)
	}
	dual, raised := floats.Norm(multipliers, 2), least+margin
	if f.Kind == solvers.L1 { // (2.13) of Grundvig and Heinkenschloss (2025)
		dual = run.MaxNorm(multipliers)
		if least = dual + margin; gain > 0 {
			least = max(least, cost/(0.9*gain)) // their rule presumes sᵀHs ≥ 0
		}
		raised = 2 * least
	}
	enough := max(raised, dual+margin)
	switch {
	case f.Penalty < least:
		f.Penalty = raised
	case f.Kind != solvers.Flexible && f.Penalty > 100*enough && f.resets < maxResets:
		f.Penalty, f.resets = 10*enough, f.resets+1
	case f.Kind == solvers.Flexible && f.lower > 100*enough && f.resets < maxResets:
		f.lower, f.resets = enough, f.resets+1
	}
	if f.Kind == solvers.Flexible {
		return cost - max(f.lower, min(raised, f.Penalty))*gain // (6.6)
	}
	return cost - f.Penalty*gain
}

// learn raises πˡ by (6.7) and (6.10), if a step achieved the required change
// only with a higher penalty.
func (f *Function) learn(from, to Level, required float64) {
	shortfall, gain := f.at(to, f.lower)-f.at(from, f.lower)-required, from.infeasibility-to.infeasibility
	if f.Kind == solvers.Flexible && shortfall > 0 && gain > 0 {
		f.lower = min(f.Penalty, f.lower+max(0.1*shortfall/gain, margin))
	}
}
