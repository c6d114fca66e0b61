// Package parabolic recovers the log-conductivity u of a cube from 64 sensors
// that watch a hot spot spread, with ∂y/∂t = ∇·(eᵘ∇y). It is the second problem
// of Section 4.2 in Curtis, "Inexact sequential quadratic programming methods
// for large-scale nonlinear optimization" (2007), with PETSc's constants.
package parabolic

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/diffusion"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Cells is the number along each edge of the cube.
	Cells int
	// Steps is the number of implicit Euler steps up to time 1.
	Steps int
	// Alpha weighs the regularization, and Beta its term without derivatives.
	Alpha, Beta float64
	// Bias is the error in every reading.
	Bias float64
}

// Default returns the thesis's size.
func Default() Config { return Config{Cells: 8, Steps: 8, Alpha: 1, Beta: 0.01, Bias: 0.01} }

// New returns the problem in the full space.
func New(ctx context.Context, c Config) (*pde.FullSpace, error) {
	if c.Steps < 1 {
		return nil, fmt.Errorf("parabolic: the number of steps must be positive, not %d", c.Steps)
	}
	p := &diffusion.Inverse{Grid: diffusion.Grid{M: c.Cells}, Steps: c.Steps, Alpha: c.Alpha, Beta: c.Beta, Bias: c.Bias}
	if err := p.Check("parabolic"); err != nil {
		return nil, err
	}
	p.Source = p.Sample(func(x [3]float64) float64 {
		if max(math.Abs(x[0]-0.5), math.Abs(x[1]-0.5), math.Abs(x[2]-0.5)) < 0.1-1e-12 {
			return 1000
		}
		return 0
	})
	p.Truth = p.Sample(func(x [3]float64) float64 { return 0.5 + diffusion.Bump(x, 0.5, 10) })
	return p.Problem(ctx)
}
