package run

import (
	"context"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
)

// A stop is the error that ends a run with a status. Even an optimum is one, so that a
// main loop has a single way out.
type stop struct {
	status solvers.Status
	reason string
	// test is the one that an optimum has passed.
	test solvers.Test
	// at, if not nil, is the iterate that the reason speaks of. It becomes the result.
	at *Iterate
	// searched says that the run has looked for a feasible point itself, so that the stop needs no second look.
	searched bool
}

func (s *stop) Error() string { return s.reason }

// isCutShort reports whether the run could have gone on.
func (s *stop) isCutShort() bool {
	return s.status == solvers.IterationLimit || s.status == solvers.TimeLimit || s.status == solvers.Cancelled
}

// Stalled returns the error by which a method gives up.
func Stalled(format string, args ...any) error {
	return &stop{status: solvers.Stalled, reason: fmt.Sprintf(format, args...)}
}

// IsStalled reports whether err came from [Stalled].
func IsStalled(err error) bool { return hasStatus(err, solvers.Stalled) }

// Infeasible returns the error by which a method declares the problem infeasible.
func Infeasible(format string, args ...any) error {
	return &stop{status: solvers.Infeasible, reason: fmt.Sprintf(format, args...)}
}

func isInfeasible(err error) bool { return hasStatus(err, solvers.Infeasible) }

// isSearchedInfeasible reports whether err ends a search for feasible points by the run itself.
func isSearchedInfeasible(err error) bool {
	var s *stop
	return errors.As(err, &s) && s.searched
}

// isFailure reports whether a method gave up, or thinks the problem infeasible.
func isFailure(err error) bool { return IsStalled(err) || isInfeasible(err) }

func hasStatus(err error, status solvers.Status) bool {
	var s *stop
	return errors.As(err, &s) && s.status == status
}

// unsuitable is an error in the input that shows only once the main loop has begun.
type unsuitable struct{ error }

// Unsuitable marks err as the caller's mistake. [Do] returns it in place of a result.
func Unsuitable(err error) error { return unsuitable{error: err} }

// IsUnsuitable reports whether err came from [Unsuitable].
func IsUnsuitable(err error) bool { return errors.As(err, new(unsuitable)) }

// classify returns the stop that an ending amounts to. Once the context is done, every
// evaluation fails, so a method's failure then says nothing about the problem.
func classify(ctx context.Context, ending error) *stop {
	var s *stop
	switch {
	case errors.As(ending, &s) && (!isFailure(ending) || ctx.Err() == nil):
		return s
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return &stop{status: solvers.TimeLimit, reason: "the time ran out"}
	case ctx.Err() != nil:
		return &stop{status: solvers.Cancelled, reason: context.Cause(ctx).Error()}
	}
	return &stop{status: solvers.EvaluationError, reason: ending.Error()}
}
