package run

import (
	"context"
	"errors"
	"math"
)

// A restart is the error that ends one attempt, and has the main loop begin another.
type restart struct{ origin origin }

func (*restart) Error() string { return "the run goes on from another point" }

// restartFrom returns the restart from an origin.
func restartFrom(o origin) error { return &restart{origin: o} }

func isRestart(err error) bool { return errors.As(err, new(*restart)) }

const (
	// maxRestarts is generous, since a restart from a saddle point is always below the last.
	maxRestarts = 30
	// maxRestorations is the number of failures after which a feasible point is sought. It is
	// small, since the method and the restoration can undo each other's work for ever.
	maxRestorations = 3
)

// attempts calls the main loop until its ending stands, and returns that.
func (r *Run) attempts(ctx context.Context, loop mainLoop) error {
	var failures int
	for restarts := 0; ; restarts++ {
		r.beginAttempt()
		ending := loop(ctx, r)
		if isFailure(ending) && ctx.Err() == nil {
			failures++
			ending = r.reconsider(ctx, ending, failures <= maxRestorations)
		}
		var again *restart
		if !errors.As(ending, &again) {
			return ending
		}
		if restarts == maxRestarts {
			return Stalled("each of %d restarts came to a point that is no minimum", maxRestarts)
		}
		r.origin = again.origin
		r.Memory = nil // only the first attempt resumes from a checkpoint
	}
}

// beginAttempt forgets what belongs to the last attempt. The best iterate and the count of
// iterations are the whole run's.
func (r *Run) beginAttempt() {
	r.Goal = r.Tol
	r.last = record{}
	r.leastError = record{}
	r.filter = newFilter()
	r.approach.goal = 0
	r.excursion.length = 0
	r.carried = nil
	r.Carry(r.carry)
}

// clearViolation is the least relative violation that is called infeasible on a method's word,
// since degenerate constraints can hold a method at a smaller one.
const clearViolation = 1e-4

// reconsider looks again at a method's finding that it is stuck, or the problem infeasible. It
// returns the ending that stands, or a restart.
func (r *Run) reconsider(ctx context.Context, finding error, mayRestore bool) error {
	if r.last.Iterate == nil || r.frame.subproblem || len(r.Start) == 0 {
		return finding
	}
	if isSearchedInfeasible(finding) {
		return finding
	}

	// The method may be stuck because it is at an optimum, or has passed one.
	if verdict := r.verdictWhenStuck(ctx); verdict != nil {
		return verdict
	}
	if r.provisional.Iterate != nil {
		return r.optimal(r.provisional)
	}
	// On a plateau, slopes that are only rounding errors lead nowhere.
	if r.frame.expensive && r.last.firstOrder != nil {
		if next, _ := r.leaveExpensivePlateau(ctx, r.last.Iterate, r.last.firstOrder); next != nil {
			return restartFrom(origin{x: next.ownX()})
		}
	}

	// If it is at an infeasible point, the problem may still have a feasible one.
	violation := r.last.Errors.Violation
	if isInfeasible(finding) && violation < clearViolation {
		finding = Stalled("the constraints nearly hold, but no step brings them within the tolerance")
	}
	if mayRestore && !r.countsAsFeasible(r.last.Iterate, violation) {
		if outcome := r.restoreFeasibility(ctx, r.last.Iterate); outcome != nil {
			finding = outcome
		}
	}
	if isInfeasible(finding) && r.wasFeasible {
		finding = Stalled("the method left the feasible points, and finds no way back")
	}

	if IsStalled(finding) {
		return r.retryAfterStall(finding)
	}
	return finding
}

// verdictWhenStuck gives the final verdict on the last iterate, and then on the one with the least errors.
func (r *Run) verdictWhenStuck(ctx context.Context) error {
	if verdict := r.finalVerdict(ctx, r.last); verdict != nil || r.leastError.Iterate == r.last.Iterate {
		return verdict
	}
	return r.finalVerdict(ctx, r.leastError)
}

// VerdictBeforeRetry is for a method that has found no step, and would try again with other safeguards. If steps
// are expensive and an iterate has met the tolerances, it returns any ending that a stall would have led to.
func (r *Run) VerdictBeforeRetry(ctx context.Context) error {
	isCandidate := r.leastError.Iterate != nil && r.meetsTolerances(r.leastError.Errors)
	if !r.frame.expensive || r.frame.subproblem || !isCandidate {
		return nil
	}
	return r.verdictWhenStuck(ctx)
}

// VerdictAtStandstill is [Run.VerdictBeforeRetry] for a method whose steps need not lower the objective, so that it
// may drift among minima that are not isolated. It is stuck if its last step changed f by less than Tol² of itself.
func (r *Run) VerdictAtStandstill(ctx context.Context) error {
	change := math.Abs(r.lastDecrease) / r.frame.units.Objective
	if r.visits < 2 || change > r.Tol*r.Tol*math.Abs(r.last.F) || !r.meetsTolerances(r.last.Errors) {
		return nil
	}
	// A step from a settled iterate comes from rounding errors alone, however long it is. So it is taken back.
	if r.settled.Iterate != nil && r.frame.expensive && !r.frame.subproblem {
		if verdict := r.finalVerdict(ctx, r.settled); verdict != nil {
			return verdict
		}
	}
	return r.VerdictBeforeRetry(ctx)
}

// retryAfterStall returns a restart from the last iterate, once in a run, and otherwise the stall.
// What a method has learnt, such as a penalty or a barrier parameter, may be what holds it. So
// may the units, if the iterates have left them behind. Only that is reason enough to restart an
// expensive problem.
func (r *Run) retryAfterStall(stall error) error {
	if r.Curvature != nil {
		return restartFrom(origin{x: r.last.ownX()}) // without that guess
	}
	hasIterated := r.visits > 1
	needsNewUnits := r.last.isFarFromTypical()
	if r.triedRestart || !hasIterated || (r.frame.expensive && !needsNewUnits) {
		return stall
	}
	r.triedRestart = true
	if needsNewUnits {
		return restartFrom(origin{x: r.last.ownX()})
	}
	return restartFrom(origin{x: r.last.ownX(), frame: r.frame})
}
