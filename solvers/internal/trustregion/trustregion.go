// Package trustregion has the acceptance test that the trust-region methods composite and
// multilevel share. Start reading at [Reduction.Ratio].
package trustregion

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// A Reduction is by how much a trial step lowers the merit function.
type Reduction struct {
	// Actual is the true reduction, and Predicted that of the model.
	Actual, Predicted float64
	// RoundingError is the size below which neither can be told from 0.
	RoundingError float64
}

// Ratio returns Actual/Predicted, by which a step is accepted and the radius set.
//
// It is 1 if both are lost in rounding, as they are near a solution, where their quotient would
// reject good steps at random. Otherwise it is 0 if the model predicts no decrease, since a rise
// that was predicted well is no reason to take a step.
func (r Reduction) Ratio() float64 {
	switch {
	case max(math.Abs(r.Actual), math.Abs(r.Predicted)) <= r.RoundingError:
		return 1
	case r.Predicted <= 0:
		return 0
	}
	return r.Actual / r.Predicted
}

// ObjectiveSize returns |f| + |∇fᵀx| at an iterate with derivatives. The rounding error of f is
// in proportion to that: the second term is the effect of rounding x, and remains where f is 0.
func ObjectiveSize(it *run.Iterate) float64 {
	return math.Abs(it.F) + math.Abs(floats.Dot(it.G, it.X))
}

// Collapsed returns the error that ends a run in which no step is accepted, however short.
// failure is why the last trial point could not be evaluated. If that is nil, the run has stalled
// for the given reason.
func Collapsed(failure error, reason string) error {
	if failure != nil {
		return fmt.Errorf("no point in the trust region could be evaluated: %w", failure)
	}
	return run.Stalled("%s", reason)
}
