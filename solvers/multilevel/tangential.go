package multilevel

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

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
	// These are c₁ and c₂ of (3.13), for which the thesis gives no values. A Newton step gains
	// about χ²/2‖H‖, so they catch only a solve that has gained next to nothing.
	decreaseShare    = 1e-4
	inverseCurvature = 1e-4
)

// errSmallDecrease reports a tangential step that fails (3.13).
var errSmallDecrease = errors.New("the tangential step lowers the model too little")

// tangentialStep solves the subproblem (3.108) from the end of the quasi-normal step, and returns
// the model's iterate at its solution, with multipliers.
//
// The thesis uses a trust-region method for it, and this the line search of sqp. The subproblem
// keeps the constraints at their values after the quasi-normal step, so (3.11) holds to the
// accuracy of the solve, and its barrier ensures (3.10). But the solve may fail, so the decrease
// (3.13) is checked, and the error is errSmallDecrease if it falls short.
func (l *level) tangentialStep(ctx context.Context, normal *run.Iterate, radius float64) (*run.Iterate, error) {
	// The criticality measure χ of (3.8) is the norm of the projected gradient. The same solve
	// gives the least-squares multipliers.
	projected, multipliers, err := l.solveAugmented(ctx, normal, normal.G, make([]float64, len(normal.C)))
	isProjected := err == nil
	if !isProjected {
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
	if err := ctx.Err(); err != nil {
		return nil, err
	}

	// No decrease is due from a start that meets the tolerance, and none is known without χ.
	startsOptimal := result.Status == solvers.Optimal && result.Iterations == 0
	if isProjected && !startsOptimal && !decreasesEnough(normal, &end, multipliers, criticality, radius) {
		return nil, errSmallDecrease
	}
	return &end, nil
}

// decreasesEnough reports whether a tangential step lowers the model's Lagrangian by at least
//
//	c₁χ·min(c₂χ, (1 − αⁿ)Δ),  (3.13)
//
// or that amount is lost in rounding. With the least-squares multipliers, what the step misses of
// its constraints has no effect on the Lagrangian to first order.
func decreasesEnough(from, to *run.Iterate, multipliers []float64, criticality, radius float64) bool {
	required := decreaseShare * criticality * min(inverseCurvature*criticality, (1-normalShare)*radius)
	decrease := from.F - to.F + floats.Dot(multipliers, from.C) - floats.Dot(multipliers, to.C)
	return decrease >= required || required <= roundingError(from)
}
