package pde_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

const hotCube = `
mesh = { box = [[0, 1], [0, 1], [0, 1]], cells = [4, 4, 4], refine = 1 }
fields.T = { element = "P1", test = "v" }
controls.power = { size = 2, start = 1 }
[problem]
equation = "exp(T)*dot(grad(T), grad(v))*dx - 20*(power[0] + x*power[1])*v*dx"
fix = ["T = 0"]
minimize = "(T - y)^2*dx"`

// iterativeCases are of each kind that a Krylov method must serve, some in awkward units.
var iterativeCases = map[string]string{
	"nonlinear diffusion": hotCube,
	"quadratic, periodic and negative": `
mesh = { box = [[0, 1e-3], [0, 1e-3]], cells = [6, 6], refine = 1 }
fields.T = { element = "P2", test = "v" }
controls.k = { start = 1e-14 }
[problem]
equation = "-k*(1 + 1e3*x)*dot(grad(T), grad(v))*dx + 1e-8*(1 + sin(2e3*pi*x))*v*dx"
fix = ["T = 300 on bottom"]
periodic = ["left = right"]
minimize = "(T - 300)^2*dx"`,
	"a controlled boundary": `
mesh = { box = [[0, 1], [0, 1]], cells = [8, 8], refine = 2 }
fields.T = { element = "P1", test = "v" }
controls.lid = { element = "P1", on = "top", start = "x" }
[problem]
equation = "400*dot(grad(T), grad(v))*dx"
fix = ["T = lid on top", "T = 0 on bottom"]
minimize = "T^4*dx"`,
	"a layout with load cases": `
mesh = { box = [[0, 2], [0, 1]], cells = [8, 4], refine = 2 }
cases = [{ angle = 0.3 }, { angle = 2 }]
fields.u = { element = "P1", vector = true, test = "v" }
fields.filtered = { element = "P1", test = "s", start = 0.5 }
controls.density = { element = "DG0", start = "if(sin(9*x)*sin(9*y) > -0.3, 1, 0)" }
[define]
stress = "2e11*(1e-6 + filtered^3)*(sym(grad(u)) + 0.5*div(u)*I)"
load = "1e6*[cos(angle), sin(angle)]"
[problem]
equation = """inner(stress, grad(v))*dx - dot(load, v)*ds(right)
  + 0.03^2*dot(grad(filtered), grad(s))*dx + (filtered - density)*s*dx"""
fix = ["u = [0, 0] on left"]
minimize = "dot(load, u)*ds(right)"`,
	"water in a cavity": `
mesh = { box = [[0, 0.01], [0, 0.01]], cells = [4, 4], refine = 2 }
fields.u = { element = "P2", vector = true, test = "v" }
fields.p = { element = "P1", test = "q", pin = true }
controls.speed = { start = 0.005 }
[problem]
equation = """1e-3*inner(grad(u), grad(v))*dx + 1e3*dot(dot(grad(u), u), v)*dx - p*div(v)*dx
  + 1e3*div(u)*q*dx"""
fix = ["u = [0, 0]", "u = [speed*sin(100*pi*x)^2, 0] on top"]
minimize = "u[1]^2*dx"`,
	"linear in time": `
mesh = { box = [[0, 1], [0, 1]], cells = [8, 8], refine = 1 }
time = { end = 0.5, steps = 4, scheme = "bdf2" }
fields.T = { element = "P1", test = "v", initial = "x*y" }
controls.power = { in_time = true, start = 1 }
[problem]
equation = "ddt(T)*v*dx + dot(grad(T), grad(v))*dx - power*x*v*dx"
minimize = "T^4*dx*dt"`,
	"nonlinear in time": `
mesh = { box = [[0, 1], [0, 1]], cells = [8, 8], refine = 1 }
time = { end = 0.5, steps = 4 }
fields.T = { element = "P1", test = "v", initial = "x*y" }
controls.power = { in_time = true, start = 1 }
[problem]
equation = "ddt(T)*v*dx + (1 + T^2)*dot(grad(T), grad(v))*dx - power*x*v*dx"
minimize = "T^2*dx*dt"`,
}

