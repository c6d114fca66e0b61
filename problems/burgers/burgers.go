// Package burgers is distributed control of the steady Burgers equation,
//
//	−ν·y″ + y·y′ = r + u on (0, 1), with y = 0 at both ends,
//
// towards a step. It is Chapter 4 of Wang's thesis on generalized trust-region
// SQP methods (2003).
package burgers

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/valid"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	Viscosity float64
	// Penalty is α, the weight of the control in the objective.
	Penalty float64
	// Source is r.
	Source float64
	// Cells is the number of linear elements, at least 2.
	Cells int
}

// Default returns the thesis's case. Its penalty is so small that an accurate
// optimum needs a tolerance of 1e-9.
func Default() Config { return Config{Viscosity: 1e-2, Penalty: 1e-5, Source: 1, Cells: 128} }

// New returns the problem in the full space, starting from y = u = 0, with the
// inner product of H¹₀ × L².
func New(_ context.Context, c Config) (*pde.FullSpace, error) {
	if err := valid.Positive("burgers", map[string]float64{"the viscosity": c.Viscosity, "the penalty": c.Penalty}); err != nil {
		return nil, err
	}
	if c.Cells < 2 {
		return nil, fmt.Errorf("burgers: the number of cells must be at least 2, not %d", c.Cells)
	}
	form, all := fem.NewForm(1), fem.Cells()
	y, v := form.Scalar("velocity", fem.P1)
	u, slope := form.ControlField("force", fem.P1, all), form.Grad(y)[0]
	form.Equation(all.Integral(slope.Mul(form.Grad(v)[0]).Scale(c.Viscosity), y.Mul(slope).Sub(u.Shift(c.Source)).Mul(v)))
	form.Fix(y, fem.Boundary(), expr.Const(0))
	misfit := y.Sub(c.target(form.Position()[0])).Pow(2).Add(u.Pow(2).Scale(c.Penalty))
	form.Objective(fem.Integral{Domain: all, Integrand: misfit.Scale(0.5), Degree: 2})

	if err := pde.CheckMemory(form, 4*float64(c.Cells)); err != nil { // the optimizer holds more than the state
		return nil, fmt.Errorf("burgers: %w", err)
	}
	return discretize(form, all.Integral(slope.Pow(2), u.Pow(2)), fem.Subdivide(c.Cells, 0, 1))
}

// discretize puts the form on a grid, with the inner product of a squared norm.
func discretize(form *fem.Form, norm fem.Integral, lines []float64) (*pde.FullSpace, error) {
	mesh, err := fem.Grid(nil, lines)
	if err != nil {
		return nil, err
	}
	system, err := form.Discretize(mesh)
	if err != nil {
		return nil, err
	}
	gram, err := system.Gram(norm)
	if err != nil {
		return nil, err
	}
	states, _, _ := system.Dims()
	return pde.NewFullSpace(system, pde.FullSpaceOptions{
		Variables: pde.NewMetric(gram), Multipliers: pde.NewMetric(gram.Submatrix(0, states, 0, states)),
		Grid: &pde.Grid{Lines: lines, Discretize: func(lines []float64) (*pde.FullSpace, error) { return discretize(form, norm, lines) }},
	})
}

// target is the piecewise linear function that is 1 at the interior nodes left
// of the middle, and 0 at the others.
func (c Config) target(x expr.Expr) expr.Expr {
	node, firstZero := x.Scale(float64(c.Cells)), expr.Const(math.Ceil(float64(c.Cells)/2))
	return expr.Max(expr.Const(0), expr.Min(expr.Const(1), expr.Min(node, firstZero.Sub(node))))
}
