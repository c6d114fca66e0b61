package multigrid_test

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const (
	diffusion  = "k*dot(grad(u), grad(v))*dx"
	elasticity = "k*inner(sym(grad(u)) + 0.75*div(u)*I, grad(v))*dx"
	// cavity has a vortex of speed 1 at most.
	cavity = "(inner(grad(u), grad(v))/k + dot(dot(grad(u), u), v))*dx"
)

// A problem is an equation for u on a box, with a coefficient k.
type problem struct {
	equation     string
	cells        []int
	lengths      []float64 // 1 by default
	element      fem.Element
	vector       bool
	tensor       bool
	file         string
	fix          string                    // "u = 0 on left" by default
	coefficient  func(x []float64) float64 // 1 by default
	state        func(x []float64, component int) float64
	prolongation int // the number of mesh levels below the finest
}

// A linearSystem is the Jacobian of a problem.
type linearSystem struct {
	a       *sparse.CSR
	options multigrid.Options
}

func (p problem) refined(factor int) problem {
	p.cells = slices.Clone(p.cells)
	for axis := range p.cells {
		p.cells[axis] *= factor
	}
	return p
}

func (p problem) length(axis int) float64 {
	if p.lengths == nil {
		return 1
	}
	return p.lengths[axis]
}

func (p problem) discretize() *fem.System {
	var axes [][]float64
	for axis, cells := range p.cells {
		axes = append(axes, fem.Subdivide(cells, 0, p.length(axis)))
	}
	grid := fem.Grid
	if p.tensor {
		grid = fem.TensorGrid
	}
	mesh := must(grid(nil, axes...))
	if p.file != "" {
		mesh = must(fem.ReadGmsh(p.file))
	}
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] < 1e-9 })
	form := fem.NewForm(len(p.cells))
	names := map[string]any{"k": 1.0, "c": form.Control("c")}
	if p.vector {
		names["u"], names["v"] = form.Vector("u", cmp.Or(p.element, fem.P1))
	} else {
		names["u"], names["v"] = form.Scalar("u", cmp.Or(p.element, fem.P1))
	}
	if p.coefficient != nil {
		names["k"] = form.Data(fem.DG0, p.coefficient)
	}
	formulas := form.Formulas(mesh, names)
	formulas.Equation(p.equation)
	switch p.fix {
	case "":
		formulas.Fix("u = 0 on left")
	case "nothing":
	default:
		formulas.Fix(p.fix)
	}
	return must(form.Discretize(mesh))
}

func (p problem) assemble() linearSystem {
	system, dim := p.discretize(), len(p.cells)
	n, _, _ := system.Dims()
	components, positions := system.Sites()
	components = components[:n]
	first := slices.Min(components)
	for i := range components {
		components[i] -= first
	}
	state := make([]float64, n)
	if p.state != nil {
		for i := range state {
			state[i] = p.state(positions[dim*i:dim*i+dim], components[i])
		}
	}
	s := linearSystem{a: new(sparse.CSR)}
	must(0, system.StateJacobian(s.a, state, []float64{0}))
	if p.vector {
		s.options.Nodes = system.Groups()
		s.options.NearNull = rigidMotions(dim, components, positions)
	}
	s.options.Prolongations = p.prolongations(components, positions)
	return s
}

func rigidMotions(dim int, components []int, positions []float64) (motions [][]float64) {
	for first := range dim {
		for second := range first + 1 {
			motion := make([]float64, len(components))
			for i, c := range components {
				switch {
				case first == second && c == first: // a shift
					motion[i] = 1
				case c == first:
					motion[i] = positions[dim*i+second]
				case c == second:
					motion[i] = -positions[dim*i+first]
				}
			}
			motions = append(motions, motion)
		}
	}
	return motions
}

