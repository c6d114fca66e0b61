package auto

import (
	"errors"
	"math"
	"time"

	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
)

// Where many controls are neither at a bound nor regularized, as in a sheet of graded thickness, conjugate
// gradients take thousands of products for each digit. A factorization does not mind that. So newton-cg hands
// its point to interior, and gets it back if that does no better.

const (
	// usualSolves is the most linear solves that an iteration takes if the preconditioner suits it.
	usualSolves = 500
	// maxExcessSolves is about the cost of a run of interior, and is allowed beyond those in all.
	maxExcessSolves = 2000
	// An iteration is idle if it changes the objective by at most idleShare of its value. Newton's method ends
	// after far fewer than maxIdle of those, if it converges as it should.
	idleShare = 1e-8
	maxIdle   = 10
	// handoverIterations is three times what interior takes from near a convex optimum.
	handoverIterations = 60
	// maxHandoverUnknowns bounds the states and controls. Interior takes three times the memory, which beyond this
	// is gigabytes that the user has not reckoned with.
	maxHandoverUnknowns = 250_000
)

var (
	errSlowProducts = errors.New("conjugate gradients converge too slowly")
	errSlowBarrier  = errors.New("the barrier falls too slowly")
)

// canHandOver reports whether interior can factorize in the states and controls of the requested mesh.
func (l *level) canHandOver() bool {
	if l.number > 0 || l.pde == nil || l.settings.Hessian == solvers.BFGS {
		return false
	}
	states, controls, _ := l.pde.System().Dims()
	_, hasHessian := l.pde.System().(pde.HessianSystem)
	return hasHessian && states+controls <= maxHandoverUnknowns
}

// A pace watches the iterations of one stage of newton-cg.
type pace struct {
	// solves and objective are those at the last iteration.
	solves    int
	objective float64
	// excess counts the solves beyond the usual ones, and idle the idle iterations in a row.
	excess, idle int
	// problem is the one that is solved, and krylov the time that it had spent on such solves at the last iteration.
	problem *pde.Problem
	krylov  time.Duration
}

// check ends the stage once its iterations are too dear, or gain too little.
func (p *pace) check(it solvers.Iteration) error {
	solves := it.Counts.LinearIterations - p.solves
	p.solves = it.Counts.LinearIterations
	// Where not even the state equation is worth factorizing, interior's larger system is not.
	if krylov := p.problem.Work().Phases[work.PhaseKrylov]; krylov != p.krylov {
		p.krylov = krylov
		return nil
	}
	p.excess += max(0, solves-usualSolves)

	objective := it.Point.Objective()
	p.idle++
	if math.Abs(objective-p.objective) > idleShare*math.Abs(objective) {
		p.idle = 0
	}
	p.objective = objective

	if p.excess > maxExcessSolves || p.idle >= maxIdle {
		return errSlowProducts
	}
	return nil
}

// watchIterations is the check of the stage that takes over.
func watchIterations(it solvers.Iteration) error {
	if it.Number >= handoverIterations {
		return errSlowBarrier
	}
	return nil
}

// handoverStages returns those that go on from where newton-cg was ended. That start is nil for a run that is
// resumed from a checkpoint.
func (l *level) handoverStages(start *nearOptimum) []stage {
	factorizing := stage{
		method: interior.Method{},
		reason: errSlowProducts.Error(),
		start:  start,
		turn:   turnAfterHandover,
	}
	patient := l.newtonStage()
	patient.reason = "a factorization has done no better"
	patient.start = start
	patient.turn = turnAfterReturn
	return []stage{factorizing, patient}
}

// startAt returns the point of a result on this level as a start. It leaves out the multipliers, with which
// interior would begin too near the bounds.
func startAt(result *solvers.Result) *nearOptimum {
	start := &nearOptimum{controls: result.X}
	if point, ok := result.Point.(*pde.Point); ok {
		start.state = point.State()
	}
	return start
}
