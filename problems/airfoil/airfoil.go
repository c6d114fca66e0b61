// Package airfoil recovers the shape of an airfoil from the compressible flow
// round it.
//
// It follows Section 4.3 of Grundvig and Heinkenschloss, "Line-search based
// optimization using function approximations with tunable accuracy" (2024). Their
// mesh and shape parameters are not public, so these are ours. The Euler equations
// have quadratic discontinuous elements, curved along the wall, and Roe's flux.
package airfoil

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/internal/euler"
	"github.com/saddle-opt/saddle/problems/internal/valid"
	"github.com/saddle-opt/saddle/solvers"
)

// Config holds the constants of the problem. Start from [Default].
type Config struct {
	// Mach is that of the free stream, below 1.
	Mach          float64
	Start, Target Shape
	// Cells is the even number of those along the wall. The unknowns grow with its square.
	Cells int
	// Radius is about that of the far field, in chords.
	Radius float64
}

// Default returns the way from NACA 0012 to RAE 2822, with 17,280 unknowns.
func Default() Config {
	return Config{
		Mach: 0.5, Cells: 36, Radius: 10,
		Start: Shape{
			0.17345, 0.15193, 0.17908, 0.12411, 0.18000, 0.11957, 0.15699, 0.13687, 0.14683,
			-0.17345, -0.15193, -0.17908, -0.12411, -0.18000, -0.11957, -0.15699, -0.13687, -0.14683,
		},
		Target: Shape{
			0.12850, 0.12490, 0.17775, 0.11577, 0.21821, 0.17404, 0.19921, 0.18923, 0.20912,
			-0.12803, -0.14200, -0.13613, -0.15788, -0.24314, -0.02909, -0.14305, -0.01929, 0.05567,
		},
	}
}

// The boundaries of the mesh.
const wall, farField = "wall", "far field"

// New returns the problem, which the caller must Close. Its variables are a
// [Shape], and its objective is ½(y − y*)ᵀM(y − y*), with the mass matrix M of the
// straight-sided mesh at the start. New solves for the target's flow y*.
func New(ctx context.Context, c Config) (*pde.Problem, error) {
	if err := valid.Positive("airfoil", map[string]float64{
		"the Mach number": c.Mach, "1 less the Mach number": 1 - c.Mach, "the radius beyond 2": c.Radius - 2, "the cells beyond 10": float64(c.Cells - 10),
	}); err != nil {
		return nil, err
	}
	if c.Cells%2 != 0 {
		return nil, fmt.Errorf("airfoil: the number of cells along the wall must be even, not %d", c.Cells)
	}
	problem, err := c.build(ctx)
	if err != nil {
		return nil, fmt.Errorf("airfoil: %w", err)
	}
	return problem, nil
}

func (c Config) build(ctx context.Context) (*pde.Problem, error) {
	form, flow, meshes, err := c.form()
	if err != nil {
		return nil, err
	}
	forward, err := pde.FromForm(form, pde.Options{}, meshes...)
	if err != nil {
		return nil, err
	}
	defer forward.Close()
	target, err := forward.Solve(ctx, c.Target[:], nil)
	if err != nil {
		return nil, fmt.Errorf("the target's flow: %w", err)
	}
	var distance expr.Expr
	for _, q := range flow.State {
		distance = distance.Add(q.Sub(form.Solution(q, forward.System().(*fem.System), target.State())).Pow(2))
	}
	form.Objective(fem.Integral{Integrand: distance.Scale(0.5), Unmoved: true})
	// The misfit vanishes at the optimum, where Gauss-Newton is therefore exact.
	return pde.FromForm(form, pde.Options{Controls: c.Start[:], State: target.State(), Hessian: solvers.GaussNewton}, meshes...)
}

func (c Config) form() (*fem.Form, *euler.Flow, []*fem.Mesh, error) {
	form := fem.NewForm(2)
	flow, stream := euler.New(form, fem.DG2, 5), euler.Stream(c.Mach)
	flow.Wall(fem.Boundary(wall))
	flow.Open(fem.Boundary(farField), stream)
	for i, q := range flow.State {
		form.Guess(q, stream[i])
	}

	meshes, nodes, err := c.meshes(form)
	if err != nil {
		return nil, nil, nil, err
	}
	// Each node moves to its place for the shape 0, plus a share for each coefficient.
	node := func(x []float64, shape Shape) [2]float64 { return nodes[[2]float64(x)].at(shape) }
	displacement := make(expr.Vector, 2)
	for d := range displacement {
		displacement[d] = form.Data(fem.P2, func(x []float64) float64 { return node(x, Shape{})[d] - x[d] })
	}
	for j, a := range form.Controls(len(Shape{})) {
		var unit Shape
		unit[j] = 1
		displacement[1] = displacement[1].Add(a.Mul(form.Data(fem.P2, func(x []float64) float64 { return node(x, unit)[1] - node(x, Shape{})[1] })))
	}
	form.Move(displacement)
	return form, flow, meshes, nil
}

// meshes returns the one asked for, and coarser ones that still resolve the shape.
func (c Config) meshes(form *fem.Form) (meshes []*fem.Mesh, nodes map[[2]float64]node, err error) {
	const cellsPerRing, fewest = 3.6, 24
	if err := pde.CheckMemory(form, 2*float64(c.Cells)*float64(c.Cells)/cellsPerRing); err != nil {
		return nil, nil, err
	}
	nodes = map[[2]float64]node{}
	for cells := c.Cells; meshes == nil || cells >= fewest; cells = cells / 6 * 2 {
		mesh, err := grid{cells, int(math.Round(float64(cells) / cellsPerRing)), c.Radius}.mesh(c.Start, nodes)
		if err != nil {
			return nil, nil, err
		}
		meshes = append(meshes, mesh)
	}
	return meshes, nodes, nil
}
