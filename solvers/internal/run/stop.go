package run

import (
	"context"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
)

// A stop ends a run with a status.
type stop struct {
	status solvers.Status
	reason string
	test   solvers.Test
	// at, if not nil, is the iterate that the reason speaks of.
	at *Iterate
}

// isCutShort reports whether the run could have gone on.
func (s *stop) isCutShort() bool {
	return s.status == solvers.IterationLimit || s.status == solvers.TimeLimit || s.status == solvers.Cancelled
}

func (s *stop) Error() string { return s.reason }

// Stalled returns the error by which a method gives up.
func Stalled(format string, args ...any) error {
	return &stop{status: solvers.Stalled, reason: fmt.Sprintf(format, args...)}
}

// IsStalled reports whether err came from Stalled.
func IsStalled(err error) bool { return hasStatus(err, solvers.Stalled) }

func isInfeasible(err error) bool { return hasStatus(err, solvers.Infeasible) }

// isFailure reports whether a method gave up, or thinks the problem infeasible.
func isFailure(err error) bool { return IsStalled(err) || isInfeasible(err) }

func hasStatus(err error, status solvers.Status) bool {
	var s *stop
	return errors.As(err, &s) && s.status == status
}

// unsuitable is an error in the input that shows only after the start.
type unsuitable struct{ error }

// Unsuitable marks err as the caller's mistake, to be returned as an error.
func Unsuitable(err error) error { return unsuitable{err} }

// IsUnsuitable reports whether err came from Unsuitable.
func IsUnsuitable(err error) bool { return errors.As(err, new(unsuitable)) }

// Infeasible returns the error by which a method declares the problem infeasible.
func Infeasible(format string, args ...any) error {
	return &stop{status: solvers.Infeasible, reason: fmt.Sprintf(format, args...)}
}

func classify(ctx context.Context, err error) *stop {
	var s *stop
	switch {
	case errors.As(err, &s) && (!isFailure(err) || ctx.Err() == nil):
		return s
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return &stop{status: solvers.TimeLimit, reason: "the time ran out"}
	case ctx.Err() != nil:
		return &stop{status: solvers.Cancelled, reason: context.Cause(ctx).Error()}
	}
	return &stop{status: solvers.EvaluationError, reason: err.Error()}
}
