package run

import (
	"cmp"
	"context"
	"errors"
)

// A restart has the main loop begin again from another origin.
type restart struct{ origin }

func (*restart) Error() string { return "the run goes on from another point" }

func isRestart(err error) bool { return errors.As(err, new(*restart)) }

// attempts calls the main loop until its ending stands.
func (r *Run) attempts(ctx context.Context, loop func(context.Context, *Run) error) error {
	// Each saddle point is below the last, but restoration can go round in circles.
	const maxRestarts, maxRestorations = 30, 3
	for restarts, restorations := 0, 0; ; restarts++ {
		r.carried, r.Goal = nil, r.Tol
		r.last, r.closest, r.filter = record{}, record{}, newFilter()
		r.Carry(r.carry)
		ending := loop(ctx, r)
		if isFailure(ending) && ctx.Err() == nil {
			restorations++
			ending = r.reconsider(ctx, ending, restorations <= maxRestorations)
		}
		var again *restart
		if !errors.As(ending, &again) {
			return ending
		}
		if restarts == maxRestarts {
			return Stalled("each of %d restarts came to a point that is no minimum", maxRestarts)
		}
		r.origin, r.Memory = again.origin, nil
	}
}

// clearViolation is the least that is called infeasible on a method's word, since
// degenerate constraints can hold it at a smaller one.
const clearViolation = 1e-4

// reconsider looks again at a method's finding that it is stuck or the problem infeasible.
func (r *Run) reconsider(ctx context.Context, finding error, mayRestore bool) error {
	if r.last.Iterate == nil || r.frame.subproblem || len(r.Start) == 0 {
		return finding
	}
	candidates := []record{r.last}
	if r.closest.Iterate != r.last.Iterate {
		candidates = append(candidates, r.closest)
	}
	for _, candidate := range candidates {
		if verdict := r.lastVerdict(ctx, candidate); verdict != nil {
			return verdict
		}
	}
	if r.reserve.Iterate != nil {
		return r.optimal(r.reserve)
	}

	violation := r.last.Errors.Violation
	if isInfeasible(finding) && violation < clearViolation {
		finding = Stalled("the constraints nearly hold, but no step brings them within the tolerance")
	}
	if violation > r.FeasibilityTol && mayRestore {
		finding = cmp.Or(r.restore(ctx, r.last.Iterate), finding)
	}
	if isInfeasible(finding) && r.wasFeasible {
		finding = Stalled("the method left the feasible points, and finds no way back")
	}

	// What a method has learnt, such as a penalty or a barrier parameter, may be what holds it.
	// So may the units, if the iterates have left them behind.
	if IsStalled(finding) && !r.triedAgain && (!r.frame.expensive || r.last.hasOutgrown()) && r.visits > 1 {
		r.triedAgain = true
		again := &restart{origin{x: r.last.OwnX(), keep: r.frame}}
		if r.last.hasOutgrown() {
			again.keep = nil
		}
		return again
	}
	return finding
}
