// Package bypass shapes a graft that joins a narrowed artery, so that the flow
// behind the junction has little vorticity.
//
// It follows Section 4.2 of Grundvig and Heinkenschloss, "Line-search based
// optimization using function approximations with tunable accuracy" (2024). Their
// geometry is not public, so this one is ours.
package bypass

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/valid"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Re is the Reynolds number of the graft's width and its peak inflow.
	Re float64
	// Penalty is ω, the weight of the shape parameters in the objective.
	Penalty float64
	// Bound limits the size of each parameter. It must be below 0.5.
	Bound float64
	// Cells is the number across the artery.
	Cells int
}

// Default returns the paper's first case, with about 7,500 unknowns. The penalty
// keeps most bounds inactive, as they are there; with a much smaller one, many
// corners of the box are local minima.
func Default() Config { return Config{Re: 50, Penalty: 5, Bound: 0.4, Cells: 10} }

// Before it moves, the artery is [0, length]×[0, 1], and the graft stands on it
// at [left, left + 1], with the given height.
const (
	length, left, height = 9, 3, 2
	// lean is the graft's slope, and narrowing the share of the artery that is blocked.
	lean, narrowing = 1, 0.5
	// trickle is the artery's inflow, beside the graft's.
	trickle = 0.2
	// perWall is the number of parameters of each of the graft's walls.
	perWall = 4
)

// New returns the problem, which the caller must Close. Its variables shift the
// inner Bézier points of the graft's upstream wall, and then of the other one,
// from the junction upwards.
func New(_ context.Context, c Config) (*pde.Problem, error) {
	if err := valid.Positive("bypass", map[string]float64{
		"the Reynolds number": c.Re, "the penalty": c.Penalty, "the bound": c.Bound, "0.5 less the bound": 0.5 - c.Bound, "the cells beyond 1": float64(c.Cells - 1),
	}); err != nil {
		return nil, err
	}
	form := c.form()
	mesh, err := c.mesh(form)
	if err != nil {
		return nil, fmt.Errorf("bypass: %w", err)
	}
	return pde.FromForm(form, pde.Options{}, mesh)
}

func (c Config) form() *fem.Form {
	form := fem.NewForm(2)
	v, w := form.Vector("velocity", fem.P2)
	p, q := form.Scalar("pressure", fem.P1)
	mu := form.Controls(2 * perWall)
	form.Move(displacement(form.Position(), mu))
	form.Bound(-c.Bound, c.Bound, mu...)

	formulas := form.Formulas(nil, map[string]any{
		"v": v, "w": w, "p": p, "q": q, "mu": mu,
		"Re": c.Re, "omega": c.Penalty, "left": left, "lean": lean, "trickle": trickle,
		"s": "x - left", // across the graft
	})
	formulas.Equation("(inner(grad(v), grad(w))/Re + ramp*dot(dot(grad(v), v), w) - p*div(w) - q*div(v))*dx")
	formulas.Fix("v = [0, 0] on fixed")
	formulas.Fix("v[0] = trickle*4*y*(1 - y) on artery")
	formulas.Fix("v = 4*s*(1 - s)*[lean, -1] on graft")
	formulas.Minimize("curl(v)^2/2*dx(downstream) + omega/2*dot(mu, mu)*ds(artery)") // The artery has length 1.
	return form
}

// displacement narrows the artery over [0.5, 2.5], leans the graft upstream,
// and bends its walls.
func displacement(x, mu expr.Vector) expr.Vector {
	zero, one := expr.Const(0), expr.Const(1)
	bump := expr.Max(zero, one.Sub(x[0].Shift(-1.5).Pow(2))).Pow(2)
	t, across := expr.Max(zero, x[1].Shift(-1)).Scale(1.0/height), x[0].Shift(-left)
	shift := t.Scale(-lean * height)
	for i := 1; i <= perWall; i++ {
		bernstein := t.Pow(float64(i)).Mul(one.Sub(t).Pow(float64(perWall + 1 - i))).Scale(float64(combin.Binomial(perWall+1, i)))
		shift = shift.Add(bernstein.Mul(mu[i-1].Mul(one.Sub(across)).Add(mu[perWall+i-1].Mul(across))))
	}
	return expr.Vector{shift, bump.Mul(x[1].Shift(-0.5)).Scale(-narrowing)}
}

func (c Config) mesh(form *fem.Form) (*fem.Mesh, error) {
	if err := pde.CheckMemory(form, 16*float64(c.Cells)*float64(c.Cells)); err != nil {
		return nil, err
	}
	mesh, err := fem.Grid(func(x []float64) bool { return x[1] < 1 || x[0] > left && x[0] < left+1 },
		fem.Subdivide(c.Cells, 0, 1.5, left, left+1, left+2, left+3.5, length), fem.Subdivide(c.Cells, 0, 1, 1+height/2.0, 1+height))
	if err != nil {
		return nil, err
	}
	mesh.MarkBoundary("fixed", func(x []float64) bool { return x[0] < length })
	mesh.MarkBoundary("artery", func(x []float64) bool { return x[0] == 0 })
	mesh.MarkBoundary("graft", func(x []float64) bool { return x[1] == 1+height })
	mesh.MarkRegion("downstream", func(x []float64) bool { return x[0] > left+1 && x[0] < left+3.5 })
	return mesh, nil
}
