// Package merit has the penalty functions that judge a step, and the line search on them.
//
// [Function] is the merit function, and penalty.go chooses its penalty so that a step descends.
// [Search.Backtrack] is the line search, which a [Memory] makes nonmonotone. A method calls
// [Function.Update] and then Backtrack in each iteration.
//
// Unless they name another source, equation numbers refer to Curtis, "Inexact sequential
// quadratic programming methods for large-scale nonlinear optimization" (2007).
package merit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Function is the merit function
//
//	φ = f + μ·b + π·‖c‖,
//
// where f is the objective, b the barrier term of an interior method, and c the amounts by which
// the constraints are violated. The norm is ℓ1 for the kind [solvers.L1], and otherwise ℓ2.
//
// The kind [solvers.Flexible], of Curtis's Chapter 6, has an interval [πˡ, πᵘ] of penalties, and
// accepts a step that lowers φ for any of them.
type Function struct {
	Kind solvers.Merit
	// Penalty is π, or the upper end πᵘ of its interval.
	Penalty float64
	// Mu is the weight μ of the barrier term.
	Mu float64

	lowerPenalty float64 // πˡ, which only a flexible function uses
	resets       int     // how often a penalty has been lowered
}

// New returns a function with its first penalty.
func New(kind solvers.Merit) Function {
	f := Function{Kind: kind}
	f.Restart()
	return f
}

// Norm returns ‖c‖, in the norm that measures infeasibility.
func (f *Function) Norm(c []float64) float64 {
	if f.Kind == solvers.L1 {
		return floats.Norm(c, 1)
	}
	return vector.Norm(c)
}

// Value returns φ at an iterate. A flexible function takes πᵘ.
func (f *Function) Value(it *run.Iterate) float64 {
	return f.valueWith(f.termsAt(it), f.Penalty)
}

// terms are f, b and ‖c‖ at an iterate, from which φ follows for any μ and π.
type terms struct {
	objective, barrier, infeasibility float64
}

func (f *Function) termsAt(it *run.Iterate) terms {
	return terms{
		objective:     it.F,
		barrier:       it.Barrier,
		infeasibility: f.Norm(it.Excess(it.C)),
	}
}

// valueWith returns φ for the given penalty.
func (f *Function) valueWith(t terms, penalty float64) float64 {
	return t.objective + f.Mu*t.barrier + penalty*t.infeasibility
}

// change returns φ(to) − φ(from). A flexible function takes the penalty that makes this least,
// which is πˡ if the infeasibility grows and πᵘ if it does not.
func (f *Function) change(from, to terms) float64 {
	penalty := f.Penalty
	if f.Kind == solvers.Flexible && to.infeasibility > from.infeasibility {
		penalty = f.lowerPenalty
	}
	return f.valueWith(to, penalty) - f.valueWith(from, penalty)
}

// magnitude returns |f| + μ·|b| + π·‖c‖, to which the rounding error of φ is proportional.
func (f *Function) magnitude(t terms) float64 {
	return math.Abs(t.objective) + f.Mu*math.Abs(t.barrier) + f.Penalty*t.infeasibility
}
