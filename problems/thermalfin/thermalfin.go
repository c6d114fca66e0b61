// Package thermalfin recovers five conductivities and the Biot number of a heat
// sink from the temperature at its root. It is Section 4.1 of Grundvig and
// Heinkenschloss, "Line-search based optimization using function approximations
// with tunable accuracy" (2024), with a penalty and a start of our own.
package thermalfin

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/valid"
	"github.com/saddle-opt/saddle/sparse"
)

// Parameters are the conductivities of the post and of the four fins from the
// bottom up, and then the Biot number.
type Parameters [6]float64

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Refine is the number of cells across a fin.
	Refine int
	// Penalty is ω, the weight of the distance from Truth.
	Penalty float64
	// Truth gives the target temperature, and so is the optimum if it is within the bounds.
	Truth, Start, Lower, Upper Parameters
}

// Default returns the paper's case, with about 18,000 unknowns.
func Default() Config {
	return Config{
		Refine: 11, Penalty: 1e-2,
		Truth: Parameters{1, 1, 1, 1, 1, 0.1}, Start: Parameters{0.3, 6.4, 7.5, 5, 2.3, 0.77},
		Lower: Parameters{0.1, 0.1, 0.1, 0.1, 0.1, 0.01}, Upper: Parameters{10, 10, 10, 10, 10, 1},
	}
}

const (
	root    = "root"
	surface = "surface"
)

func region(i int) string { return fmt.Sprint("part ", i) }

// New returns the problem, which the caller must Close. It is
// [pde.Coercive], so its reduced models have rigorous error bounds.
func New(ctx context.Context, c Config) (*pde.Problem, error) {
	if err := valid.Positive("thermal-fin", map[string]float64{
		"the refinement": float64(c.Refine), "the penalty": c.Penalty, "each true parameter": slices.Min(c.Truth[:]),
		"each lower bound": slices.Min(c.Lower[:]), "each parameter of the start": slices.Min(c.Start[:]),
	}); err != nil {
		return nil, err
	}
	form, _, heat := conduction()
	form.Objective(heat)
	mesh, err := c.mesh(form)
	if err != nil {
		return nil, fmt.Errorf("thermal-fin: %w", err)
	}
	coercive, err := c.measureTruth(ctx, form, mesh)
	if err != nil {
		return nil, err
	}

	form, mu, heat := conduction()
	form.Misfit(coercive.Curvature, heat)
	for i, truth := range c.Truth { // the root has length 1
		form.Objective(fem.Boundary(root).Integral(mu[i].Shift(-truth).Pow(2).Scale(c.Penalty / 2)))
	}
	return pde.FromForm(form, pde.Options{Controls: c.Start[:], Lower: c.Lower[:], Upper: c.Upper[:], Coercive: coercive}, mesh)
}

// conduction returns the state equation, its parameters, and the output.
func conduction() (*fem.Form, expr.Vector, fem.Integral) {
	form := fem.NewForm(2)
	temperature, s := form.Scalar("temperature", fem.P1)
	mu := form.Controls(len(Parameters{}))
	for i, conductivity := range mu[:5] {
		form.Equation(fem.Cells(region(i)).Integral(conductivity.Mul(form.Grad(temperature).Dot(form.Grad(s)))))
	}
	form.Equation(fem.Boundary(surface).Integral(mu[5].Mul(temperature).Mul(s)), fem.Boundary(root).Integral(s.Neg()))
	return form, mu, fem.Boundary(root).Integral(temperature)
}

// measureTruth returns the constants in the energy norm at the true parameters.
// The output bᵀy has the source b of the equation, so the square of its dual
// norm, the objective's curvature, is also the target temperature.
func (c Config) measureTruth(ctx context.Context, form *fem.Form, mesh *fem.Mesh) (*pde.Coercive, error) {
	problem, err := pde.FromForm(form, pde.Options{}, mesh)
	if err != nil {
		return nil, err
	}
	defer problem.Close()
	truth, err := problem.Solve(ctx, c.Truth[:], nil)
	if err != nil {
		return nil, err
	}
	coercive := &pde.Coercive{Norm: new(sparse.CSR), Curvature: truth.Objective(), Coercivity: func(mu []float64) float64 {
		least := math.Inf(1)
		for i, v := range mu {
			least = min(least, v/c.Truth[i])
		}
		return least
	}}
	return coercive, problem.System().StateJacobian(coercive.Norm, truth.State(), c.Truth[:])
}

// mesh covers the post [2.5, 3.5]×[0, 4], and fins of width 6 below y = 1, …, 4.
func (c Config) mesh(form *fem.Form) (*fem.Mesh, error) {
	if err := pde.CheckMemory(form, 288*float64(c.Refine)*float64(c.Refine)); err != nil {
		return nil, err
	}
	inPost := func(x []float64) bool { return math.Abs(x[0]-3) < 0.5 }
	mesh, err := fem.Grid(func(x []float64) bool { return inPost(x) || math.Ceil(x[1])-x[1] < 0.25 },
		fem.Subdivide(24*c.Refine, 0, 6), fem.Subdivide(16*c.Refine, 0, 4))
	if err != nil {
		return nil, err
	}
	mesh.MarkRegion(region(0), inPost)
	for i := 1; i <= 4; i++ {
		mesh.MarkRegion(region(i), func(x []float64) bool { return !inPost(x) && int(math.Ceil(x[1])) == i })
	}
	mesh.MarkBoundary(root, func(x []float64) bool { return x[1] == 0 })
	mesh.MarkBoundary(surface, func(x []float64) bool { return x[1] > 0 })
	return mesh, nil
}
