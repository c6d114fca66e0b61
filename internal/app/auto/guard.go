package auto

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A guard stands before a user's type that wraps a PDE problem.
//
// Coarse levels and models are made from the problem inside. They suit the wrapper only if
// that passes on the inner problem's points as they are, and does not, say, add to the
// objective or transform the variables. Only an evaluation can tell. If one shows a change,
// the guard ends the stage, and the level is planned again as a problem of no special kind.
type guard struct {
	solvers.Wrapper
	inner   *pde.Problem
	changed atomic.Bool
}

var errChanged = errors.New("the problem changes the pde.Problem inside it")

// At implements [solvers.Problem].
func (g *guard) At(ctx context.Context, u []float64) (solvers.Point, error) {
	if g.changed.Load() {
		return nil, errChanged
	}
	point, err := g.Problem.At(ctx, u)
	if err != nil {
		return nil, err
	}
	own, ok := point.(*pde.Point)
	if !ok || own == nil || own.Problem() != g.inner || !slices.Equal(own.Controls(), u) {
		g.changed.Store(true)
		return nil, errChanged
	}
	return point, nil
}

// isFoundChanged reports whether the level's guard has seen a change.
func (l *level) isFoundChanged() bool {
	g, guarded := l.problem.(*guard)
	return guarded && g.changed.Load()
}

// forgetPDE makes a guarded level that of the wrapper alone.
func (l *level) forgetPDE() {
	l.problem = l.problem.(*guard).Problem
	l.pde = nil
}
