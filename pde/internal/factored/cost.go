package factored

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/pde/internal/state"
)

// This file weighs new factors against more iterations with the old ones. An iteration at a
// rate ρ takes log(tol)/log(ρ) substitutions to reduce an error by the factor tol.

// Costs are in iterations with one right-hand side. They come from sizes, not from timings, so
// that runs are repeatable.
const (
	// leastCost is that of a factorization on a plane mesh, with the assembly before it.
	leastCost = 10
	// Fuller factors cost 1 for every entriesPerCost entries in a row. That makes 36 for the LU
	// factors of a cube with 300,000 unknowns.
	entriesPerCost = 45
	// columnCost is that of each further right-hand side, which shares the pass over the factors.
	columnCost = 0.1
	// iterationsWhenNew is what a solve takes even with new factors, in single precision.
	iterationsWhenNew = 2
)

// smallStates is the size up to which a factorization costs about as much as the assembly
// of a residual, as in a reduced model. Such a system gets Newton's method as it stands.
const smallStates = 200

// Rates of contraction.
const (
	// hopelessRate is so near 1 that the count of iterations cannot be predicted from it.
	hopelessRate = 0.7
	// slowRate is the most that a Newton iteration puts up with. The rate worsens as the
	// state moves on.
	slowRate = 0.5
	// fastRate is good enough to put off new factors until the state is nearly found, where
	// they will also serve the adjoints.
	fastRate = 0.3
	// looseSolveSlack is the factor by which a rate may exceed the tolerance of a loose solve
	// that is not refined. A measured rate is that of the slowest part of the error, and
	// the sensitivities only shape a Hessian or a basis.
	looseSolveSlack = 30
)

// The rate of old factors is a small multiple of the relative distance between their state
// and the present one. Beyond these distances they are not even tried.
const (
	maxDistance              = 0.2
	maxDistanceSensitivities = 20 * state.SensitivityTol
)

// estimateCost returns that of making the factors at hand again.
func (f *factors) estimateCost() float64 {
	bytes := float64(f.lu.FactorBytes())
	entries := bytes / 8
	if f.isSingle() {
		entries = bytes / 4
	}
	rows, _ := f.jacobian.Dims()
	return max(leastCost, entries/float64(rows)/entriesPerCost)
}

// isTooSlow reports whether new factors would solve for so many columns to tol sooner than
// iterations at the given rate.
func (f *factors) isTooSlow(rate, tol float64, columns int) bool {
	iterations := math.Ceil(math.Log(tol) / math.Log(rate))
	return rate >= hopelessRate || (iterations-iterationsWhenNew)*substitutionCost(columns) > f.cost
}

// substitutionCost returns that of one with so many right-hand sides.
func substitutionCost(columns int) float64 { return 1 + columnCost*float64(columns-1) }

// suitsSolve reports whether the factors at hand should solve for so many columns to tol.
func (at *solution) suitsSolve(columns int, tol float64) bool {
	f, q := &at.solver.factors, at.quality
	switch {
	case !f.valid || q.generation != f.generation:
		return false
	case q.exact:
		return true
	case f.small || f.iterates():
		return false
	}
	return q.rate == unknownRate || !f.isTooSlow(q.rate, tol, columns)
}

// isFarFromFactors reports whether the factors are not worth a try at y.
func (n *newton) isFarFromFactors(y []float64) bool {
	limit := maxDistance
	if n.sensitivities {
		limit = maxDistanceSensitivities
	}
	old := n.solver.factors.state
	difference := floats.SubTo(n.solver.scratch.trial.y, y, old)
	return n.solver.relativeNorm(difference, old, difference) > limit
}

// wantsFactors decides whether to factorize again, from the relative size of the next
// correction and the rate of the last step.
func (n *newton) wantsFactors(size, rate float64) bool {
	switch {
	case rate == unknownRate:
		return false
	case rate > slowRate || n.solver.factors.small:
		return true
	case n.solver.factors.iterates():
		return n.wantsJacobian(size, rate)
	case size > state.SensitivityTol && rate < fastRate:
		return false
	case n.sensitivities:
		return rate > looseSolveSlack*state.SensitivityTol
	}
	// The adjoints will converge at the same rate. New factors need iterations too, which
	// about double their cost.
	iterations := (math.Log(n.tol/size) + math.Log(state.AdjointTol)) / math.Log(rate)
	return iterations > 2*n.solver.factors.cost
}
