package krylov

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// CG is conjugate gradients, for a symmetric positive definite operator and
// preconditioner. Negative curvature is a breakdown, unless there is a Radius.
type CG struct {
	// Radius, if not 0, truncates the iteration as Steihaug and Toint do: on
	// reaching ‖x‖ = Radius, or negative curvature, it stops on that sphere.
	Radius float64
	work   vectors
}

// Solve implements [Method].
func (m *CG) Solve(ctx context.Context, x []float64, a sparse.Operator, b []float64, settings Settings) (Report, error) {
	w := m.work.zeros(5, len(b))
	s, err := begin(x, a, b, settings, w[0])
	if s == nil {
		return Report{}, err
	}
	r, z, p, image := w[1], w[2], w[3], w[4]
	copy(r, b)
	for last := math.Inf(1); ; {
		if err := s.precondition(z, r); err != nil {
			return s.Report, err
		}
		rz := floats.Dot(r, z)
		floats.AddScaledTo(p, z, rz/last, p)
		if err := a.Apply(image, p); err != nil {
			return s.Report, err
		}
		curvature := floats.Dot(p, image)
		alpha, truncated := rz/curvature, false
		if m.Radius > 0 {
			if edge := linalg.StepToBoundary(floats.Dot(x, x), floats.Dot(x, p), floats.Dot(p, p), m.Radius); curvature <= 0 || alpha > edge {
				alpha, truncated = edge, true
			}
		}
		if !linalg.Finite(alpha) || !linalg.Finite(curvature) || !(rz > 0) || curvature <= 0 && !truncated {
			err := s.fail(ErrBreakdown)
			return s.Report, err
		}
		floats.AddScaled(x, alpha, p)
		floats.AddScaled(r, -alpha, image)
		if last = rz; truncated {
			return Report{s.Iterations + 1, norm(r)}, nil
		}
		if done, err := s.advance(ctx, norm(r)); done {
			return s.Report, err
		}
	}
}
