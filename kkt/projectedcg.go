package kkt

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// ProjectedCG solves systems by conjugate gradients on the null space of A.
// It needs only products with H, and forms A as a dense matrix, so it suits
// many variables with few constraints. The zero value is ready to use.
//
// It notices indefiniteness only along the directions it takes. If it reaches
// its iteration limit, it returns its last iterate, which still satisfies the
// constraints and lowers the quadratic.
type ProjectedCG struct {
	// Tol is the reduction of the projected residual r at which to stop. The
	// default is min(0.01, √‖r‖), which gives superlinear convergence.
	Tol float64
	// Iterations counts the steps of all solves so far.
	Iterations int

	system System
	rows   *rowSpace
}

// Prepare implements [Solver].
func (p *ProjectedCG) Prepare(system System) error {
	p.system = System{}
	if !(p.Tol >= 0 && p.Tol < 1) {
		return fmt.Errorf("kkt: the tolerance %v is not in (0, 1)", p.Tol)
	}
	err := system.check()
	if err != nil {
		return err
	}
	if p.rows, err = newRowSpace(system.A); err == nil {
		p.system = system
	}
	return err
}

// Solve implements [Solver].
func (p *ProjectedCG) Solve(ctx context.Context, s, lambda, g, c []float64) error {
	return p.rows.solve(&p.system, s, lambda, g, c, func(x []float64) error { return p.iterate(ctx, x) })
}

func (p *ProjectedCG) iterate(ctx context.Context, x []float64) error {
	residual, direction, image := slices.Clone(x), make([]float64, len(x)), make([]float64, len(x))
	floats.Scale(-1, residual)
	clear(x)
	square, beta, tol := floats.Dot(residual, residual), 0.0, p.Tol
	if tol == 0 {
		tol = min(0.01, math.Pow(square, 0.25))
	}
	goal := tol * tol * square
	for range 5*len(x) + 10 {
		if err := ctx.Err(); err != nil || square <= goal {
			return err
		}
		p.Iterations++
		floats.AddScaledTo(direction, residual, beta, direction)
		if err := p.system.curvature(image, direction); err != nil {
			return err
		}
		curvature := floats.Dot(direction, image)
		if !linalg.Finite(curvature) {
			return errNotFinite
		}
		if curvature <= 0 {
			return ErrIndefinite
		}
		floats.AddScaled(x, square/curvature, direction)
		floats.AddScaled(residual, -square/curvature, image)
		p.rows.project(residual)
		next := floats.Dot(residual, residual)
		square, beta = next, next/square
	}
	return nil
}
