package fem_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A shaped is Poisson's equation on a domain whose boundary "free" is a shape.
type shaped struct {
	*fem.Form
	mesh      *fem.Mesh
	formulas  *fem.Formulas
	u, offset expr.Expr
}

func newShaped(mesh *fem.Mesh) shaped {
	s := shaped{Form: fem.NewForm(mesh.Dim()), mesh: mesh}
	u, v := s.Scalar("u", fem.P2)
	s.u, s.offset = u, s.Shape("outline", fem.Boundary("free"))
	s.formulas = s.Formulas(mesh, map[string]any{"u": u, "v": v})
	s.formulas.Equation("dot(grad(u), grad(v))*dx = v*dx")
	s.formulas.Fix("u = -x^2/2") // which is also the solution, on any domain
	return s
}

// solveAt returns the system, and its solution for offsets that are a formula in the position.
func (s shaped) solveAt(t *testing.T, offsets string) (*fem.System, *pde.Point, error) {
	t.Helper()
	s.Guess(s.offset, s.formulas.Scalar(offsets))
	problem, err := pde.FromForm(s.Form, pde.Options{}, s.mesh)
	check(t, err)
	t.Cleanup(problem.Close)
	point, err := problem.Solve(t.Context(), problem.Options().Controls, nil)
	return problem.System().(*fem.System), point, err
}

// freeOnTop returns the unit square with a free top, and with the sides as "walls".
func freeOnTop(n int) *fem.Mesh {
	lines := fem.Subdivide(n, 0, 1)
	mesh := must(fem.Grid(nil, lines, lines))
	mesh.MarkBoundary("free", func(x []float64) bool { return x[1] == 1 })
	mesh.MarkBoundary("walls", func(x []float64) bool { return x[0] == 0 || x[0] == 1 })
	mesh.MarkRegion("low", func(x []float64) bool { return x[1] < 0.5 })
	return mesh
}

func TestShapeDerivativesOnEveryKindOfCell(t *testing.T) {
	kinds := []cellKind{triangles, quadrangles, curvedTriangles, curvedQuads, tetrahedra}
	if testsize.Full {
		kinds = append(kinds, hexahedra, curvedTetrahedra, curvedHexahedra)
	}
	for _, kind := range kinds {
		t.Run(kind.name, func(t *testing.T) {
			mesh := kind.mapped(2, func(x []float64) { x[0] *= 1 + 0.3*x[1]*x[1] })
			mesh.MarkBoundary("free", func(x []float64) bool { return x[0] > 0.99 })
			mesh.MarkBoundary("floor", func(x []float64) bool { return x[1] == 0 })
			s := newShaped(mesh)
			s.Slide(fem.Boundary("floor"))
			s.formulas.Minimize("u^2*dx + y*dot(grad(u), normal)*ds(free)")
			_, point, err := s.solveAt(t, "0.1*(1 - y)")
			check(t, err)
			taylor := must(solvers.TaylorTest(t.Context(), point.Problem(), nil))
			if orders := taylor.Functions[0].Orders; taylor.Err() != nil || slices.Max(orders) > 4 {
				t.Errorf("the orders are %v", orders)
			}
		})
	}
}

func TestAShapeCarriesItsConditionsAndLeavesWhatIsTiedToAPlace(t *testing.T) {
	s := newShaped(freeOnTop(8))
	s.Slide(fem.Boundary("walls"))
	s.formulas.Minimize("at(u, 0.3, 0.7) + u*dx(low)")
	for _, output := range []string{"1*dx", "1*dx(low)", "(u + x^2/2)^2*dx", "at([x, y], 0.6, 0.8)", "at(y, 0.5, 1)"} {
		s.formulas.Output(output, output)
	}
	system, point, err := s.solveAt(t, "0.2*x")
	check(t, err)
	var got []float64
	for _, output := range must(system.NamedOutputs(point.State(), point.Controls())) {
		got = append(got, output.Values...)
	}
	checkClose(t, "what the offsets give", []float64{got[0], got[5]}, []float64{1.1, 1.1}, 0.01)
	checkClose(t, "what stays", got[1:5], []float64{0.5, 0, 0.6, 0.8}, 1e-12)
	checkClose(t, "the objective", []float64{point.Objective()}, []float64{-0.045 - 1.0/12}, 1e-12)
}

