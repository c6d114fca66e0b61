package fieldsplit_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A flow is a problem file in parts. Those that are empty describe a square cavity with Taylor-Hood elements.
type flow struct {
	name     string
	box      string
	cells    []int
	cell     string
	fields   string
	equation string
	fix      string
	more     string
	most     int // iterations
	isSlow   bool
}

const (
	square     = "[[0, 1], [0, 1]]"
	cube       = "[[0, 1], [0, 1], [0, 1]]"
	taylorHood = `u = { element = "P2", vector = true, test = "v" }
		p = { element = "P1", test = "q", pin = true }`
	lid        = `"u = [0, 0]", "u[0] = 4*x*(1 - x) on top"`
	lidOfCube  = `"u = [0, 0, 0]", "u[0] = 16*x*(1 - x)*y*(1 - y) on top"`
	inflow     = `"u = [0, 0] on top, bottom", "u = [4*y*(1 - y), 0] on left"`
	viscous    = "inner(grad(u), grad(v))"
	convective = "ramp*dot(dot(grad(u), u), v)"
	pressure   = " - p*div(v) - q*div(u)"
)

var (
	unpinned   = strings.Replace(taylorHood, ", pin = true", "", 1)
	equalOrder = strings.Replace(taylorHood, "P2", "P1", 1)
)

var flows = []flow{
	{name: "stokes", most: 45, equation: viscous + pressure},
	{name: "cavity100", most: 45, equation: viscous + "/100 + " + convective + pressure},
	{name: "cavity400", most: 75, equation: viscous + "/400 + " + convective + pressure},
	{
		name: "water", most: 45, box: "[[0, 1e-3], [0, 1e-3]]",
		equation: "1e-3*" + viscous + " + 1e3*" + convective + " - p*div(v) + 1e3*q*div(u)",
		fix:      `"u = [0, 0]", "u[0] = 400*x*(1 - 1000*x) on top"`,
	},
	{
		name: "channel", most: 45, box: "[[0, 4], [0, 1]]", cells: []int{20, 10}, fields: unpinned, fix: inflow,
		equation: viscous + "/40 + " + convective + pressure,
	},
	{
		name: "slit", most: 50, box: "[[0, 32], [0, 1]]", cells: []int{32, 4}, fields: unpinned, fix: inflow,
		equation: viscous + pressure,
	},
	{name: "viscosity", most: 45, equation: "exp(10*x*y)*inner(sym(grad(u)), grad(v))" + pressure},
	{
		name: "brinkman", most: 35,
		equation: "if(abs(y - 0.5) > 0.3 - 0.15*x, 2.5e4, 0)*dot(u, v) + " + viscous + pressure,
	},
	{name: "step", most: 18, equation: "1e3*dot(u, v) + " + viscous + "/1000" + pressure},
	{
		name: "longstep", isSlow: true, most: 35,
		equation: "10*dot(u, v) + " + viscous + "/100 + " + convective + pressure,
	},
	{
		name: "stabilized", most: 35, fields: equalOrder,
		equation: viscous + "/100 + " + convective + pressure + " - 10*cellsize^2*dot(grad(p), grad(q))",
	},
	{
		name: "scalars", most: 50,
		fields: `p = { element = "P1", test = "q", pin = true }
			a = { element = "P2", test = "c" }
			b = { element = "P2", test = "d" }`,
		equation: viscous + "/100 + " + convective + pressure,
		fix:      `"a = 0", "b = 0", "a = 4*x*(1 - x) on top"`,
		more:     "[define]\nu = \"[a, b]\"\nv = \"[c, d]\"",
	},
	{
		name: "boussinesq", most: 55,
		fields: taylorHood + "\n" + `T = { element = "P2", test = "s" }`,
		equation: "0.7*" + viscous + " + " + convective + pressure +
			" - ramp*7e3*T*v[1] + dot(grad(T), grad(s)) + dot(u, grad(T))*s",
		fix: `"u = [0, 0]", "T = 1 on left", "T = 0 on right"`,
	},
	{
		name: "controlled", most: 45, equation: viscous + "/100 + " + convective + pressure,
		fix:  `"u = [0, 0]", "u[0] = speed*4*x*(1 - x) on top"`,
		more: "[controls]\nspeed = { start = 1 }",
	},
	{
		name: "elastic", most: 45, fields: unpinned, fix: `"u = [0, 0] on left"`,
		equation: "inner(sym(grad(u)), grad(v)) - v[1] - p*q/1e4" + pressure,
	},
	{
		name: "discontinuous", isSlow: true, most: 45, fields: strings.Replace(taylorHood, "P1", "DG0", 1),
		equation: viscous + "/100 + " + convective + pressure,
	},
	{
		name: "species", most: 15, fix: `"u = 1 on left", "w = 0 on right"`,
		fields: `u = { element = "P1", test = "v" }
			w = { element = "P2", test = "s" }`,
		equation: "dot(grad(u), grad(v)) + dot(grad(w), grad(s)) + 10*(u - w)*(v - s)",
	},
	{name: "quadrangles", most: 45, cell: "quad", equation: viscous + "/100 + " + convective + pressure},
	{
		name: "tetrahedra", most: 35, box: cube, cells: []int{3, 3, 3}, fix: lidOfCube,
		equation: viscous + "/100 + " + convective + pressure,
	},
	{
		name: "hexahedra", isSlow: true, most: 45, box: cube, cells: []int{3, 3, 3}, cell: "hex", fix: lidOfCube,
		equation: viscous + "/100 + " + convective + pressure,
	},
}

