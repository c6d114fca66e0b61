package factored

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde/internal/state"
	"github.com/saddle-opt/saddle/sparse"
)

// A Sequence solves the equations of one step in time after another, each of which differs little from the last.
// So one factorization serves many.
//
// As the factors age, each step takes more substitutions. They are renewed once a step costs more than the mean
// of those since they were made, with the factorization counted in. That makes the mean as small as it can be.
type Sequence struct {
	solver *Solver
	// isFixed says that all steps of a march have the same Jacobian.
	isFixed bool
	// hasJacobian says that the factors have assembled it for this march.
	hasJacobian bool
	// error is the relative one of a substitution with the factors of the very matrix, or infinite until that is
	// measured. sinceMeasured counts the solves since then.
	error         float64
	sinceMeasured int

	// at is the solution at which the last linear system was solved.
	at solution
	// steps counts those since the factors were made, and effort is what their substitutions have cost.
	steps, effort float64
}

// NewSequence returns one for an equation that its owner moves from step to step.
func NewSequence(equation Equation, states int, options Options, isFixed bool, tally *work.Tally) *Sequence {
	s := NewSolver(equation, states, options, tally)
	s.factors.double = isFixed || s.factors.small
	s.factors.small = false                // Even a small factorization is worth saving at each of many steps.
	s.factors.failures = failuresTolerated // A march has no shorter step to take.
	return &Sequence{solver: s, isFixed: isFixed, error: math.Inf(1), at: solution{solver: s}}
}

// Restart makes the next step begin with factors of its own. Those cost nothing if the Jacobian is as before.
func (q *Sequence) Restart() {
	q.solver.factors.discard()
	q.hasJacobian = false
	q.error = math.Inf(1)
}

// Reset makes the next step independent of all earlier ones.
func (q *Sequence) Reset() {
	q.Restart()
	q.solver.Reset()
}

// Prepare analyzes the pattern of the Jacobian, at the present step.
func (q *Sequence) Prepare() { q.solver.Prepare(nil) }

// Close frees the factors.
func (q *Sequence) Close() { q.solver.Close() }

// Advance overwrites the guess y with the state of the present step. If Newton's method fails from there, it begins
// again from the fallback. It then persists for longer, unless it is to give up early.
func (q *Sequence) Advance(ctx context.Context, y, fallback []float64, givesUpEarly bool) error {
	if q.isFixed {
		return q.advanceLinear(y)
	}
	defer q.age(q.solver.factors.generation, q.solver.factors.effort)
	n := newton{solver: q.solver, equation: q.solver.equation, policy: quickTry}
	if err := n.solve(ctx, y); err == nil || ctx.Err() != nil {
		return err
	}
	n = newton{solver: q.solver, equation: q.solver.equation, policy: coldStart}
	if givesUpEarly {
		n.policy = trialPoint
	}
	q.Restart()
	copy(y, fallback)
	return n.solve(ctx, y)
}

// advanceLinear takes the one Newton step that a linear equation needs.
func (q *Sequence) advanceLinear(y []float64) error {
	s := q.solver
	current := &s.scratch.current
	current.resize(len(y))
	copy(current.y, y)
	n := newton{solver: s, equation: s.equation}
	if err := n.findResidual(current); err != nil {
		return err
	}
	if !q.hasJacobian {
		if err := s.factors.assemble(s.equation, y, nil, nil); err != nil {
			return err
		}
		q.hasJacobian = true
	}
	system := linearSystem{
		x:   mat.NewDense(len(y), 1, current.correction),
		b:   mat.NewDense(len(y), 1, current.residual),
		tol: state.Tol,
	}
	defer q.giveBack(q.borrow(&s.factors.jacobian, y))
	if err := q.solveExactly(system); err != nil {
		return err
	}
	floats.Sub(y, current.correction)
	return nil
}

// A Linear is the system J·X = B, or Jᵀ·X = B, with the Jacobian of a step.
type Linear struct {
	X, B       *mat.Dense
	Transposed bool
	// Guess, if not nil, may set X to one, and reports whether it has.
	Guess interface{ Guess() bool }
	// Columns counts the right-hand sides of this and any other solves with the same matrix.
	Columns int
	// Tol is the error in each column of X, relative to that column.
	Tol float64
}