func TestNodesSlideAlongAnObliqueWall(t *testing.T) {
	cos, sin := math.Cos(0.6), math.Sin(0.6)
	mesh := triangles.mapped(4, func(x []float64) { x[0], x[1] = cos*x[0]-sin*x[1], sin*x[0]+cos*x[1] })
	mesh.MarkBoundary("free", func(x []float64) bool { return cos*x[1]-sin*x[0] > 0.99 })
	mesh.MarkBoundary("walls", func(x []float64) bool { return math.Abs(cos*x[0]+sin*x[1]-0.5) > 0.49 })
	s := newShaped(mesh)
	s.Slide(fem.Boundary("walls"))
	system, point, err := s.solveAt(t, "0.4*(1 + x)")
	check(t, err)
	across := s.Position()[0].Scale(cos).Add(s.Position()[1].Scale(sin)).Shift(-0.5)
	integrate := func(e expr.Expr) float64 {
		return must(system.Integrate(point.State(), point.Controls(), fem.Boundary("walls").Integral(e)))
	}
	if length := integrate(expr.Const(1)); length < 2.5 || math.Abs(integrate(expr.Abs(across))/length-0.5) > 1e-7 {
		t.Errorf("the walls have the length %v, and lie %v from the middle", length, integrate(expr.Abs(across))/length)
	}
}

func TestTheMovedMeshIsWrittenWithItsQuality(t *testing.T) {
	s := newShaped(freeOnTop(2))
	s.Slide(fem.Boundary("walls"))
	system, point, err := s.solveAt(t, "1")
	check(t, err)
	var text bytes.Buffer
	check(t, must(system.MovedMesh(point.State())).WriteGmsh(&text))
	path := filepath.Join(t.TempDir(), "moved.msh")
	check(t, os.WriteFile(path, text.Bytes(), 0o600))
	moved := must(fem.ReadGmsh(path))

	// A triangle has the quality 4√3·area/Σ edge². Here the legs are 1 and 1, and then 1 and 2.
	got := []float64{s.mesh.WorstQuality(), moved.WorstQuality()}
	checkClose(t, "the quality", got, []float64{math.Sqrt(3) / 2, 0.4 * math.Sqrt(3)}, 1e-3)
	if !slices.Equal(moved.Boundaries(), s.mesh.Boundaries()) || !slices.Contains(moved.Regions(), "low") {
		t.Errorf("the moved mesh has %v and %v", moved.Boundaries(), moved.Regions())
	}
}

func TestTheSidesOfASlotCannotCross(t *testing.T) {
	for _, dim := range []int{2, 3} {
		for offset, crosses := range map[string]bool{"0.05*y": false, "0.15*y*(1 + x/7)": true} {
			axes := [][]float64{{-1, -0.5, -0.1, 0.1, 0.5, 1}, {0, 0.25, 0.5, 0.75, 1}, {0, 0.4, 1}}
			mesh := must(fem.Grid(func(x []float64) bool { return x[0] != 0 || x[1] < 0.25 }, axes[:dim]...))
			mesh.MarkBoundary("free", func(x []float64) bool { return math.Abs(math.Abs(x[0])-0.1) < 1e-9 })
			_, _, err := newShaped(mesh).solveAt(t, offset)
			if (err != nil) != crosses || crosses && !strings.Contains(err.Error(), "crosses itself") {
				t.Errorf("the offset %s in %d dimensions gives %v", offset, dim, err)
			}
		}
	}
}

