package multilevel

import (
	"context"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

const (
	// barrierShare sets the barrier parameter ς to this share of χΔ, which is the most that a
	// step can gain to first order. The barrier then holds back only steps near the boundary,
	// and vanishes with χ, so that it does not move the solution.
	barrierShare = 0.1
	// maxTangentialIterations bounds the work on a model that the next step will replace.
	maxTangentialIterations = 40
)

// tangentialStep solves the subproblem (3.108) from the end of the quasi-normal step, and returns
// the model's iterate at its solution, with multipliers.
//
// The thesis uses a trust-region method for it, and this the line search of sqp. The subproblem
// keeps the constraints at their values after the quasi-normal step, so (3.11) holds to the
// accuracy of the solve, and its barrier ensures (3.10).
func (l *level) tangentialStep(ctx context.Context, normal *run.Iterate, radius float64) (*run.Iterate, error) {
	// The criticality measure χ of (3.8) is the norm of the projected gradient. The same solve
	// gives the least-squares multipliers.
	projected, multipliers, err := l.solveAugmented(ctx, normal, normal.G, make([]float64, len(normal.C)))
	if err != nil {
		projected = l.x.Primal(normal.G)
		multipliers = l.origin.Multipliers
	}
	criticality := l.x.Norm(projected)

	problem := &barrier{
		level:     l,
		normal:    normal,
		radius:    radius,
		parameter: barrierShare * criticality * radius,
	}
	result, err := sqp.Method{}.Minimize(ctx, run.Subproblem{Problem: problem}, solvers.Settings{
		Tol:            l.tol,
		FeasibilityTol: l.feasibilityTol,
		MaxIter:        maxTangentialIterations,
		Hessian:        l.run.Hessian,
		Multipliers:    multipliers,
	})
	if err != nil {
		return nil, run.Unsuitable(err)
	}

	// A solve that did not converge still gives its best point, but its multipliers may be wild.
	end := *normal
	if point, ok := result.Point.(*barrierPoint); ok {
		end = *point.it
	}
	end.Multipliers = multipliers
	if result.Status == solvers.Optimal {
		end.Multipliers = result.Multipliers
	}
	return &end, ctx.Err()
}
