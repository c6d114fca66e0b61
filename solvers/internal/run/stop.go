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

// IsUnsuitable reports whether err came from Unsuitable.
func IsUnsuitable(err error) bool { return errors.As(err, new(unsuitable)) }

// Infeasible returns the error by which a method declares the problem infeasible.
func Infeasible(format string, args ...any) error {
	return &stop{solvers.Infeasible, fmt.Sprintf(format, args...)}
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
