package composite

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

const (
	cgTol = 1e-2
	// cgMemory bounds the numbers that the directions may take up, and
	// maxCGIterations the cost of orthogonalizing against them.
	cgMemory        = 1 << 26
	maxCGIterations = 300
)

// A tangent is an approximate solution t̃ of the tangential subproblem.
type tangent struct {
	step, cauchy []float64
	gradient     []float64 // the projected gradient W̃g, as a dual vector
	isCauchy     bool
}

// A direction is what one iteration leaves for later ones.
type direction struct {
	p, hp, z, r     []float64
	curvature, size float64 // ⟨p, Hp⟩ and ‖z‖
	// row and column are this direction's sums of |Ŝ|.
	row, column float64
}

// tangentialStep is Algorithm 4.5: truncated conjugate gradients with inexact
// projections, and so with full orthogonalization.
func (m *model) tangentialStep(ctx context.Context, g, normal []float64, xi float64) (*tangent, error) {
	size := m.x.DualNorm(g)
	z, err := m.project(ctx, g, func(z []float64) float64 { return xi * min(m.x.Norm(z), m.radius, size) }) // (4.20)
	if err != nil {
		return nil, err
	}
	t := &tangent{step: make([]float64, len(g)), gradient: m.x.Dual(z), isCauchy: true}
	t.cauchy = t.step
	var earlier []direction
	first, r, total := m.x.Norm(z), t.gradient, slices.Clone(normal)
	for limit := min(len(g), maxCGIterations, 10+cgMemory/(4*len(g)+1)); len(earlier) < limit; {
		d := direction{z: z, r: r, size: m.x.Norm(z), p: floats.ScaleTo(make([]float64, len(z)), -1, z), hp: make([]float64, len(z))}
		if !(d.size > max(cgTol*first, 1e-15*size)) || !m.FixedTolerance && lostOrthogonality(earlier, &d) {
			break
		}
		for _, e := range earlier {
			floats.AddScaled(d.p, -floats.Dot(d.p, e.hp)/e.curvature, e.p)
		}
		if err := m.hessian.Apply(d.hp, d.p); err != nil {
			return nil, err
		}
		m.statistics.CGIterations++
		alpha, last := m.stepLength(&d, total)
		floats.AddScaled(t.step, alpha, d.p)
		floats.AddScaled(total, alpha, d.p)
		if earlier, t.isCauchy = append(earlier, d), len(earlier) == 0; t.isCauchy {
			t.cauchy = slices.Clone(t.step)
		}
		if last {
			break
		}
		r = floats.AddScaledTo(make([]float64, len(r)), r, alpha, d.hp)
		size := m.x.DualNorm(r)
		if z, err = m.project(ctx, r, func(z []float64) float64 { return xi * min(m.x.Norm(z), size) }); err != nil { // (4.22)
			return nil, err
		}
	}
	return t, nil
}

// stepLength is steps (c) to (g): the minimizer along p within the trust region,
// from the total step so far, and whether the iteration ends there.
func (m *model) stepLength(d *direction, total []float64) (alpha float64, last bool) {
	slope, square := floats.Dot(d.r, d.p), m.x.Dot(d.p, d.p)
	d.curvature = floats.Dot(d.p, d.hp)
	if !(square > 0) || math.IsNaN(0*d.curvature) || slope == 0 && d.curvature >= 0 {
		return 0, true
	}
	sign := -math.Copysign(1, slope)
	edge := linalg.StepToBoundary(m.x.Dot(total, total), sign*m.x.Dot(total, d.p), square, m.radius)
	if d.curvature <= 0 {
		m.statistics.Nonconvex++
	} else if math.Abs(slope) < edge*d.curvature {
		return -slope / d.curvature, false
	}
	return sign * edge, true
}

// lostOrthogonality is Remark B.2. With exact projections Ŝ = D⁻¹(ZᵀR − D²)D⁻¹
// is zero; once √(‖Ŝ‖₁‖Ŝ‖∞), a bound on its norm, passes ½, more iterations
// would not help.
func lostOrthogonality(earlier []direction, d *direction) bool {
	d.row = math.Abs(floats.Dot(d.z, d.r)/(d.size*d.size) - 1)
	d.column = d.row
	var rows, columns float64
	for i := range earlier {
		e := &earlier[i]
		below, above := math.Abs(floats.Dot(d.z, e.r))/(d.size*e.size), math.Abs(floats.Dot(e.z, d.r))/(d.size*e.size)
		d.row, e.column, d.column, e.row = d.row+below, e.column+below, d.column+above, e.row+above
		rows, columns = max(rows, e.row), max(columns, e.column)
	}
	return len(earlier) > 0 && max(rows, d.row)*max(columns, d.column) > 0.25
}
