package krylov

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// GMRES is the generalized minimal residual method, for any operator, with the
// preconditioner on the right.
type GMRES struct {
	// Restart is the number of iterations after which the basis is dropped.
	// The default is 100.
	Restart int
	// Flexible allows a preconditioner that varies, such as an inner solve, at
	// the price of a second basis. It also makes iterates cheaper to show to Stop.
	Flexible bool

	work, basis, images, columns vectors
	// rotations holds a cosine and a sine for each column.
	rotations [][2]float64
	rhs, y    []float64
}

// Solve implements [Method].
func (m *GMRES) Solve(ctx context.Context, x []float64, a sparse.Operator, b []float64, settings Settings) (Report, error) {
	if m.Restart < 0 {
		return Report{}, fmt.Errorf("krylov: a restart after %d iterations", m.Restart)
	}
	s, err := begin(x, a, b, settings, m.work.get(0, len(b)))
	if s == nil {
		return Report{}, err
	}
	for {
		before := s.Residual
		done, err := m.cycle(ctx, s)
		switch {
		case done:
			return s.Report, err
		case s.Iterations >= s.MaxIter:
			return s.Report, ErrNotConverged
		case !(s.Residual < 0.9*before):
			return s.Report, ErrBreakdown
		}
	}
}

// cycle improves x within one basis, and leaves its true residual in s.
func (m *GMRES) cycle(ctx context.Context, s *solve) (done bool, err error) {
	n, before := len(s.x), s.Residual
	origin := m.work.get(1, n)
	copy(origin, s.x)
	floats.ScaleTo(m.basis.get(0, n), 1/s.Residual, s.residual)
	m.rhs, m.rotations = append(m.rhs[:0], s.Residual), m.rotations[:0]
	for last := false; !last; {
		if err := ctx.Err(); err != nil {
			return true, err
		}
		grown, err := m.extend(s)
		if err != nil {
			return true, err
		}
		s.Iterations++
		j := len(m.rotations)
		estimate := math.Abs(m.rhs[j])
		last = !grown || j == cmp.Or(m.Restart, 100) || s.Iterations >= s.MaxIter || estimate <= 1e-15*before
		if !last && !s.wantsIterate(estimate) {
			continue
		}
		if err := m.form(s, origin); err != nil {
			return true, err
		}
		if done, err := s.test(); done {
			return true, err
		}
		// A restart refines what rounding keeps this basis from resolving.
		last = last || estimate < 0.01*s.Residual
	}
	if !(s.Residual <= before) {
		copy(s.x, origin)
		s.Residual = before
	}
	return false, nil
}

// extend takes one Arnoldi step, and reports whether another can follow.
func (m *GMRES) extend(s *solve) (bool, error) {
	j, n := len(m.rotations), len(s.x)
	z := m.work.get(2, n)
	if m.Flexible && s.Preconditioner != nil {
		z = m.images.get(j, n)
	}
	next, h := m.basis.get(j+1, n), m.columns.get(j, j+1)
	if err := s.precondition(z, m.basis[j]); err != nil {
		return false, err
	}
	if err := s.a.Apply(next, z); err != nil {
		return false, err
	}
	for i := range h {
		h[i] = floats.Dot(next, m.basis[i])
		floats.AddScaled(next, -h[i], m.basis[i])
	}
	length, size := norm(next), norm(h)
	for i, r := range m.rotations {
		h[i], h[i+1] = r[0]*h[i]+r[1]*h[i+1], r[0]*h[i+1]-r[1]*h[i]
	}
	pivot := math.Hypot(h[j], length)
	if !(pivot > 1e-16*size) || !linalg.Finite(pivot) {
		return false, nil
	}
	cos, sin := h[j]/pivot, length/pivot
	h[j], m.rotations, m.rhs = pivot, append(m.rotations, [2]float64{cos, sin}), append(m.rhs, -sin*m.rhs[j])
	m.rhs[j] *= cos
	floats.Scale(1/length, next)
	return length > 1e-16*size, nil
}

// form sets x to the minimizer in the basis so far.
func (m *GMRES) form(s *solve, origin []float64) error {
	m.y = append(m.y[:0], m.rhs[:len(m.rotations)]...)
	directions, sum := m.basis, m.work.get(3, len(s.x))
	if m.Flexible && s.Preconditioner != nil {
		directions = m.images
	}
	clear(sum)
	for j := len(m.y) - 1; j >= 0; j-- {
		m.y[j] /= m.columns[j][j]
		floats.AddScaled(m.y[:j], -m.y[j], m.columns[j][:j])
		floats.AddScaled(sum, m.y[j], directions[j])
	}
	if !m.Flexible {
		if err := s.precondition(m.work[2], sum); err != nil {
			return err
		}
		sum = m.work[2]
	}
	if linalg.Finite(floats.Sum(sum)) {
		floats.AddTo(s.x, origin, sum)
	}
	return nil
}