// Solve solves a system with the Jacobian at a state. It keeps neither.
func (q *Sequence) Solve(jacobian *sparse.CSR, y []float64, l Linear) error {
	f := &q.solver.factors
	system := linearSystem{x: l.X, b: l.B, transposed: l.Transposed, tol: l.Tol}
	defer q.giveBack(q.borrow(jacobian, y))
	switch {
	case q.isFixed:
		return q.solveExactly(system)
	case float64(l.Columns) >= max(f.cost, leastCost):
		// One more iteration with so many columns would cost as much as factors of their own.
		f.discard()
		defer f.discard() // They may not suit the next step, and their rate there would not be known.
		return q.solveExactly(system)
	}
	defer q.age(f.generation, f.effort)
	q.at.quality = quality{generation: f.generation, rate: q.expectedRate(system.tol)}
	return q.at.solve(system, l.Guess != nil && l.Guess.Guess())
}

// IsFixed reports whether all steps of a march have the same Jacobian.
func (q *Sequence) IsFixed() bool { return q.isFixed }

// borrow gives the factors a matrix, as if they had assembled it at a state. It returns their own.
func (q *Sequence) borrow(jacobian *sparse.CSR, y []float64) (own sparse.CSR) {
	f := &q.solver.factors
	own = f.jacobian
	f.jacobian = *jacobian
	f.jacobianOwner = &q.at
	f.jacobianState = append(f.jacobianState[:0], y...)
	return own
}

func (q *Sequence) giveBack(own sparse.CSR) {
	q.solver.factors.jacobian = own
	q.solver.factors.jacobianOwner = nil
}

// rateGrowth is the factor by which old factors are taken to have become worse in one step.
const rateGrowth = 2

// expectedRate returns that of the factors at a new step. A rough solve may rely on the rate at the last one, and
// then often takes a single substitution. An accurate one measures it.
func (q *Sequence) expectedRate(tol float64) float64 {
	last := q.at.quality
	if tol <= state.AdjointTol || last.exact || last.generation != q.solver.factors.generation {
		return unknownRate
	}
	if rate := rateGrowth * max(last.rate, last.slowestRate, minRefinementRate); rate < fastRate {
		return rate
	}
	return unknownRate
}

// solvesPerMeasure is how many rely on one measure of the error, if their matrices differ.
const solvesPerMeasure = 16

// solveExactly uses the factors of the very matrix. It takes one substitution, if an earlier one has shown that to be
// enough.
func (q *Sequence) solveExactly(system linearSystem) error {
	f := &q.solver.factors
	if !f.valid {
		if err := q.at.refactorize(); err != nil {
			return err
		}
	}
	if f.iterates() {
		q.at.quality = quality{generation: f.generation, rate: unknownRate, exact: true}
		return q.at.iterate(system, false)
	}
	if err := f.substitute(system); err != nil {
		return err
	}
	q.sinceMeasured++
	if math.IsInf(q.error, 1) || !q.isFixed && q.sinceMeasured > solvesPerMeasure {
		if floats.Norm(system.values(), 1) == 0 {
			return nil
		}
		if err := q.measureError(system); err != nil {
			return err
		}
	}
	if q.error <= system.tol {
		return checkFinite(system.values())
	}
	q.at.quality.rate = min(q.error, unknownRate)
	return q.at.refine(system, 1)
}

// checkFinite takes a quick pass over a solution, and a slow one only to name an entry.
func checkFinite(solution []float64) error {
	if linalg.Finite(floats.Sum(solution)) {
		return nil
	}
	return linalg.CheckFinite("solution", solution)
}

// measureError sets the error of a substitution, from the correction that it needs.
func (q *Sequence) measureError(system linearSystem) error {
	s := q.solver
	rows, columns := system.b.Dims()
	s.scratch.correction = memory.Resize(s.scratch.correction, rows*columns)
	correction := mat.NewDense(rows, columns, s.scratch.correction)
	if err := s.findCorrection(correction, system, system.tol); err != nil {
		return err
	}
	q.error = s.largestRatio(correction, system.x)
	q.sinceMeasured = 0
	return nil
}

// age takes note of a step that began with some generation of factors, and some effort spent.
func (q *Sequence) age(generation int, effortBefore float64) {
	f := &q.solver.factors
	if f.generation != generation {
		q.steps = 0
		q.effort = 0
	}
	effort := f.effort - effortBefore
	q.steps++
	q.effort += effort
	if effort > (f.cost+q.effort)/q.steps {
		f.discard()
	}
}
