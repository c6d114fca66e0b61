package condensed

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// A Gauge fixes the idle directions of a problem at one point: those along which it changes by no more than the error
// of its mesh, as when a whole shape shifts or turns. The Hessian is singular along those. So steps are kept
// orthogonal to them in a [Smoothing] S, and only the slopes of such steps count.
type Gauge struct {
	// Variables are those of the smoothing.
	Variables []int
	// Idle has the directions r, with an entry for each of those. They are orthonormal in S.
	Idle [][]float64
	// images has S·r for each.
	images [][]float64
}

// minIndependence is the share of its squared length that a direction must have apart from those before it.
const minIndependence = 1e-4

// NewGauge returns that of some directions, which it changes and keeps. It uses Gram and Schmidt's method.
func NewGauge(s *Smoothing, idle [][]float64) (*Gauge, error) {
	g := &Gauge{Variables: s.Variables}
	for _, direction := range idle {
		image := make([]float64, len(direction))
		if err := s.Gram.Apply(image, direction); err != nil {
			return nil, err
		}
		whole := floats.Dot(direction, image)
		for k, known := range g.Idle {
			share := floats.Dot(known, image)
			floats.AddScaled(direction, -share, known)
			floats.AddScaled(image, -share, g.images[k])
		}
		rest := floats.Dot(direction, image)
		if !(rest > minIndependence*whole) {
			continue
		}
		floats.Scale(1/math.Sqrt(rest), direction)
		floats.Scale(1/math.Sqrt(rest), image)
		g.Idle = append(g.Idle, direction)
		g.images = append(g.images, image)
	}
	return g, nil
}

// Project replaces a gradient g by g − Σ (rᵀg)·S·r. That has no slope along an idle direction r, and the same as
// before along every step.
func (g *Gauge) Project(gradient []float64) {
	for k, direction := range g.Idle {
		var slope float64
		for i, j := range g.Variables {
			slope += direction[i] * gradient[j]
		}
		for i, j := range g.Variables {
			gradient[j] -= slope * g.images[k][i]
		}
	}
}

// ProjectRows returns a Jacobian with each of its few rows projected.
func (g *Gauge) ProjectRows(jacobian sparse.Operator) (sparse.Operator, error) {
	rows, columns := jacobian.Dims()
	values := make([]float64, rows*columns)
	unit := make([]float64, rows)
	for i := range rows {
		row := values[i*columns:][:columns]
		clear(unit)
		unit[i] = 1
		if err := jacobian.ApplyTrans(row, unit); err != nil {
			return nil, err
		}
		g.Project(row)
	}
	return sparse.Dense(rows, columns, values)
}

// Anchored is for a method that keeps to no gauge. It returns a Hessian with a curvature along each idle shift, so that
// steps have no part along those, and are otherwise the same. Any other operator is returned as it is.
func Anchored(hessian sparse.Operator) (sparse.Operator, error) {
	m, isCondensed := hessian.(*Matrix)
	if !isCondensed || m.parts.Anchored == nil {
		return hessian, nil
	}
	parts, err := m.parts.Anchored()
	if parts == nil {
		return hessian, err
	}
	anchored := m.clone()
	anchored.parts = *parts
	return anchored, nil
}
