package auto

import (
	"errors"
	"math"
	"reflect"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
)

// A user's type that wraps a PDE problem may replace its start or its bounds. The coarse
// problems know only those of the problem inside, so this file passes the wrapper's on.

// wrappersStart returns the start that a wrapper has put in place of the problem's own, or
// nil.
func (l *level) wrappersStart() []float64 {
	controls, _ := l.pde.Dims()
	outer := make([]float64, controls)
	inner := make([]float64, controls)
	l.problem.Start(outer)
	l.pde.Start(inner)
	if slices.Equal(outer, inner) {
		return nil
	}
	return outer
}

// rebounded is a coarse problem with a wrapper's bounds.
type rebounded struct {
	solvers.Wrapper
	bounds solvers.Bounds
}

// Bounds implements [solvers.BoundedProblem].
func (r rebounded) Bounds() solvers.Bounds { return r.bounds }

// coarserProblem returns the problem of the next coarser level, with any bounds that a wrapper
// has put in place of this level's own.
func (l *level) coarserProblem() (solvers.Problem, error) {
	link := l.pde.Options().Coarse
	if l.problem == solvers.Problem(l.pde) {
		return link.Problem, nil
	}
	bounds, err := solvers.BoundsOf(l.problem)
	if err != nil {
		return nil, err
	}
	own, err := solvers.BoundsOf(l.pde)
	if err == nil && reflect.DeepEqual(bounds, own) {
		return link.Problem, nil
	}
	if link.RestrictControls != nil {
		var lowerErr, upperErr error
		bounds.Lower, lowerErr = l.restrictBound(bounds.Lower, math.Inf(-1))
		bounds.Upper, upperErr = l.restrictBound(bounds.Upper, math.Inf(1))
		if err := errors.Join(lowerErr, upperErr); err != nil {
			return nil, err
		}
	}
	return rebounded{Wrapper: solvers.Wrapper{Problem: link.Problem}, bounds: bounds}, nil
}

// restrictBound returns a bound on the controls for the next coarser level. Interpolating an
// infinite bound can give NaN or either infinity, each of which becomes none.
func (l *level) restrictBound(fine []float64, none float64) ([]float64, error) {
	link := l.pde.Options().Coarse
	controls, _ := link.Problem.Dims()
	coarse := make([]float64, controls)
	err := link.RestrictControls(coarse, fine)
	for j, bound := range coarse {
		if !linalg.Finite(bound) {
			coarse[j] = none
		}
	}
	return coarse, err
}