// prolongations interpolate linearly from grids with every other line. The first also takes P1 to P2.
func (p problem) prolongations(components []int, positions []float64) (list []*sparse.CSR) {
	type site [4]int // three grid lines and a component
	dim := len(p.cells)
	sites := make([]site, len(components))
	for i := range sites {
		sites[i][3] = components[i]
		for axis, lines := range p.cells {
			if p.element == fem.P2 {
				lines *= 2
			}
			sites[i][axis] = int(math.Round(positions[dim*i+axis] / p.length(axis) * float64(lines)))
		}
	}
	for range p.prolongation {
		var coarse []site
		numbers := map[site]int{}
		for _, s := range sites {
			if (s[0]|s[1]|s[2])&1 == 0 {
				half := site{s[0] / 2, s[1] / 2, s[2] / 2, s[3]}
				numbers[half] = len(coarse)
				coarse = append(coarse, half)
			}
		}
		corners := []int{0, 7}
		if p.tensor {
			corners = []int{0, 1, 2, 3, 4, 5, 6, 7}
		}
		list = append(list, must(sparse.Assemble(len(sites), len(coarse), func(add func(i, j int, v float64)) {
			for i, s := range sites {
				for _, c := range corners {
					if j, ok := numbers[site{(s[0] + c&1) / 2, (s[1] + c>>1&1) / 2, (s[2] + c>>2) / 2, s[3]}]; ok {
						add(i, j, 1/float64(len(corners)))
					}
				}
			}
		})))
		sites = coarse
	}
	return list
}

func random(n int, seed uint64) []float64 {
	source := rand.New(rand.NewPCG(seed, 0))
	x := make([]float64, n)
	for i := range x {
		x[i] = source.NormFloat64()
	}
	return x
}

func operator(h *multigrid.Hierarchy, n int) sparse.Operator {
	return sparse.Products{Rows: n, Cols: n, Mul: func(dst, b []float64) error {
		h.Apply(dst, b)
		return nil
	}}
}

// iterations returns how many of CG, or else of GMRES, reduce the residual by 1e-8. The solution is smooth with
// some noise, so that rounding does not keep the residual from getting there.
func iterations(a *sparse.CSR, h *multigrid.Hierarchy) int {
	n, _ := a.Dims()
	x, b := random(n, 1), make([]float64, n)
	for i := range x {
		x[i] = 1 + x[i]/100
	}
	must(0, a.Apply(b, x))
	var method krylov.Method = &krylov.GMRES{}
	if a.IsSymmetric() && a.At(0, 0) > 0 {
		method = &krylov.CG{}
	}
	const limit = 200
	settings := krylov.Settings{Preconditioner: operator(h, n), MaxIter: limit}
	report, err := method.Solve(context.Background(), x, a, b, settings)
	if err != nil {
		return limit
	}
	return report.Iterations
}

// lattice is a truss of stiff bars in a soft filling, as a layout of material is.
func lattice(contrast float64) func(x []float64) float64 {
	return func(x []float64) float64 {
		x = append(slices.Clone(x), 0.3)
		gyroid := math.Sin(9*x[0])*math.Cos(8*x[1]) + math.Sin(8*x[1])*math.Cos(10*x[2]) + math.Sin(10*x[2])*math.Cos(9*x[0])
		density := min(1, max(0, 4*(gyroid-0.6)))
		return 1/contrast + density*density*density
	}
}

// islands are stiff balls that float in a soft filling.
func islands(contrast float64) func(x []float64) float64 {
	return func(x []float64) float64 {
		product := 1.0
		for axis, v := range x {
			product *= math.Sin(float64(13+2*axis) * v)
		}
		if math.Abs(product) > 0.35 {
			return 1
		}
		return 1 / contrast
	}
}

func uniform(value float64) func([]float64) float64 { return func([]float64) float64 { return value } }

// vortex has the speed 1 at the lid of a cavity.
func vortex(x []float64, component int) float64 {
	across := math.Sin(math.Pi * x[0])
	switch component {
	case 0:
		return across * across * (3*x[1]*x[1] - 2*x[1])
	case 1:
		return math.Pi * math.Sin(2*math.Pi*x[0]) * x[1] * x[1] * (1 - x[1])
	}
	return 0
}

func bump(x []float64, _ int) float64 {
	product := 2.0
	for _, v := range x {
		product *= math.Sin(math.Pi * v)
	}
	return math.Log(1 + product)
}
