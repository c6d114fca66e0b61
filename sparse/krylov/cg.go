package krylov

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// TruncatedCG minimizes ½xᵀAx − bᵀx within ‖x‖ ≤ radius from x = 0, for a
// symmetric A, as Steihaug and Toint do: on meeting the boundary or negative
// curvature it stops on the boundary.
func TruncatedCG(ctx context.Context, x []float64, a sparse.Operator, b []float64, radius float64, settings Settings) (Report, error) {
	if err := settings.complete(a, x, b); err != nil {
		return Report{}, err
	}
	clear(x)
	residual, direction, image := slices.Clone(b), slices.Clone(b), make([]float64, len(b))
	report := Report{Residual: floats.Norm(b, 2)}
	for goal := settings.Tol * report.Residual; !(report.Residual <= goal); {
		if report.Iterations == settings.MaxIter {
			return report, ErrNotConverged
		}
		if err := ctx.Err(); err != nil {
			return report, err
		}
		if err := a.Apply(image, direction); err != nil {
			return report, err
		}
		square, curvature := report.Residual*report.Residual, floats.Dot(direction, image)
		xx, xp, pp := floats.Dot(x, x), floats.Dot(x, direction), floats.Dot(direction, direction)
		alpha := (math.Sqrt(xp*xp+pp*(radius*radius-xx)) - xp) / pp
		inside := curvature > 0 && square/curvature < alpha
		if inside {
			alpha = square / curvature
		}
		if !finite(alpha) || !finite(curvature) {
			return report, ErrBreakdown
		}
		floats.AddScaled(x, alpha, direction)
		floats.AddScaled(residual, -alpha, image)
		if report.Iterations, report.Residual = report.Iterations+1, floats.Norm(residual, 2); !inside {
			break
		}
		floats.AddScaledTo(direction, residual, report.Residual*report.Residual/square, direction)
	}
	return report, nil
}
