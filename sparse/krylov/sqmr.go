package krylov

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// SQMR is the symmetric quasi-minimal residual method of Freund and Nachtigal,
// for a symmetric operator and preconditioner, both of which may be indefinite.
type SQMR struct{ work vectors }

// Solve implements [Method].
func (m *SQMR) Solve(ctx context.Context, x []float64, a sparse.Operator, b []float64, settings Settings) (Report, error) {
	w := m.work.zeros(7, len(b))
	s, err := begin(x, a, b, settings, w[0])
	if s == nil {
		return Report{}, err
	}
	// r is the residual of the conjugate gradient iterate, which x smooths.
	r, z, p, image, lag, smoothed := w[1], w[2], w[3], w[4], w[5], w[6]
	copy(r, b)
	copy(smoothed, b)
	for last, tau := math.Inf(1), s.Residual; ; {
		if err := s.precondition(z, r); err != nil {
			return s.Report, err
		}
		rz := floats.Dot(r, z)
		floats.AddScaledTo(p, z, rz/last, p)
		if err := a.Apply(image, p); err != nil {
			return s.Report, err
		}
		alpha := rz / floats.Dot(p, image)
		floats.AddScaled(r, -alpha, image)
		theta := norm(r) / tau
		if !linalg.Finite(alpha) || !linalg.Finite(theta) || rz == 0 {
			err := s.fail(ErrBreakdown)
			return s.Report, err
		}
		weight := 1 / (1 + theta*theta)
		for i := range x {
			lag[i] += alpha * p[i] // the conjugate gradient iterate, less x
			x[i] += weight * lag[i]
			lag[i] *= 1 - weight
			smoothed[i] += weight * (r[i] - smoothed[i])
		}
		last, tau = rz, tau*theta*math.Sqrt(weight)
		if done, err := s.advance(ctx, norm(smoothed)); done {
			return s.Report, err
		}
	}
}
