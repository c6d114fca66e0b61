// Package run is the frame around every method's main loop: it checks the
// input, evaluates the problem, applies the stopping test, reports progress,
// and keeps the best point. It alone can declare a point optimal.
package run

import (
	"cmp"
	"context"
	"errors"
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

	began    time.Time
	meters   []solvers.Meter
	baseline solvers.Work
	visits   int
	lastX    []float64
	best     *Iterate
	errors   Errors // of best
}

// A stop ends a run with a status.
type stop struct {
	status solvers.Status
	reason string
}

func (s *stop) Error() string { return s.reason }

// Stalled returns the error by which a method gives up.
func Stalled(format string, args ...any) error {
	return &stop{solvers.Stalled, fmt.Sprintf(format, args...)}
}

// IsStalled reports whether err came from Stalled.
func IsStalled(err error) bool {
	var s *stop
	return errors.As(err, &s) && s.status == solvers.Stalled
}

// unsuitable is an error in the input that shows only after the start.
type unsuitable struct{ error }

// Unsuitable marks err as the caller's mistake, to be returned as an error.
func Unsuitable(err error) error { return unsuitable{err} }

// Do runs a main loop, which ends by returning an error: one from [Run.Visit],
// [Stalled] or [Unsuitable], or else a failure to evaluate. Any helpers that
// are meters have their work counted, as has the problem.
func Do(ctx context.Context, method string, problem solvers.Problem, settings solvers.Settings,
	loop func(context.Context, *Run) error, helpers ...any) (*solvers.Result, error) {
	r := &Run{Settings: settings, began: time.Now()}
	r.Evaluator = Evaluator{problem, &r.Counts.Evaluations}
	if err := r.complete(); err != nil {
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
	err := loop(ctx, r)
	if errors.As(err, new(unsuitable)) {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	return r.result(method, classify(ctx, err)), nil
}

func (r *Run) complete() error {
	if r.Problem == nil {
		return errors.New("the problem is nil")
	}
	if err := r.Validate(); err != nil {
		return err
	}
	r.Tol, r.FeasibilityTol, r.MaxIter = cmp.Or(r.Tol, 1e-6), cmp.Or(r.FeasibilityTol, 1e-8), cmp.Or(r.MaxIter, 3000)
	n, m := r.Problem.Dims()
	switch {
	case n < 0 || m < 0:
		return fmt.Errorf("the problem has %d variables and %d constraints", n, m)
	case r.Start != nil && len(r.Start) != n:
		return fmt.Errorf("the start has %d entries, for %d variables", len(r.Start), n)
	case r.Multipliers != nil && len(r.Multipliers) != m:
		return fmt.Errorf("there are %d multipliers, for %d constraints", len(r.Multipliers), m)
	case r.Curvature != nil && r.Curvature.SymmetricDim() != n:
		return fmt.Errorf("the starting curvature has size %d, for %d variables", r.Curvature.SymmetricDim(), n)
	}
	r.Start, r.Multipliers = slices.Clone(r.Start), slices.Clone(r.Multipliers)
	if r.Start == nil {
		r.Start = make([]float64, n)
		r.Problem.Start(r.Start)
	}
	return cmp.Or(checkFinite("start value", r.Start), checkFinite("multiplier", r.Multipliers))
}

// unboundedBelow is the objective at which a feasible run counts as unbounded.
const unboundedBelow = -1e20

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
	err = r.Report(ctx, it, found)
	switch {
	case optimal:
		return &stop{solvers.Optimal, "the first-order conditions hold"}
	case it.F < unboundedBelow && found.Violation <= r.FeasibilityTol*max(1, MaxNorm(it.X)):
		r.best, r.errors = it, found
		return &stop{solvers.Unbounded, fmt.Sprintf("the objective fell below %g", unboundedBelow)}
	}
	return err
}

// Offer keeps a point of the true problem if it is the best so far.
func (r *Run) Offer(it *Iterate) {
	if r.improves(it) {
		r.best, r.errors = it, Errors{MaxNorm(it.C), math.NaN()}
	}
}

func (r *Run) improves(it *Iterate) bool {
	return r.best == nil || cmp.Or(
		cmp.Compare(max(MaxNorm(it.C), r.FeasibilityTol), max(r.errors.Violation, r.FeasibilityTol)),
		cmp.Compare(it.F, r.best.F)) <= 0
}

// Report counts an iteration, shows it to the monitor and applies the limits.
// A method calls it in place of Visit for an iterate with approximate values.
func (r *Run) Report(ctx context.Context, it *Iterate, found Errors) error {
	number, last := r.visits, r.lastX
	r.visits, r.lastX = r.visits+1, it.X
	if r.Monitor != nil {
		state := solvers.Iteration{
			Number: number, X: it.X, Multipliers: it.Multipliers,
			Objective: it.F, Violation: found.Violation, Optimality: found.Optimality,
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

func classify(ctx context.Context, err error) *stop {
	var s *stop
	switch {
	case errors.As(err, &s) && (s.status != solvers.Stalled || ctx.Err() == nil):
		return s
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return &stop{solvers.TimeLimit, "the time ran out"}
	case ctx.Err() != nil:
		return &stop{solvers.Cancelled, context.Cause(ctx).Error()}
	}
	return &stop{solvers.EvaluationError, err.Error()}
}

func (r *Run) result(method string, end *stop) *solvers.Result {
	_, m := r.Problem.Dims()
	result := &solvers.Result{
		Status: end.status, Reason: end.reason, Method: method,
		X: r.Start, Multipliers: make([]float64, m),
		Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN(),
		Iterations: max(r.visits-1, 0), Elapsed: time.Since(r.began), Work: r.work(),
	}
	if r.best != nil {
		result.X, result.Point, result.Objective = slices.Clone(r.best.X), r.best.Point, r.best.F
		result.Violation, result.Optimality = r.errors.Violation, r.errors.Optimality
		copy(result.Multipliers, r.best.Multipliers)
	} else if r.lastX != nil {
		result.X = r.lastX
	}
	return result
}

// Has reports whether the best point so far is at x.
func (r *Run) Has(x []float64) bool { return r.best != nil && slices.Equal(r.best.X, x) }
