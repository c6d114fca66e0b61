package auto

import (
	"fmt"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// JudgeMesh makes a result stalled if its free shape has come to rest against a flat cell. The slopes there may
// be small, but it is the mesh that holds the shape, and not the problem.
func JudgeMesh(problem solvers.Problem, result *solvers.Result) {
	inner, isPDE := pde.AsProblem(problem)
	point, isSolved := result.Point.(interface{ State() []float64 })
	if !isPDE || !isSolved || result.Status != solvers.Optimal && result.Status != solvers.Stalled {
		return
	}
	shape := cellwise.ShapeOf(inner.System())
	if shape == nil {
		return
	}
	if err := shape.Collapse(point.State()); err != nil {
		result.Status = solvers.Stalled
		result.Test = ""
		result.Reason = fmt.Sprintf("%v; limit the shape there, or mesh it anew and go on from that", err)
	}
}
