package run

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// minExtraIterations is the least number of iterations that a method gets to improve on a
// provisional optimum. It gets as many as it took to find that, if those are more.
const minExtraIterations = 10

// Visit takes the next iterate of the true problem, with its multipliers. It returns nil if
// the method should go on, and otherwise the error that the main loop must return.
func (r *Run) Visit(ctx context.Context, it *Iterate) error {
	it, err := r.withinBounds(ctx, it)
	if err != nil {
		return err
	}
	next, err := r.measure(it)
	if err != nil {
		r.Offer(it)
		return err
	}
	// These tests compare with the last iterate, which remember replaces.
	isMisguided := r.firstStepRefutesGuess(next.Iterate)
	unbounded := r.isUnbounded(next)
	r.remember(next)
	interruption := r.report(ctx, next.Iterate, next.Errors, it.Point)

	if isMisguided {
		return cmp.Or(interruption, restartFrom(origin{x: r.origin.x, multipliers: r.origin.multipliers}))
	}
	if interruption == nil && r.isAstray(next) {
		if ending := r.seekFeasibility(ctx, next); ending != nil {
			return ending
		}
	}
	if r.meetsTolerances(next.Errors) {
		// A verdict outranks a limit or a cancellation, unless it asks for more iterations.
		verdict := r.verdict(ctx, next)
		if verdict != nil && (interruption == nil || !isRestart(verdict)) {
			return verdict
		}
	}
	switch {
	case unbounded:
		return r.unboundedAt(next)
	case interruption != nil:
		return interruption
	case r.provisionalIsFinal():
		return r.optimal(r.provisional)
	case r.filter.isExhausted():
		return Stalled("the last iterations brought no progress")
	}
	return r.endExcursion(next.Iterate)
}

// meetsTolerances reports whether errors are within those of the settings.
func (r *Run) meetsTolerances(e Errors) bool {
	return e.Within(r.FeasibilityTol, r.Tol)
}

// provisionalIsFinal reports whether there is a provisional optimum, and the method has used
// up its iterations to improve on it.
func (r *Run) provisionalIsFinal() bool {
	if r.provisional.Iterate == nil {
		return false
	}
	extra := max(minExtraIterations, r.provisional.visit)
	return r.visits > r.provisional.visit+extra
}

// unboundedAt ends the run as unbounded, with the given iterate as its result.
func (r *Run) unboundedAt(last record) error {
	r.best = last
	return &stop{
		status: solvers.Unbounded,
		reason: fmt.Sprintf("the objective reached %.3g on a feasible point", r.sign*last.ownObjective()),
	}
}

// Measure returns the errors of the next iterate, where that has only approximate values.
// A method calls it and [Run.Report] in place of [Run.Visit].
func (r *Run) Measure(it *Iterate) (Errors, error) {
	next, err := r.measure(it)
	return next.Errors, err
}

// measure returns the next iterate with its errors. The step to it updates the estimate
// of the curvature, against which those are measured.
func (r *Run) measure(it *Iterate) (record, error) {
	if err := it.Differentiate(); err != nil {
		return record{}, err
	}
	it = it.withValidMultipliers()
	residuals, err := it.sharedLagrangianGradient(it.Multipliers)
	if err != nil {
		return record{}, err
	}
	if err := it.frame.learnCurvature(r.previous.Iterate, it, residuals); err != nil {
		return record{}, err
	}
	conditions, err := it.firstOrderWith(residuals)
	if err != nil {
		return record{}, err
	}
	next, err := it.recordWith(conditions)
	if err != nil {
		return next, err
	}
	r.previous = next
	it.frame.rowTerms = next.firstOrder.rowTerms
	return next, nil
}

// Report counts an iteration with approximate values, and shows it to the monitor. It
// returns an error if a limit is reached or the run is cancelled, but never a verdict.
func (r *Run) Report(ctx context.Context, it *Iterate, found Errors) error {
	return r.report(ctx, it, found, nil)
}

// report counts an iteration, shows it to the monitor and applies the limits. truth is the
// point of the true problem, or nil.
func (r *Run) report(ctx context.Context, it *Iterate, found Errors, truth solvers.Point) error {
	number := r.visits
	r.visits++
	previousX := r.lastX
	r.lastX = it.ownX()

	if r.Monitor != nil {
		state := solvers.Iteration{
			Number:      number,
			Method:      r.method,
			Point:       truth,
			X:           r.lastX,
			Multipliers: it.ownMultipliers(),
			Gradient:    it.gradientInOwnUnits(),
			Memory:      func() solvers.Memory { return r.save(it) },
			Objective:   r.sign * it.ownObjective(),
			Violation:   it.ownViolation(),
			Optimality:  found.Optimality,
			Elapsed:     time.Since(r.began),
			Counts:      r.work().Counts,
		}
		if previousX != nil {
			state.Step = floats.Distance(r.lastX, previousX, math.Inf(1))
		}
		if err := r.Monitor(state); err != nil {
			return &stop{status: solvers.Cancelled, reason: err.Error()}
		}
	}
	if number >= r.MaxIter {
		return &stop{
			status: solvers.IterationLimit,
			reason: fmt.Sprintf("the limit of %d iterations was reached", r.MaxIter),
		}
	}
	return ctx.Err()
}
