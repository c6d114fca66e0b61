package pde_test

import (
	"fmt"
	"testing"

	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
)

// These problems lack a mesh. Their blanks are the element and a coefficient, or the Reynolds number.
const (
	conductor = `
fields.T = { element = "%s", test = "v" }
controls.flux = { start = 1 }
[problem]
equation = "(%s)*dot(grad(T), grad(v))*dx + 7*T*v*ds(right) - flux*v*ds(left)"
minimize = "T*cos(9*x)*dx"`
	cantilever = `
fields.u = { element = "%s", vector = true, test = "v" }
controls.load = { start = 1 }
[problem]
equation = "(%s)*inner(sym(grad(u)) + 0.75*div(u)*I, grad(v))*dx - load*v[0]*ds(right)"
fix = ["u = 0 on left"]
minimize = "u[1]*dx"`
	drivenCavity = `
fields.u = { element = "P2", vector = true, test = "v" }
fields.p = { element = "P1", test = "q", pin = true }
controls.speed = { start = 1 }
[problem]
equation = "(inner(grad(u), grad(v))/%d + ramp*dot(dot(grad(u), u), v) - p*div(v) - q*div(u))*dx"
fix = ["u = 0", "u[0] = speed*16*x^2*(1 - x)^2 on top"]
minimize = "x*u[1]*dx"`
)

// This measures the table of docs/iterative.md: the iterations for an adjoint, on a mesh and on its refinement.
func TestIterationCounts(t *testing.T) {
	const (
		square  = "box = [[0, 1], [0, 1]], cells = [8, 8]"
		islands = "if(sin(22*x)*sin(14*y)*sin(11*z) > 0.35, %g, 1)"
		gyroid  = "sin(9*x)*cos(8*y) + sin(8*y)*cos(10*z) + sin(10*z)*cos(9*x)"
		layout  = "1e-6 + min(1, max(0, 4*(" + gyroid + " - 0.6)))^3"
	)
	block := func(cells int, height float64) string {
		return fmt.Sprintf("box = [[0, 1], [0, 1], [0, %g]], cells = [%[2]d, %[2]d, %[2]d]", height, cells)
	}
	refinements := 1
	if testsize.Full {
		refinements = 2
	}
	for _, c := range []struct {
		name, mesh, problem string
		most                int
	}{
		{"diffusion", block(5, 1), fmt.Sprintf(conductor, "P1", "1"), 15},
		{"islands", block(6, 1), fmt.Sprintf(conductor, "P1", fmt.Sprintf(islands, 1e8)), 20},
		{"flat quadratic cells", block(3, 0.2), fmt.Sprintf(conductor, "P2", "1"), 25},
		{"jumps in quadratic cells", block(3, 1), fmt.Sprintf(conductor, "P2", fmt.Sprintf(islands, 1e4)), 230},
		{"solid", block(4, 1), fmt.Sprintf(cantilever, "P1", "1"), 20},
		{"quadratic solid", block(2, 1), fmt.Sprintf(cantilever, "P2", "1"), 25},
		{"layout", block(5, 1), fmt.Sprintf(cantilever, "P1", layout), 32},
		{"thin plate", block(2, 0.02), fmt.Sprintf(cantilever, "P2", "1"), 30},
		{"Re 1", square, fmt.Sprintf(drivenCavity, 1), 55},
		{"Re 100", square, fmt.Sprintf(drivenCavity, 100), 62},
		{"Re 400", square, fmt.Sprintf(drivenCavity, 400), 110},
	} {
		t.Run(c.name, func(t *testing.T) {
			for refine := 1; refine <= refinements; refine++ {
				text := fmt.Sprintf("mesh = { %s, refine = %d }%s", c.mesh, refine, c.problem)
				problem := problemFrom(t, text, pde.IterativeSolver)
				point, err := problem.Solve(t.Context(), []float64{1}, nil)
				if err != nil {
					t.Fatal(err)
				}
				forState := problem.Work().Counts.LinearIterations
				if _, err := point.Adjoints(); err != nil {
					t.Fatal(err)
				}
				count := problem.Work().Counts.LinearIterations - forState
				t.Logf("%d iterations for %d unknowns", count, len(point.State()))
				if count > c.most {
					t.Errorf("that is more than %d", c.most)
				}
			}
		})
	}
}
