package run

import (
	"context"

	"github.com/saddle-opt/saddle/internal/base/limits"
)

// A model without sensitivities has only a rough curvature. So the last iterations on such models converge linearly,
// and the verdict then has to form the true Hessian. Formed a little sooner, that also gives Newton's steps to the end.

const (
	// finishLength is the length of a step, relative to the sizes, from which on the Hessian will hardly change. The
	// steps on such models shrink about fivefold, so all the rest are within its reach.
	finishLength = 4 * methodHessianReach
	// finishReduction is the factor by which each of Newton's steps must cut the errors. That proves its matrix
	// along the step, but not across it.
	finishReduction = 10
	// retryReduction is the one by which the method must cut them after a try that has failed, before the next.
	retryReduction = 30
)

// A roughPoint is one of a model that lacks the sensitivities of the state.
type roughPoint interface{ LacksSensitivities() }

// HasRoughModels reports whether the method's have shown themselves to lack sensitivities.
func (r *Run) HasRoughModels() bool { return r.frame.hasRoughModels }

// Finish takes Newton's steps on the true problem, if the method's models lack sensitivities and its steps have
// become short. It is given the iterate before the last that was visited. It returns what [Run.Visit] does, or nil if
// the method should go on from its own iterate.
func (r *Run) Finish(ctx context.Context, before *Iterate) error {
	last := r.last
	f := last.frame
	if !f.hasRoughModels || len(last.X) > limits.DenseVariables {
		return nil
	}
	isTooSoon := f.finishedFrom > 0 && last.largestError() > f.finishedFrom/retryReduction
	if isTooSoon || f.distance(before.X, last.X, 1) > finishLength {
		return nil
	}
	f.finishedFrom = last.largestError()
	for {
		if !f.recent.serves(last.Iterate) {
			f.recent = recentHessian{x: last.X, multipliers: last.Multipliers, reach: methodHessianReach}
		}
		p, err := r.predict(ctx, last.Iterate, undamped)
		if err != nil {
			return ctx.Err()
		}
		f.recent.operator = p.hessian
		next := r.takeStep(ctx, p)
		if next.Iterate == nil || !(next.largestError() < last.largestError()/finishReduction) {
			return ctx.Err()
		}
		f.recent.isProven = true
		if err := r.Visit(ctx, next.Iterate); err != nil {
			return err
		}
		last = r.last
	}
}

func (r record) largestError() float64 { return max(r.Errors.Violation, r.Optimality) }