// discretize returns the system of the flow on a mesh that is refined so often, and on the coarser ones.
func (f flow) discretize(t testing.TB, refinements int) []*fem.System {
	if f.cells == nil {
		f.cells = []int{12, 12}
	}
	var counts []string
	for _, count := range f.cells {
		counts = append(counts, fmt.Sprint(count))
	}
	text := fmt.Sprintf("[mesh]\nbox = %s\ncells = [%s]\ncell = %q\nrefine = %d\n[fields]\n%s\n%s\n"+
		"[problem]\nequation = \"(%s)*dx\"\nfix = [%s]\nminimize = \"dot(u, u)*dx\"\n",
		cmp.Or(f.box, square), strings.Join(counts, ", "), cmp.Or(f.cell, "simplex"), refinements,
		cmp.Or(f.fields, taylorHood), f.more, f.equation, cmp.Or(f.fix, lid))
	path := filepath.Join(t.TempDir(), "flow.toml")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	file, err := problemfile.Read(path, problemfile.Options{})
	check(t, err)
	var systems []*fem.System
	for _, mesh := range file.Meshes {
		system, err := file.Forms[0].Discretize(mesh)
		check(t, err)
		systems = append(systems, system)
	}
	return systems
}

// jacobian returns that of the first system at the state of the last, which Newton's method finds.
func jacobian(t testing.TB, systems []*fem.System) *sparse.CSR {
	fine, coarse := systems[0], systems[len(systems)-1]
	y, u, err := coarse.Start()
	check(t, err)
	var a sparse.CSR
	check(t, coarse.StateJacobian(&a, y, u))
	solver, err := direct.Analyze(&a, direct.Options{})
	check(t, err)
	defer solver.Close()
	step := make([]float64, len(y))
	for _, ramp := range []float64{0, 0.1, 0.3, 0.6, 1, 1} {
		system := coarse.Ramped(ramp)
		if system == nil { // The equation is linear, so any state will do.
			break
		}
		check(t, system.Residual(step, y, u))
		check(t, system.StateJacobian(&a, y, u))
		check(t, solver.Factorize(&a))
		check(t, solver.SolveVec(step, step, false))
		floats.Sub(y, step)
	}
	state, _, err := fine.Start()
	check(t, err)
	check(t, fine.InterpolateState(state, coarse, y))
	var result sparse.CSR
	check(t, fine.StateJacobian(&result, state, u))
	return &result
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
