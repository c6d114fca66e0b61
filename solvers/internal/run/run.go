// Package run is the frame around every method's main loop: it checks the
// input, evaluates the problem, applies the stopping test, reports progress,
// and keeps the best point. It alone can declare a point optimal.
package run

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// A Run is one call of a method.
type Run struct {
	// Settings have their defaults filled in, the start included.
	solvers.Settings
	// Evaluator evaluates the true problem.
	Evaluator
	// Counts is the work that the method does itself.
	Counts solvers.Counts

	method   string
	carried  []func(*Carrier)
	began    time.Time
	sign     float64 // of the objective as it is reported
	meters   []solvers.Meter
	baseline solvers.Work
	visits   int
	lastX    []float64
	best     *Iterate
	errors   Errors // of best
	// The records of the objective and the errors, and the visit that set one last.
	lowest, least float64
	lastRecord    int
}

// Do runs a main loop, which ends by returning an error: one from [Run.Visit],
// [Stalled] or [Unsuitable], or else a failure to evaluate. Any helpers that
// are meters have their work counted, as has the problem.
func Do(ctx context.Context, method string, problem solvers.Problem, settings solvers.Settings,
	loop func(context.Context, *Run) error, helpers ...any) (*solvers.Result, error) {
	r := &Run{Settings: settings, method: method, began: time.Now(), lowest: math.Inf(1), least: math.Inf(1)}
	r.Evaluator = Evaluator{Problem: problem, Count: &r.Counts.Evaluations, names: new(names)}
	if err := r.complete(); err != nil {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	if err := r.takeSet(helpers); err != nil {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	for _, helper := range append(helpers, problem) {
		if meter, ok := helper.(solvers.Meter); ok {
			r.meters = append(r.meters, meter)
		}
	}
	r.baseline = r.work()
	if r.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.TimeLimit)
		defer cancel()
	}
	r.Carry(r.carryBest)
	err := r.contradiction()
	if len(r.Start) == 0 {
		loop = evaluateOnly
	}
	if err == nil {
		err = loop(ctx, r)
	}
	if IsUnsuitable(err) {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	if r.best != nil && r.best.Point == nil { // it is from before a checkpoint
		if it, err := r.At(ctx, r.best.X, nil); err == nil {
			r.best.Point = it.Point
		}
	}
	return r.result(classify(ctx, err)), nil
}

// evaluateOnly is the whole of any method for a problem without variables.
func evaluateOnly(ctx context.Context, r *Run) error {
	it, err := r.At(ctx, r.Start, nil)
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

// unboundedBelow is the objective at which a feasible run counts as unbounded.
const unboundedBelow = -1e20

// patience is how many iterations may pass without any new record.
const patience = 500

// Visit takes the next iterate of the true problem, and returns an error if
// the run is over.
func (r *Run) Visit(ctx context.Context, it *Iterate) error {
	found, err := it.Errors()
	if err != nil {
		r.Offer(it)
		return err
	}
	optimal := found.Within(r.FeasibilityTol, r.Tol)
	if optimal || r.improves(it) {
		r.best, r.errors = it, found
	}
	if size := max(found.Violation, found.Optimality); size < r.least || it.F < r.lowest || r.best == it {
		r.least, r.lowest, r.lastRecord = min(r.least, size), min(r.lowest, it.F), r.visits
	}
	err = r.report(ctx, it, found, it.Point)
	switch {
	case optimal:
		return &stop{solvers.Optimal, "the first-order conditions hold"}
	case it.F < unboundedBelow && found.Violation <= r.FeasibilityTol*max(1, MaxNorm(it.X)):
		r.best, r.errors = it, found
		return &stop{solvers.Unbounded, fmt.Sprintf("the objective passed %g on a feasible point", r.sign*unboundedBelow)}
	case err == nil && r.visits-r.lastRecord > patience:
		return Stalled("%d iterations brought no progress", patience)
	}
	return err
}

// Offer keeps a point of the true problem if it is the best so far.
func (r *Run) Offer(it *Iterate) {
	if r.improves(it) {
		r.best, r.errors = it, Errors{it.Violation(), math.NaN()}
	}
}

func (r *Run) improves(it *Iterate) bool {
	return r.best == nil || cmp.Or(
		cmp.Compare(max(it.Violation(), r.FeasibilityTol), max(r.errors.Violation, r.FeasibilityTol)),
		cmp.Compare(it.F, r.best.F)) < 0 || slices.Equal(it.X, r.best.X) && math.IsNaN(r.errors.Optimality)
}

// Report is what a method calls in place of Visit for an iterate with approximate values.
func (r *Run) Report(ctx context.Context, it *Iterate, found Errors) error {
	return r.report(ctx, it, found, nil)
}

// report counts an iteration, shows it to the monitor and applies the limits.
func (r *Run) report(ctx context.Context, it *Iterate, found Errors, truth solvers.Point) error {
	number, last := r.visits, r.lastX
	r.visits, r.lastX = r.visits+1, it.X
	if r.Monitor != nil {
		state := solvers.Iteration{
			Number: number, Method: r.method, Point: truth, X: it.X, Multipliers: it.Multipliers, Gradient: it.G,
			Memory:    func() solvers.Memory { return r.memory(it) },
			Objective: r.sign * it.F, Violation: found.Violation, Optimality: found.Optimality,
			Elapsed: time.Since(r.began), Counts: r.work().Counts,
		}
		if last != nil {
			state.Step = floats.Distance(it.X, last, math.Inf(1))
		}
		if err := r.Monitor(state); err != nil {
			return &stop{solvers.Cancelled, err.Error()}
		}
	}
	if number >= r.MaxIter {
		return &stop{solvers.IterationLimit, fmt.Sprintf("the limit of %d iterations was reached", r.MaxIter)}
	}
	return ctx.Err()
}

func (r *Run) work() solvers.Work {
	total := solvers.Work{Counts: r.Counts}
	for _, meter := range r.meters {
		total.Add(meter.Work())
	}
	return total.Since(r.baseline)
}

func (r *Run) result(end *stop) *solvers.Result {
	_, m := r.Problem.Dims()
	result := &solvers.Result{
		Status: end.status, Reason: end.reason, Method: r.method,
		X: r.Start, Multipliers: make([]float64, m), BoundMultipliers: make([]float64, len(r.Start)),
		Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN(),
		Iterations: max(r.visits-1, 0), Elapsed: time.Since(r.began), Work: r.work(),
	}
	if r.best != nil {
		result.X, result.Point, result.Objective = slices.Clone(r.best.X), r.best.Point, r.sign*r.best.F+0
		result.Violation, result.Optimality = r.errors.Violation, r.errors.Optimality
		copy(result.Multipliers, r.best.Multipliers)
		result.BoundMultipliers = r.best.boundMultipliers()
	} else if r.lastX != nil {
		result.X = r.lastX
	}
	return result
}

// Has reports whether the best point so far is at x.
func (r *Run) Has(x []float64) bool { return r.best != nil && slices.Equal(r.best.X, x) }
