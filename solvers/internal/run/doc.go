// Package run is everything around a method's main loop. It checks the input, scales
// the problem, decides when to stop, reports progress and builds the result. A method
// only proposes iterates: this package alone can call one optimal.
//
// A method looks like this:
//
//	return run.Do(ctx, "name", problem, settings, func(ctx context.Context, r *run.Run) error {
//		it, err := r.Begin(ctx)
//		for err == nil {
//			it.Multipliers = ... // the method's estimate
//			if err := r.Visit(ctx, it); err != nil {
//				return err // the run is over, or starts again
//			}
//			it, err = r.At(ctx, it.Moved(1, step), it)
//		}
//		return err
//	})
//
// # The course of a run
//
// Start reading at [Do], in run.go. A run has five stages.
//
// 1. Begin. Do checks the settings and the problem (input.go, helpers.go), and calls the
// main loop. There [Run.Begin] evaluates the start (begin.go), and chooses the units that
// the method works in (units.go).
//
// 2. Iterate. The method gets each [Iterate] from an [Evaluator], which converts to and
// from those units. It shows those that it accepts to [Run.Visit] (visit.go). That measures
// their errors (violation.go, firstorder.go), remembers the best (history.go), and ends a
// run that is at a limit, unbounded, or without progress (filter.go). A method on rough models
// leaves its last steps to the run (finish.go).
//
// 3. Verdict. Small errors only make an iterate a candidate (verdict.go). Newton's step from
// it (predict.go, hessian.go) must be short or gain little (confirm.go), its small variables
// must have settled (resolve.go), and no negative curvature may lead down from it (saddle.go).
// If it fails, the method goes on, or starts again from a lower point.
//
// 4. Attempts. The main loop ends by returning an error (stop.go). If that says that the
// method is stuck, the run does not take its word (attempts.go). It checks whether the point
// is optimal after all, looks for a feasible one (restoration.go, square.go), and may call the
// main loop again.
//
// 5. Result. The ending and the best iterate become a solvers.Result, in the problem's own
// units (result.go).
//
// At any visit, a monitor can save the state of the run and its method, from which a later
// run goes on (carry.go). A method asks how accurate its own solves must be in tolerances.go.
//
// # Terms
//
// These are the terms of docs/optimality.md, which has all the formulas of the verdict.
//
//   - The problem's own units are those in which the user states it. Iterates are in the units
//     of their frame (frame.go). A name with "own" in it is in the former.
//   - The true problem is the user's, as opposed to a model of it.
//   - A problem is expensive if its evaluations dwarf all other work, as state solves do.
//   - L is the Lagrangian f + λᵀc, and H its Hessian.
//   - The magnitude of a variable is |xⱼ|, or the mean of that over its group if larger. Its
//     typical size is the one that was fitted at the start. Its size sⱼ is the larger of the two.
//   - The terms of a sum are the absolute values of its summands, added up. Each error is measured
//     against its terms, and so does not depend on units.
//   - The level ℓ is the largest effect of one variable on L.
package run
