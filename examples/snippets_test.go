package examples

// These tests run the manual's Go blocks. A test in cmd/saddle fails unless each block stands here line for line.

import (
	"log"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantOptimum(t *testing.T, problem solvers.Problem, settings solvers.Settings, want ...float64) {
	t.Helper()
	result, err := saddle.Minimize(t.Context(), problem, settings)
	must(t, err)
	ratios := floats.DivTo(make([]float64, len(want)), result.X, want)
	if result.Status != solvers.Optimal || !(floats.Min(ratios) > 1-1e-4 && floats.Max(ratios) < 1+1e-4) {
		t.Errorf("%s at %v, want %v", result.Status, result.X, want)
	}
}

func unitSquare(t *testing.T) *fem.Mesh {
	t.Helper()
	lines := fem.Subdivide(2, 0, 1)
	mesh, err := fem.Grid(nil, lines, lines)
	must(t, err)
	return mesh
}

// plateWithField is a plate whose temperature is power/k everywhere, and should be 1.
func plateWithField(k float64) (*fem.Form, expr.Expr) {
	form := fem.NewForm(2)
	temperature, v := form.Scalar("T", fem.P1)
	power := form.Control("power")
	form.Equation(fem.Cells().Integral(temperature.Scale(k).Sub(power).Mul(v)))
	form.Objective(fem.Cells().Integral(temperature.Shift(-1).Pow(2)))
	return form, temperature
}

func heatedPlate(k float64) *fem.Form {
	form, _ := plateWithField(k)
	return form
}

func onUnitSquare(t *testing.T, form *fem.Form) *pde.Problem {
	t.Helper()
	problem, err := pde.FromForm(form, pde.Options{}, unitSquare(t))
	must(t, err)
	t.Cleanup(func() { problem.Close() })
	return problem
}

// bestSharedPower minimizes Σ (power/k − 1)² over k = 1, 2 and 4.
const bestSharedPower = 4.0 / 3

func TestSnippetOfCasesFromForms(t *testing.T) {
	meshes := []*fem.Mesh{unitSquare(t)}
	var forms []*fem.Form
	for _, k := range []float64{1, 2, 4} {
		forms = append(forms, heatedPlate(k))
	}
	problem, err := pde.FromForms(forms, pde.Options{}, meshes...)
	must(t, err)
	defer problem.Close()
	wantOptimum(t, problem, solvers.Settings{}, bestSharedPower)
}

func TestSnippetOfStackedSystems(t *testing.T) {
	takeOff := onUnitSquare(t, heatedPlate(1)).System()
	cruise := onUnitSquare(t, heatedPlate(2)).System()
	landing := onUnitSquare(t, heatedPlate(4)).System()
	snippet := func() error {
		system, err := pde.Stack(takeOff, cruise, landing)
		if err != nil {
			return err
		}
		problem, err := pde.NewProblem(system, pde.Options{})
		must(t, err)
		defer problem.Close()
		wantOptimum(t, problem, solvers.Settings{}, bestSharedPower)
		return nil
	}
	must(t, snippet())
}

func TestSnippetOfACurvedTriangle(t *testing.T) {
	// A triangle whose long side bulges out to the unit circle: three vertices, and then the midpoints of the edges.
	r := math.Sqrt(0.5)
	points := []float64{0, 0, 1, 0, 0, 1, 0.5, 0, r, r, 0, 0.5}
	mesh, err := fem.NewMeshOf(fem.CurvedTriangle, points, []int{0, 1, 2, 3, 4, 5})
	must(t, err)
	system, err := heatedPlate(1).Discretize(mesh)
	must(t, err)
	area, err := system.Integrate(make([]float64, 3), []float64{0}, fem.Cells().Integral(expr.Const(1)))
	must(t, err)
	want := 0.5 + 2.0/3*math.Sqrt2*(1-r) // a parabola's segment is two thirds of its chord times its height
	if !(math.Abs(area-want) < 1e-12) {
		t.Errorf("the area is %v, want %v", area, want)
	}
}

func TestSnippetOfReadingAMesh(t *testing.T) {
	t.Chdir(t.TempDir())
	square := unitSquare(t)
	file, err := os.Create("part.msh")
	must(t, err)
	must(t, square.WriteGmsh(file))
	must(t, file.Close())
	snippet := func() error {
		mesh, err := fem.ReadMesh("part.msh")
		if err != nil {
			return err
		}
		for _, warning := range mesh.Warnings() {
			log.Print(warning)
		}
		if mesh.NumCells() != square.NumCells() {
			t.Errorf("%d cells, want %d", mesh.NumCells(), square.NumCells())
		}
		return nil
	}
	must(t, snippet())
}

func TestSnippetOfObservations(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("aquifer.csv", []byte("x,y,value\n0.3,0.6,3\n"), 0o600))
	mesh := unitSquare(t)
	form, head := plateWithField(1)
	snippet := func() error {
		observed, err := fem.ReadObservations(mesh, fem.ObservationFile{Path: "aquifer.csv", Sigma: 0.005})
		if err != nil {
			return err
		}
		form.Observe(mesh, head, observed)
		return nil
	}
	must(t, snippet())
	const weight = 0.5 / (0.005 * 0.005)
	wantOptimum(t, onUnitSquare(t, form), solvers.Settings{}, (1+3*weight)/(1+weight))
}

func TestSnippetOfAConstraintAtEveryNode(t *testing.T) {
	const limit = 0.25
	form, T := plateWithField(2)
	form.ConstrainPointwise(math.Inf(-1), T, limit, fem.Cells())
	wantOptimum(t, onUnitSquare(t, form), solvers.Settings{}, 2*limit)
}