// problemFrom returns that of a problem file's text.
func problemFrom(t *testing.T, text string, choice pde.StateSolver) *pde.Problem {
	t.Helper()
	path := filepath.Join(t.TempDir(), "problem.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := problemfile.Read(path, problemfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	problem, err := file.Problem()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(problem.Close)
	if err := problem.SetStateSolver(choice); err != nil {
		t.Fatal(err)
	}
	return problem
}

// derivativesOf returns the objective, its gradient and a product with its Hessian, one step from the start.
func derivativesOf(t *testing.T, problem *pde.Problem) map[string][]float64 {
	t.Helper()
	n, _ := problem.Dims()
	u := make([]float64, n)
	problem.Start(u)
	start, err := problem.Solve(t.Context(), u, nil)
	if err != nil {
		t.Fatal(err)
	}
	gradient, product := make([]float64, n), make([]float64, n)
	if err := start.Gradient(gradient); err != nil {
		t.Fatal(err)
	}
	floats.Scale(1.1, u)
	point, err := start.SolveNear(t.Context(), u, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := point.Gradient(gradient); err != nil {
		t.Fatal(err)
	}
	hessian, err := point.Hessian(1, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := hessian.Apply(product, u); err != nil {
		t.Fatal(err)
	}
	return map[string][]float64{"objective": {point.Objective()}, "gradient": gradient, "Hessian": product}
}

func TestIterationAgreesWithFactors(t *testing.T) {
	for name, text := range iterativeCases {
		t.Run(name, func(t *testing.T) {
			want := derivativesOf(t, problemFrom(t, text, pde.DirectSolver))
			problem := problemFrom(t, text, pde.IterativeSolver)
			for what, got := range derivativesOf(t, problem) {
				tol := map[string]float64{"objective": 1e-9, "gradient": 1e-8, "Hessian": 1e-7}[what]
				if difference := floats.Distance(got, want[what], 2) / floats.Norm(want[what], 2); !(difference <= tol) {
					t.Errorf("the %s differs by %.1e", what, difference)
				}
			}
			counts := problem.Work().Counts
			if counts.Factorizations != 0 || counts.LinearIterations == 0 {
				t.Errorf("the counts are %+v", counts)
			}
		})
	}
}

func TestIterationsDoNotGrowWithTheMesh(t *testing.T) {
	iterations := func(refine int) int {
		text := strings.Replace(hotCube, "refine = 1", fmt.Sprint("refine = ", refine), 1)
		problem := problemFrom(t, text, pde.IterativeSolver)
		derivativesOf(t, problem)
		return problem.Work().Counts.LinearIterations
	}
	if coarse, fine := iterations(2), iterations(3); 2*fine > 3*coarse {
		t.Errorf("%d iterations become %d with eight times the unknowns", coarse, fine)
	}
}

// The adjoint of a compliance is a multiple of the state.
func TestTheAdjointOfAComplianceIsFree(t *testing.T) {
	text := strings.Replace(iterativeCases["a layout with load cases"], ", { angle = 2 }", "", 1)
	problem := problemFrom(t, text, pde.IterativeSolver)
	u := make([]float64, len(problem.Options().Controls))
	problem.Start(u)
	point, err := problem.Solve(t.Context(), u, nil)
	if err != nil {
		t.Fatal(err)
	}
	forState := problem.Work().Counts.LinearIterations
	if _, err := point.Adjoints(); err != nil {
		t.Fatal(err)
	}
	if forAdjoint := problem.Work().Counts.LinearIterations - forState; 4*forAdjoint > forState {
		t.Errorf("the adjoint takes %d iterations, and the state %d", forAdjoint, forState)
	}
}

// waves is Helmholtz's equation in a cube of 68,921 unknowns, which is large enough for iteration. Its solution
// is cos πx, but for the error of the mesh.
const waves = `
mesh = { box = [[0, 1], [0, 1], [0, 1]], cells = [40, 40, 40] }
constants.k2 = %g
fields.u = { element = "P1", test = "v" }
controls.source = { size = %d, start = 1 }
[problem]
equation = "dot(grad(u), grad(v))*dx - k2*u*v*dx - source[0]*(pi^2 - k2)*cos(pi*x)*v*dx%s"
minimize = "(u - cos(pi*x))^2*dx"`

func solveWaves(t *testing.T, problem *pde.Problem) (*pde.Point, solvers.Counts) {
	t.Helper()
	point, err := problem.Solve(t.Context(), problem.Options().Controls, nil)
	if err != nil {
		t.Fatal(err)
	}
	return point, problem.Work().Counts
}

func TestAutoFallsBackWhenIterationFails(t *testing.T) {
	if !testsize.Full {
		t.Skip("only a large system is iterated on")
	}
	point, counts := solveWaves(t, problemFrom(t, fmt.Sprintf(waves, -1.0, 1, ""), ""))
	if counts.Factorizations != 0 || math.Sqrt(point.Objective()) > 0.01 {
		t.Errorf("diffusion has the counts %+v, and the error %.2g", counts, math.Sqrt(point.Objective()))
	}
	point, counts = solveWaves(t, problemFrom(t, fmt.Sprintf(waves, 900.0, 1, ""), ""))
	if counts.Factorizations == 0 || math.Sqrt(point.Objective()) > 0.01 {
		t.Errorf("waves have the counts %+v, and the error %.2g", counts, math.Sqrt(point.Objective()))
	}
}

func TestAutoTurnsToFactorsForManyRightHandSides(t *testing.T) {
	if !testsize.Full {
		t.Skip("only a large system is iterated on")
	}
	const controls = 120
	var sources string
	for k := 1; k < controls; k++ {
		sources += fmt.Sprintf(" + source[%d]*at(v, %g, %g, 0.5)", k, float64(k%11)/11, float64(k/11)/11)
	}
	problem := problemFrom(t, fmt.Sprintf(waves, -1.0, controls, sources), "")
	point, counts := solveWaves(t, problem)
	if counts.Factorizations != 0 {
		t.Fatalf("one state takes %d factorizations", counts.Factorizations)
	}
	tangents, err := point.Sensitivities(1e-8)
	if err != nil {
		t.Fatal(err)
	}
	if problem.Work().Counts.Factorizations != 1 {
		t.Errorf("the counts are %+v", problem.Work().Counts)
	}
	// The state is linear in the controls.
	dense, err := sparse.From(tangents)
	if err != nil {
		t.Fatal(err)
	}
	state := make([]float64, len(point.State()))
	if err := dense.Apply(state, problem.Options().Controls); err != nil {
		t.Fatal(err)
	}
	if floats.Distance(state, point.State(), 2) > 1e-7*floats.Norm(state, 2) {
		t.Error("the sensitivities do not add up to the state")
	}
}

func TestForcedIterationSaysWhenItFails(t *testing.T) {
	text := strings.Replace(fmt.Sprintf(waves, 2000.0, 1, ""), "40, 40, 40", "16, 16, 16", 1)
	problem := problemFrom(t, text, pde.IterativeSolver)
	_, err := problem.Solve(t.Context(), []float64{1}, nil)
	if err == nil || !strings.Contains(err.Error(), "iterative solver fails") {
		t.Errorf("the error is %v", err)
	}
	if err := problem.SetStateSolver("multigrid"); err == nil {
		t.Error("an unknown state solver is accepted")
	}
}

// With these loads each equation has solutions, of which a Krylov method would find one.
func TestIterationRefusesASingularEquation(t *testing.T) {
	mesh, err := fem.Grid(nil, fem.Subdivide(20, 0, 1e-3), fem.Subdivide(20, 0, 1e-3))
	if err != nil {
		t.Fatal(err)
	}
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
	mesh.MarkBoundary("bottom", func(x []float64) bool { return x[1] == 0 })
	for name, fixed := range map[string][]string{
		"translation": {"u[0] = 0 on left"},
		"rotation":    {"u[1] = 0 on left", "u[0] = 0 on bottom"},
	} {
		form := fem.NewForm(2)
		u, v := form.Vector("u", fem.P1)
		formulas := form.Formulas(mesh, map[string]any{"u": u, "v": v})
		formulas.Equation("2e11*inner(sym(grad(u)), grad(v))*dx - 1e6*div(v)*dx")
		for _, condition := range fixed {
			formulas.Fix(condition)
		}
		problem, err := pde.FromForm(form, pde.Options{StateSolver: pde.IterativeSolver}, mesh)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := problem.Solve(t.Context(), nil, nil); !errors.Is(err, direct.ErrSingular) {
			t.Errorf("with a free %s, the error is %v", name, err)
		}
		problem.Close()
	}
}