func TestWhichRigidMotionsAreIdle(t *testing.T) {
	const (
		isotropic                             = "inner(grad(w), grad(q))*dx + dot(w - grad(u), q)*dx"
		shiftX, shiftY, turn cellwise.Motions = 1 << 0, 1 << 1, 1 << 5
	)
	for _, c := range []struct {
		equation, objective string
		want                cellwise.Motions
	}{
		{isotropic, "dot(w, grad(u))*dx", shiftX | shiftY | turn},
		{isotropic, "dot(w, w)*dx + (x^2 + y^2)*dx - ((x*dx)^2 + (y*dx)^2)/(1*dx)", shiftX | shiftY | turn},
		{isotropic, "dot(w, w)*dx + x*dx", shiftY | turn},
		{isotropic, "u*dx + 1e-5*grad(u)[0]^2*dx", shiftX | shiftY},
		{isotropic, "u*dx + 1e-5*y^2*dx", shiftX},
		{isotropic, "u*dx + outline^2*ds", 0},
		{isotropic + " + 1e-5*w[0]*q[0]*dx", "dot(w, w)*dx", shiftX | shiftY},
		{isotropic + " + 1e-5*x*dot(w, q)*dx", "dot(w, w)*dx", shiftY},
	} {
		mesh := quadrangles.mapped(3, func(x []float64) { x[0] *= 2 + 0.3*x[1]*x[1] })
		form := fem.NewForm(2)
		u, v := form.Scalar("u", fem.P2)
		w, q := form.Vector("w", fem.P1)
		outline := form.Shape("outline", fem.Boundary())
		formulas := form.Formulas(mesh, map[string]any{"u": u, "v": v, "w": w, "q": q, "outline": outline})
		formulas.Equation("dot(grad(u), grad(v))*dx - v*dx + " + c.equation)
		formulas.Fix("u = 0")
		formulas.Minimize(c.objective)
		system, point, err := shaped{Form: form, mesh: mesh, formulas: formulas, offset: outline}.solveAt(t, "0.05*x")
		check(t, err)
		got := cellwise.ShapeOf(system).Idle(cellwise.ShiftsAndTurns, point.State(), point.Controls())
		if got != c.want {
			t.Errorf("%s with %s: got %b, want %b", c.objective, c.equation, got, c.want)
		}
	}
}

func TestMistakesWithShapes(t *testing.T) {
	data := func(s shaped) expr.Expr { return s.Data(fem.P1, func(x []float64) float64 { return x[0] }) }
	for want, state := range map[string]func(s shaped){
		"must be a boundary":    func(s shaped) { s.Shape("other", fem.Cells()) },
		"belongs in part to":    func(s shaped) { s.Shape("other", fem.Boundary()) },
		"with a name can slide": func(s shaped) { s.Slide(fem.Boundary()) },
		"is also part of":       func(s shaped) { s.Slide(fem.Boundary("free")) },
		"not by both":           func(s shaped) { s.Move(make(expr.Vector, 2)) },
		"a steady problem":      func(s shaped) { s.SetTime(fem.Time{End: 1, Steps: 2}) },
		"data are used on":      func(s shaped) { s.Objective(fem.Cells().Integral(data(s).Mul(s.u))) },
		"touches a free":        func(s shaped) { s.formulas.Minimize("at(u, 0.4, 0.9)") },
		"": func(s shaped) {
			s.Objective(fem.Cells("low").Integral(data(s).Mul(s.u)))
			s.Slide(fem.Boundary("walls"))
		},
	} {
		s := newShaped(freeOnTop(4))
		state(s)
		_, err := s.Discretize(s.mesh)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	bowed := triangles.mapped(4, func(x []float64) { x[0] *= 1 + 0.3*x[1]*x[1] })
	bowed.MarkBoundary("free", func(x []float64) bool { return x[1] == 1 })
	bowed.MarkBoundary("wall", func(x []float64) bool { return x[0] > 0.99 && x[1] < 1 })
	s := newShaped(bowed)
	s.Slide(fem.Boundary("wall"))
	if _, err := s.Discretize(bowed); err == nil || !strings.Contains(err.Error(), "must be flat") {
		t.Errorf("a curved wall gives %v", err)
	}
}
