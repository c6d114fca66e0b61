// Package run is the frame around every method's main loop: it checks the
// input, scales and evaluates the problem, applies the stopping test, reports progress,
// and keeps the best point. It alone can declare a point optimal.
package run

import (
	"context"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A Run is one call of a method.
type Run struct {
	// Settings have their defaults filled in, the start included.
	solvers.Settings
	// Evaluator evaluates the true problem.
	Evaluator
	// Counts is the work that the method does itself.
	Counts solvers.Counts
	// Goal is the optimality to aim at. It is Tol, or less after a point met that and
	// was refused.
	Goal float64

	method   string
	carried  []func(*Carrier)
	began    time.Time
	sign     float64 // of the objective as it is reported
	meters   []solvers.Meter
	baseline solvers.Work

	// own evaluates the problem in its own units.
	own Evaluator
	// origin is where the main loop begins, and firstStart where it first did.
	origin     origin
	firstStart []float64
	// given are the problem's own scaling factors.
	given     solvers.Scaling
	rowGroups scale.Groups

	// checker solves the programs that check a point, with direct unless the method
	// is iterative.
	checker   quadratic.Solver
	direct    *kkt.Sparse
	iterative bool
	// lastCheck is the last visit at which a point was checked.
	lastCheck int
	// reserve is an optimum whose residuals are above the tolerances in the problem's own units.
	reserve optimum

	visits int
	lastX  []float64 // in the problem's own units
	history
	// triedNewton and triedAgain say which remedies for a failure are used up.
	triedNewton, triedAgain bool
	// refitted says that the units have been found false once.
	refitted bool
}

// Iterative is a helper of [Do] which says that a method factorizes no large matrix, and
// so the stopping test must not either.
type Iterative struct{}

// A Factorizer is a helper of [Do] that lends its solver to the stopping test, which
// saves analysing the same pattern twice. The helper counts that work.
type Factorizer interface {
	// Sparse returns nil if the method is [Iterative].
	Sparse() *kkt.Sparse
}

// A Subproblem is one that a method makes of its iterates, and so is in good units
// already. Its errors are absolute, and it gets none of the further checks of an optimum.
type Subproblem struct{ solvers.Problem }

// Do runs a main loop, which calls [Run.Begin] and ends by returning an error: one from
// [Run.Visit], [Stalled] or [Unsuitable], or else a failure to evaluate. The loop is called
// again if a better start is found. Any helpers that are meters have their work
// counted, as has the problem.
func Do(ctx context.Context, method string, problem solvers.Problem, settings solvers.Settings,
	loop func(context.Context, *Run) error, helpers ...any) (*solvers.Result, error) {
	r := &Run{Settings: settings, method: method, began: time.Now()}
	r.highest = math.Inf(-1)
	if err := r.complete(problem, helpers); err != nil {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	defer r.direct.Close()
	r.baseline = r.work()
	if r.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.TimeLimit)
		defer cancel()
	}
	if len(r.Start) == 0 {
		loop = evaluateOnly
	}
	err := r.contradiction()
	if err == nil {
		err = r.Project(r.origin.x)
	}
	if err == nil {
		err = r.attempts(ctx, loop)
	}
	if IsUnsuitable(err) {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	return r.result(ctx, classify(ctx, err)), nil
}

// evaluateOnly is the whole of any method for a problem without variables.
func evaluateOnly(ctx context.Context, r *Run) error {
	it, err := r.Begin(ctx)
	if err != nil {
		return err
	}
	it.Multipliers = make([]float64, len(it.C))
	if err := r.Visit(ctx, it); err != nil {
		return err
	}
	worst, by := it.WorstConstraint()
	return Infeasible("there are no variables, and %s is violated by %.3g", r.ConstraintName(worst), by)
}

// Visit takes the next iterate of the true problem, and returns an error if
// the main loop is over.
func (r *Run) Visit(ctx context.Context, given *Iterate) error {
	it, err := r.withinBounds(ctx, given)
	if err != nil {
		return err
	}
	next, err := r.measure(it)
	if err != nil {
		r.Offer(it)
		return err
	}
	unbounded := r.isUnbounded(next)
	r.note(next)
	ending := r.report(ctx, next.Iterate, next.Errors, it.Point)
	if next.Within(r.FeasibilityTol, r.Tol) {
		if verdict := r.verdict(ctx, next); verdict != nil && (ending == nil || !isRestart(verdict)) {
			return verdict
		}
	}
	// A method gets so many iterations to lower the plain residuals of an optimum.
	plainIterations := max(10, r.reserve.visit)
	switch {
	case unbounded:
		r.best = next
		reason := fmt.Sprintf("the objective reached %.3g on a feasible point", r.sign*it.ownObjective())
		return &stop{status: solvers.Unbounded, reason: reason}
	case ending != nil:
		return ending
	case r.reserve.Iterate != nil && r.visits > r.reserve.visit+plainIterations:
		return r.optimal(r.reserve)
	case r.filter.isExhausted():
		return Stalled("the last iterations brought no progress")
	}
	return nil
}

// Measure returns the errors of the next iterate, where that has approximate values.
func (r *Run) Measure(it *Iterate) (Errors, error) {
	next, err := r.measure(it)
	return next.Errors, err
}

// measure learns from the step to an iterate, and returns it with its errors.
func (r *Run) measure(it *Iterate) (record, error) {
	if err := it.Differentiate(); err != nil {
		return record{}, err
	}
	it = it.withPlainMultipliers()
	if err := it.frame.learnCurvature(r.previous.Iterate, it); err != nil {
		return record{}, err
	}
	next, err := it.record()
	if err == nil {
		r.previous, it.frame.rowTerms = next, next.balance.rowTerms
	}
	return next, err
}

// Report is what a method calls in place of Visit for an iterate with approximate values.
func (r *Run) Report(ctx context.Context, it *Iterate, found Errors) error {
	return r.report(ctx, it, found, nil)
}

// report counts an iteration, shows it to the monitor and applies the limits.
func (r *Run) report(ctx context.Context, it *Iterate, found Errors, truth solvers.Point) error {
	number, last := r.visits, r.lastX
	r.visits, r.lastX = r.visits+1, it.OwnX()
	if r.Monitor != nil {
		state := solvers.Iteration{
			Number:      number,
			Method:      r.method,
			Point:       truth,
			X:           r.lastX,
			Multipliers: it.ownMultipliers(),
			Gradient:    scale.Times(it.G, it.frame.units.Gradient()),
			Memory:      func() solvers.Memory { return r.memory(it) },
			Objective:   r.sign * it.ownObjective(),
			Violation:   it.ownViolation(),
			Optimality:  found.Optimality,
			Elapsed:     time.Since(r.began),
			Counts:      r.work().Counts,
		}
		if last != nil {
			state.Step = floats.Distance(r.lastX, last, math.Inf(1))
		}
		if err := r.Monitor(state); err != nil {
			return &stop{status: solvers.Cancelled, reason: err.Error()}
		}
	}
	if number >= r.MaxIter {
		return &stop{status: solvers.IterationLimit, reason: fmt.Sprintf("the limit of %d iterations was reached", r.MaxIter)}
	}
	return ctx.Err()
}