func TestSnippetOfAModelBuilder(t *testing.T) {
	problem := onUnitSquare(t, heatedPlate(2))
	builder := rom.NewBuilder(problem, rom.Options{History: 10})
	settings := solvers.Settings{Method: modelsqp.Method{Builder: builder}}
	wantOptimum(t, problem, settings, 2)
}

// capped is a problem with an upper bound of your own.
type capped struct {
	*pde.Problem
	upper []float64
}

func (c capped) Bounds() solvers.Bounds {
	bounds := c.Problem.Bounds()
	bounds.Upper = c.upper
	return bounds
}

func TestSnippetOfAWrapper(t *testing.T) {
	problem := capped{Problem: onUnitSquare(t, heatedPlate(2)), upper: []float64{1.5}}
	wantOptimum(t, problem, solvers.Settings{}, 1.5)
}

func TestSnippetOfNamedVariables(t *testing.T) {
	can := nlp.Formulas{Start: []float64{1, 1}, Lower: []float64{0, 0}, Names: []string{"r", "h"}}
	err := can.Parse(map[string]any{"volume": 0.33}, "2*pi*r*(r + h)", "pi*r^2*h >= volume")
	must(t, err)
	problem, err := can.Problem()
	must(t, err)
	radius := math.Cbrt(0.33 / (2 * math.Pi))
	wantOptimum(t, problem, solvers.Settings{}, radius, 2*radius)
}

func TestSnippetOfScalingFactors(t *testing.T) {
	formulas := nlp.Formulas{
		Start:   []float64{0, 0}, // a pressure of some MPa, and a concentration of some 1e-7
		Scaling: solvers.Scaling{Variables: []float64{1e-6, 1e7}},
	}
	must(t, formulas.Parse(nil, "(x[0]/3e6 - 1)^2 + (x[1]/2e-7 - 1)^2"))
	problem, err := formulas.Problem()
	must(t, err)
	wantOptimum(t, problem, solvers.Settings{}, 3e6, 2e-7)
}

func TestSnippetOfASparseSolve(t *testing.T) {
	ctx := t.Context()
	a := new(sparse.CSR)
	must(t, a.Set(2, 2, func(add func(i, j int, v float64)) {
		add(0, 0, 2)
		add(0, 1, 1)
		add(1, 1, 4)
	}))
	x := make([]float64, 2)
	b := []float64{4, 8}
	snippet := func() error {
		solver, err := direct.Analyze(a, direct.Options{}) // once for a pattern
		if err != nil {
			return err
		}
		defer solver.Close()
		if err := solver.FactorizeContext(ctx, a); err != nil { // again whenever the values change
			return err
		}
		err = solver.SolveVec(x, b, false) // true solves with the transpose
		return err
	}
	must(t, snippet())
	if !floats.EqualApprox(x, []float64{1, 2}, 1e-12) {
		t.Errorf("x = %v, want [1 2]", x)
	}
}

func TestSnippetOfDistributing(t *testing.T) {
	if !mumps.IsLinked {
		t.Skip("this build has no MUMPS")
	}
	defer direct.Use(nil)
	hasRun := false
	run := func() error {
		hasRun = true
		wantOptimum(t, onUnitSquare(t, heatedPlate(2)), solvers.Settings{}, 2)
		return nil
	}
	direct.Use(direct.MUMPS{OutOfCore: "/tmp"}) // only for factors on disk
	err := direct.Distribute(func() {
		if err := run(); err != nil {
			log.Fatal(err)
		}
	})
	if err != nil || !hasRun {
		t.Errorf("the work was not done: %v", err)
	}
}

// tank has the level y and the inflow u, with ẏ = u. It minimizes ∫ u²/2 dt − 3·y(1), so the best inflow is 3.
type tank struct{}

func (tank) Dims() (states, controls, constraints int) { return 1, 1, 0 }

func (tank) Residual(dst []float64, at pde.Instant) error {
	dst[0] = at.Rate[0] - at.Controls[0]
	return nil
}

func (tank) StateJacobian(dst *sparse.CSR, _ pde.Instant) error   { return setScalar(dst, 0) }
func (tank) ControlJacobian(dst *sparse.CSR, _ pde.Instant) error { return setScalar(dst, -1) }
func (tank) RateJacobian(dst *sparse.CSR, _ pde.Instant) error    { return setScalar(dst, 1) }

func setScalar(dst *sparse.CSR, value float64) error {
	return dst.Set(1, 1, func(add func(i, j int, v float64)) { add(0, 0, value) })
}

func (tank) Outputs(dst []float64, part pde.Part, at pde.Instant) error {
	if part == pde.Final {
		dst[0] = -3 * at.State[0]
	} else {
		dst[0] = at.Controls[0] * at.Controls[0] / 2
	}
	return nil
}

func (tank) OutputGradient(dst []float64, _ int, part pde.Part, at pde.Instant) error {
	clear(dst)
	if part == pde.Final {
		dst[0] = -3
	} else {
		dst[1] = at.Controls[0]
	}
	return nil
}

func TestSnippetOfAMarch(t *testing.T) {
	simulator := tank{}
	initial := []float64{1}
	snippet := func() error {
		system, err := pde.March(simulator, pde.Evolution{
			Time:     fem.Time{End: 1, Steps: 100, Scheme: fem.CrankNicolson},
			Initial:  initial,
			Controls: []pde.Variation{{Size: 1, PerStep: true}},
		})
		if err != nil {
			return err
		}
		problem, err := pde.NewProblem(system, pde.Options{})
		must(t, err)
		defer problem.Close()
		wantOptimum(t, problem, solvers.Settings{}, slices.Repeat([]float64{3}, 100)...)
		return nil
	}
	must(t, snippet())
}
