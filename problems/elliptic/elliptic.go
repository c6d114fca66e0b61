// Package elliptic recovers the log-conductivity u of a cube from 64 readings
// of a steady potential y, with −∇·(eᵘ∇y) + mean(y) = q. It is the first problem
// of Section 4.2 in Curtis, "Inexact sequential quadratic programming methods
// for large-scale nonlinear optimization" (2007), with PETSc's constants.
package elliptic

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/diffusion"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Cells is the number along each edge of the cube.
	Cells int
	// Alpha weighs the regularization, and Beta its term without derivatives.
	Alpha, Beta float64
	// Bias is the error in every reading.
	Bias float64
}

// Default returns the thesis's size.
func Default() Config { return Config{Cells: 16, Alpha: 0.1, Beta: 1e-5, Bias: 0.01} }

// New returns the problem in the full space. The mean of y is an extra unknown.
func New(ctx context.Context, c Config) (*pde.FullSpace, error) {
	p := &diffusion.Inverse{Grid: diffusion.Grid{M: c.Cells}, Alpha: c.Alpha, Beta: c.Beta, Bias: c.Bias}
	if err := p.Check("elliptic"); err != nil {
		return nil, err
	}
	p.Source = p.Sample(func(x [3]float64) float64 {
		return 100 * math.Sin(2*math.Pi*x[0]) * math.Sin(2*math.Pi*x[1]) * math.Sin(2*math.Pi*x[2])
	})
	p.Truth = p.Sample(func(x [3]float64) float64 { return diffusion.Bump(x, 0.25, 20) - diffusion.Bump(x, 0.75, 20) })
	p.Reference = floats.Sum(p.Truth) / float64(len(p.Truth))
	return p.Problem(ctx)
}
