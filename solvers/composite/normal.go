package composite

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse/krylov"
)

// normalStep is Algorithm 4.1: the dogleg towards the linearized constraints.
func (m *model) normalStep(ctx context.Context, xi float64) ([]float64, error) {
	c, radius := m.it.C, normalShare*m.radius
	gradient, image := make([]float64, len(m.it.X)), make([]float64, len(c))
	if err := m.it.J.ApplyTrans(gradient, m.y.image(m.y.Inverse, c)); err != nil {
		return nil, err
	}
	step := m.x.primal(gradient)
	if err := m.it.J.Apply(image, step); err != nil {
		return nil, err
	}
	square, curvature := floats.Dot(gradient, step), m.y.dualDot(image, image)
	if !(square > 0 && curvature > 0) {
		return make([]float64, len(step)), nil
	}
	floats.Scale(-square/curvature, step) // (4.2)
	if length := m.x.norm(step); length >= radius {
		floats.Scale(radius/length, step)
		return step, nil
	}

	left := floats.AddScaledTo(image, c, -square/curvature, image)
	allowed := xi * m.y.dualNorm(left) // (4.5)
	if allowed <= 1e-15*xi*m.y.dualNorm(c) {
		return step, nil // the Cauchy point solves the equations
	}
	rest, _, err := m.solve(ctx, m.here, m.x.dual(step), left, func([]float64) float64 { return allowed }) // (4.3)
	if err != nil {
		return nil, err
	}
	if square := m.x.dot(rest, rest); square > 0 {
		floats.AddScaled(step, min(1, krylov.ToSphere(m.x.dot(step, step), m.x.dot(step, rest), square, radius)), rest)
	}
	return step, nil
}
