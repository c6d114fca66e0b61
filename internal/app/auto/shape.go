package auto

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A free shape may come to rest against the limits of its mesh. The slopes there can be small, but it is then the
// mesh that holds the shape, and not the problem. No other method would get further.

// A solvedPoint is a *pde.Point, or a type that embeds one.
type solvedPoint interface{ State() []float64 }

// JudgeMesh makes a result stalled if its mesh holds its free shape, and says where the mesh is in the way of one
// that has failed.
func JudgeMesh(problem solvers.Problem, result *solvers.Result) {
	inner, isPDE := pde.AsProblem(problem)
	if !isPDE {
		return
	}
	if err := meshLimit(cellwise.ShapeOf(inner.System()), result); err != nil {
		result.Status = solvers.Stalled
		result.Test = ""
		result.Reason = fmt.Sprintf("the mesh cannot follow any further: %v; limit the shape there, "+
			"or mesh it anew and go on from that", err)
	}
}

// meshLimit returns that at which a result with a free shape has ended, or nil. The shape may be nil.
func meshLimit(shape cellwise.Shape, result *solvers.Result) error {
	point, isSolved := result.Point.(solvedPoint)
	switch {
	case shape == nil || !isSolved:
		return nil
	case result.Status == solvers.Optimal:
		return cmp.Or(shape.Collapse(point.State()), shape.Overturn(point.State()))
	case isFailure(result.Status):
		return cmp.Or(shape.Obstruction(point.State()), shape.Overturn(point.State()))
	}
	return nil
}

// maxCollapsed is the number of iterations in a row that may have a flat cell. A long step can cause one in passing.
const maxCollapsed = 3

var errCollapsed = errors.New("a cell of the mesh has collapsed")

// untilCollapse returns a check that ends a stage once the mesh stays collapsed, or as another check does. That may
// be nil.
func untilCollapse(shape cellwise.Shape, other func(solvers.Iteration) error) func(solvers.Iteration) error {
	var collapsed int
	return func(it solvers.Iteration) error {
		collapsed++
		if point, isSolved := it.Point.(solvedPoint); !isSolved || shape.Collapse(point.State()) == nil {
			collapsed = 0
		}
		if collapsed >= maxCollapsed {
			return errCollapsed
		}
		if other == nil {
			return nil
		}
		return other(it)
	}
}
