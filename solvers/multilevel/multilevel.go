// Package multilevel is trust-region SQP on nonlinear models that may live in a smaller space,
// for problems with equality constraints, or none.
//
// It is Algorithm 3.2.1 of Wang, "A generalized trust region SQP algorithm for equality
// constrained optimization" (2003), whose symbols and equation numbers the comments use. Without
// constraints that is Algorithm 3.5.1. On the model, a quasi-normal step reduces the constraints
// c, and a tangential step then reduces the objective f, both within the radius Δ. Their sum is
// carried to the true problem, and judged by its augmented Lagrangian f + λᵀc + ½ρ‖c‖².
//
// The true problem is evaluated once for each trial step, and no saddle-point system of its size
// is solved unless the model is as large.
//
// Start reading at solver.loop. Then level.go sets a model up and takes a step on it, whose two
// parts are in normal.go and tangential.go.
package multilevel

import (
	"context"
	"errors"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Method is the algorithm.
type Method struct {
	// Builder makes the models, which may be [solvers.CoarseModel]s. saddle.Minimize supplies
	// reduced-order models for a pde.Problem, and adaptive grids for a pde.FullSpace that has a
	// Grid.
	Builder solvers.ModelBuilder
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(
	ctx context.Context, problem solvers.Problem, settings solvers.Settings,
) (*solvers.Result, error) {
	switch {
	case m.Builder == nil:
		return nil, errors.New("multilevel: the method needs a model builder, and this problem has none built in")
	case settings.Merit != "":
		return nil, errors.New("multilevel: the merit function is always the augmented Lagrangian")
	}
	loop := func(ctx context.Context, r *run.Run) error {
		return new(solver).loop(ctx, r, m.Builder)
	}
	return run.Do(ctx, "multilevel", problem, settings, loop, m.Builder)
}
