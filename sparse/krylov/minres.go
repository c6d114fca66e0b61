package krylov

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// MINRES is the minimal residual method of Paige and Saunders, for a symmetric
// operator, which may be indefinite, and a positive definite preconditioner.
type MINRES struct{ work vectors }

// Solve implements [Method].
func (m *MINRES) Solve(ctx context.Context, x []float64, a sparse.Operator, b []float64, settings Settings) (Report, error) {
	w := m.work.zeros(9, len(b))
	s, err := begin(x, a, b, settings, w[0])
	if s == nil {
		return Report{}, err
	}
	// v are the Lanczos vectors and z their preconditioned images.
	vOld, v, vNew, z, zNew, dOld, d, r := w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8]
	copy(v, b)
	copy(r, b)
	if err := s.precondition(z, v); err != nil {
		return s.Report, err
	}
	beta := math.Sqrt(floats.Dot(v, z))
	eta, cosOld, cos, sinOld, sin := beta, 1.0, 1.0, 0.0, 0.0
	for beta > 0 && linalg.Finite(beta) {
		floats.Scale(1/beta, v)
		floats.Scale(1/beta, z)
		if err := a.Apply(vNew, z); err != nil {
			return s.Report, err
		}
		alpha := floats.Dot(vNew, z)
		floats.AddScaled(vNew, -alpha, v)
		floats.AddScaled(vNew, -beta, vOld)
		if err := s.precondition(zNew, vNew); err != nil {
			return s.Report, err
		}
		betaNew := math.Sqrt(floats.Dot(vNew, zNew))

		// The last two rotations, and a new one, make the new column triangular.
		diagonal, above, farAbove := cos*alpha-cosOld*sin*beta, sin*alpha+cosOld*cos*beta, sinOld*beta
		pivot := math.Hypot(diagonal, betaNew)
		if !(pivot > 0) || !linalg.Finite(pivot) {
			break
		}
		cosOld, sinOld, cos, sin = cos, sin, diagonal/pivot, betaNew/pivot
		for i := range x {
			dOld[i] = (z[i] - farAbove*dOld[i] - above*d[i]) / pivot
			x[i] += cos * eta * dOld[i]
			r[i] = sin*sin*r[i] - cos*eta/pivot*vNew[i]
		}
		eta, beta = -sin*eta, betaNew
		vOld, v, vNew, z, zNew, dOld, d = v, vNew, vOld, zNew, z, d, dOld
		if done, err := s.advance(ctx, norm(r)); done {
			return s.Report, err
		}
	}
	err = s.fail(ErrBreakdown)
	return s.Report, err
}
