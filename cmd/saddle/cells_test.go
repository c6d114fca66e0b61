package main

import (
	"io"
	"math"
	"strings"
	"testing"
)

// In each of these the source has a factor a, and the target is the solution for a = 2.
const (
	diskWithControl = `
mesh.file = "disk.msh"
fields.u = { element = "P2", test = "v" }
controls.a = { start = 0.5 }
define.bowl = "(1 - x^2 - y^2)/4"
problem.fix = ["u = 0 on rim"]
`
	steadyDisk = diskWithControl + `
problem.equation = "exp(u)*dot(grad(u), grad(v))*dx = a*v*dx"
problem.minimize = "(u - log(1 + 2*bowl))^2*dx"
`
	unsteadyDisk = diskWithControl + `
time = { end = 1, steps = 4 }
problem.equation = "ddt(u)*v*dx + dot(grad(u), grad(v))*dx = a*(bowl + t)*v*dx"
problem.minimize = "(u - 2*bowl)^2*dx"
`
	hexahedralBox = `
mesh = { box = [[0, 1], [0, 2], [0, 3]], cells = [2, 1, 2], cell = "hex" }
fields.u = { element = "P2", test = "v" }
controls.a = { start = 0.5 }
problem.fix = ["u = 0 on left, right"]
problem.equation = "dot(grad(u), grad(v))*dx = a*v*dx"
problem.minimize = "(u - x*(1 - x))^2*ds(top)"
`
)

func TestModelsAndMarchesTakeAnyCells(t *testing.T) {
	mesh := read(t, "cmd/saddle/gallery/disk.msh")
	t.Chdir(t.TempDir())
	write(t, "disk.msh", mesh)
	write(t, "steady.toml", steadyDisk)
	write(t, "unsteady.toml", unsteadyDisk)
	write(t, "hex.toml", hexahedralBox)
	write(t, "quad.toml", strings.NewReplacer(", [0, 3]", "", "2, 1, 2", "2, 1", "hex", "quad").Replace(hexahedralBox))
	for _, line := range []string{
		"steady.toml --method model-sqp --hyperreduction always",
		"steady.toml --method multilevel --refine 1",
		"unsteady.toml",
		"unsteady.toml --method model-search",
		"hex.toml --refine 1",
		"quad.toml --refine 1",
	} {
		r, status := invoke(t.Context(), t, "solve --json "+line, io.Discard)
		if status != 0 || r.Status != "optimal" || math.Abs(r.X[0]-2) > 1e-4 {
			t.Errorf("%s: %s at %v, want 2", line, r.Status, r.X)
		}
	}
}
