package fem_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A cellKind is a type of cell, with twice the parametric coordinates of its points as VTK's manual lists them.
type cellKind struct {
	name     string
	cellType fem.CellType
	points   string
}

const (
	hexCorners = "000 200 220 020 002 202 222 022"
	hexEdges   = "100 210 120 010 102 212 122 012 001 201 221 021"
)

var (
	triangles        = cellKind{"triangles", fem.Triangle, "00 20 02"}
	quadrangles      = cellKind{"quadrangles", fem.Quadrangle, "00 20 22 02"}
	tetrahedra       = cellKind{"tetrahedra", fem.Tetrahedron, "000 200 020 002"}
	hexahedra        = cellKind{"hexahedra", fem.Hexahedron, hexCorners}
	curvedTriangles  = cellKind{"curved triangles", fem.CurvedTriangle, "00 20 02 10 11 01"}
	curvedQuads      = cellKind{"curved quadrangles", fem.CurvedQuadrangle, "00 20 22 02 10 21 12 01 11"}
	curvedTetrahedra = cellKind{"curved tetrahedra", fem.CurvedTetrahedron, "000 200 020 002 100 110 010 001 101 011"}
	curvedHexahedra  = cellKind{
		"curved hexahedra", fem.CurvedHexahedron, hexCorners + " " + hexEdges + " 011 211 101 121 110 112 111",
	}

	// bentKinds are those whose Jacobian can vary.
	bentKinds = []cellKind{quadrangles, hexahedra, curvedTriangles, curvedQuads, curvedTetrahedra, curvedHexahedra}
)

func (k cellKind) dim() int       { return strings.Index(k.points, " ") }
func (k cellKind) isCurved() bool { return strings.Contains(k.points, "1") }
func (k cellKind) isTensor() bool { return strings.Contains(k.points, "22 ") }

// cellsInBox returns the points of the cells in the box [0, 2]^dim. Each cell's vertices are in a random order.
func (k cellKind) cellsInBox(random *rand.Rand) (cells [][][]int) {
	dim := k.dim()
	paths := combin.Permutations(dim, dim)
	if k.isTensor() {
		paths = [][]int{random.Perm(dim)}
	}
	for _, path := range paths {
		var cell [][]int
		flips, vertices := random.IntN(1<<dim), random.Perm(dim+1)
		for _, digits := range strings.Fields(k.points) {
			at := make([]int, dim)
			rest := 2 // twice the first barycentric coordinate
			for a, digit := range digits {
				t := int(digit - '0')
				rest -= t
				if k.isTensor() {
					at[path[a]] = t + (flips>>a&1)*(2-2*t)
					continue
				}
				for _, d := range path[:vertices[a]] { // Vertex i of a path has taken its first i steps.
					at[d] += t
				}
			}
			if !k.isTensor() {
				for _, d := range path[:vertices[dim]] {
					at[d] += rest
				}
			}
			cell = append(cell, at)
		}
		cells = append(cells, cell)
	}
	return cells
}

// mapped returns the image under a map of the unit cube, with n boxes along each axis.
func (k cellKind) mapped(n int, move func(x []float64)) *fem.Mesh {
	dim, random := k.dim(), rand.New(rand.NewPCG(1, 1))
	lattice := slices.Repeat([]int{2*n + 1}, dim)
	var points []float64
	for _, indices := range combin.Cartesian(lattice) {
		for _, i := range indices {
			points = append(points, float64(i)/float64(2*n))
		}
		move(points[len(points)-dim:])
	}
	var cells []int
	for _, box := range combin.Cartesian(slices.Repeat([]int{n}, dim)) {
		for _, at := range slices.Concat(k.cellsInBox(random)...) {
			for d := range at {
				at[d] += 2 * box[d]
			}
			cells = append(cells, combin.IdxFor(at, lattice))
		}
	}
	return must(fem.NewMeshOf(k.cellType, points, cells))
}

// distorted returns the unit cube with its inner points moved, also on its sides. Straight cells zigzag, so that
// they are as far from parallelograms on every mesh. Opposite sides match.
func (k cellKind) distorted(n int) *fem.Mesh {
	mesh := k.mapped(n, func(x []float64) {
		before := slices.Clone(x)
		for d := range x {
			next := before[(d+1)%len(x)]
			switch {
			case k.isCurved():
				x[d] += 0.1 * before[d] * (1 - before[d]) * math.Sin(2*math.Pi*next+1)
			case x[d] > 0 && x[d] < 1:
				x[d] += 0.12 / float64(n) * math.Cos(math.Pi*float64(n)*(before[d]+next))
			}
		}
	})
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] < 1e-9 })
	mesh.MarkBoundary("right", func(x []float64) bool { return x[0] > 1-1e-9 })
	mesh.MarkRegion("near", func(x []float64) bool { return x[0] < 0.5 })
	return mesh
}

// shell returns a quarter of the ring between the radii 1 and 2, or a sixth of such a hollow sphere.
func (k cellKind) shell(n int) *fem.Mesh {
	mesh := k.mapped(n, func(x []float64) {
		radius := 1 + x[0]
		x[0] = 1
		for d := 1; d < len(x); d++ {
			x[d] = math.Tan(math.Pi / 2 * (x[d] - 0.5))
		}
		floats.Scale(radius/floats.Norm(x, 2), x)
	})
	mesh.MarkBoundary("round", func(x []float64) bool { return x[0] > (1+1e-9)*floats.Norm(x[1:], math.Inf(1)) })
	return mesh
}

// errorsOf solves a form, and returns the errors of y in L² and in the seminorm of H¹.
func errorsOf(t *testing.T, f *fem.Form, y, exact expr.Expr, mesh *fem.Mesh) (norms [2]float64) {
	t.Helper()
	problem := must(pde.FromForm(f, pde.Options{}, mesh))
	defer problem.Close()
	state := must(problem.Solve(t.Context(), nil, nil)).State()
	e := y.Sub(exact)
	for i, square := range []expr.Expr{e.Pow(2), f.Grad(e).Dot(f.Grad(e))} {
		norms[i] = math.Sqrt(must(problem.System().(*fem.System).Integrate(state, nil, fem.Cells().Integral(square))))
	}
	return norms
}

// checkOrders compares those between two meshes, of which the second has half the spacing, with p + 1 and p.
func checkOrders(t *testing.T, f *fem.Form, y, exact expr.Expr, p float64, coarse, fine *fem.Mesh) {
	t.Helper()
	before, after := errorsOf(t, f, y, exact, coarse), errorsOf(t, f, y, exact, fine)
	l2, h1 := math.Log2(before[0]/after[0]), math.Log2(before[1]/after[1])
	t.Logf("degree %v: the orders are %.2f and %.2f", p, l2, h1)
	if !(math.Abs(l2-p-1) < 0.25 && math.Abs(h1-p) < 0.2) {
		t.Errorf("the orders should be %v and %v", p+1, p)
	}
}

func eachKind(t *testing.T, kinds []cellKind, test func(t *testing.T, k cellKind)) {
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) { test(t, k) })
	}
}

// wave returns a smooth function that no element holds.
func wave(f *fem.Form) expr.Expr {
	direction := expr.Vector{expr.Const(1), expr.Const(0.7), expr.Const(-1.2)}[:f.Dim()]
	return expr.Sin(f.Position().Dot(direction).Shift(0.3))
}

// withRobin states −Δy = −Δexact, with y + ∂y/∂n given on the boundary.
func withRobin(f *fem.Form, y, v, exact expr.Expr) {
	outside := exact.Add(f.Grad(exact).Dot(f.Normal()))
	f.Equation(
		fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v))),
		fem.Cells().Integral(f.Div(f.Grad(exact)).Mul(v)),
		fem.Boundary().Integral(y.Sub(outside).Mul(v)),
	)
}

func TestContinuousElementsConvergeOnDistortedCells(t *testing.T) {
	eachKind(t, slices.Concat(bentKinds, []cellKind{triangles, tetrahedra}), func(t *testing.T, k cellKind) {
		n := 16 - 4*k.dim()
		for element, degree := range map[fem.Element]float64{fem.P1: 1, fem.P2: 2} {
			f := fem.NewForm(k.dim())
			y, v := f.Scalar("y", element)
			withRobin(f, y, v, wave(f))
			f.Fix(y, fem.Boundary("left"), wave(f))
			checkOrders(t, f, y, wave(f), degree, k.distorted(n), k.distorted(2*n))
		}
	})
}

// The solution is fixed to 0, which it is only on the true boundary. So straight cells would give the order 2.
func TestQuadraticElementsKeepTheirOrderOnARoundBoundary(t *testing.T) {
	eachKind(t, bentKinds[2:], func(t *testing.T, k cellKind) {
		f := fem.NewForm(k.dim())
		y, v := f.Scalar("y", fem.P2)
		square := f.Position().Dot(f.Position())
		exact := square.Shift(-1).Mul(square.Shift(-4)).Mul(expr.Exp(f.Position()[1].Scale(0.3)))
		withRobin(f, y, v, exact)
		f.Fix(y, fem.Boundary("round"), expr.Const(0))
		n := 16 - 4*k.dim()
		checkOrders(t, f, y, exact, 2, k.shell(n), k.shell(2*n))
	})
}

// Neighbors meet in all orientations here.
func TestDiscontinuousElementsConvergeOnBentCells(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		for element, degree := range map[fem.Element]float64{fem.DG1: 1, fem.DG2: 2} {
			if element == fem.DG2 && k.dim() == 3 && !testsize.Full {
				continue
			}
			n := 8
			if k.dim() == 3 {
				n = 5 - int(degree)
			}
			f := fem.NewForm(k.dim())
			y, v := f.Scalar("y", element)
			interiorPenalty(f, y, v, f.Div(f.Grad(wave(f))).Neg())
			tested := f.Grad(v).Dot(f.Normal()).Sub(v.Scale(20).Div(f.CellSize()))
			f.Equation(fem.Boundary().Integral(wave(f).Mul(tested))) // the value outside
			checkOrders(t, f, y, wave(f), degree, k.distorted(n), k.distorted(2*n))
		}
	})
}

// A linear function is in the space if the element has the degree of the geometry. It must then be found exactly.
func TestBentCellsPassThePatchTest(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		f := fem.NewForm(k.dim())
		element := fem.P1
		if k.isCurved() {
			element = fem.P2
		}
		y, v := f.Scalar("y", element)
		exact := expr.Sum(f.Position()...).Add(f.Position()[0])
		f.Equation(fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v))))
		f.Fix(y, fem.Boundary(), exact)
		if norms := errorsOf(t, f, y, exact, k.shell(3)); norms[1] > 1e-9 {
			t.Errorf("the errors are %v", norms)
		}
	})
}

// The constant pressure must be seen to be free, which takes ∫ div v = 0 to the last digits. Here the cells are
// small beside their coordinates. Half of them are curved, and the others have errors as those from a mesher do.
func TestAnEnclosedFlowOnBentCellsNeedsItsPin(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		mesh := k.mapped(10-2*k.dim(), func(x []float64) {
			x[0] += 0.1*max(0, x[1]-0.5)*math.Sin(3*x[0]) + 1e-12*math.Sin(40*floats.Sum(x))
			floats.AddConst(1e3/3, x)
		})
		f := fem.NewForm(k.dim())
		v, w := f.Vector("v", fem.P2)
		p, q := f.Scalar("p", fem.P1)
		f.Equation(fem.Cells().Integral(f.GradVector(v).Inner(f.GradVector(w)), p.Mul(f.Div(w)), q.Mul(f.Div(v))))
		for _, component := range v {
			f.Fix(component, fem.Boundary(), expr.Const(0))
		}
		f.Pin(p)
		if _, err := must(f.Discretize(mesh)).Check(); err != nil {
			t.Error(err)
		}
	})
}

// Linear elements on curved cells hold a rotation only nearly, and so do any whose nodes are far from the origin.
func TestABodyOnBentCellsIsSeenToBeFreeToRotate(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		mesh := k.mapped(2, func(x []float64) {
			x[0] += 0.1 * x[1] * math.Sin(3*x[0])
			floats.AddConst(1e6/3, x)
		})
		for _, element := range []fem.Element{fem.P1, fem.P2} {
			f := fem.NewForm(k.dim())
			u, v := f.Vector("u", element)
			formulas := f.Formulas(mesh, map[string]any{"u": u, "v": v})
			formulas.Equation("inner(sym(grad(u)), grad(v))*dx")
			for _, component := range u {
				f.Pin(component)
			}
			_, err := must(f.Discretize(mesh)).Check()
			checkError(t, err, "free to rotate")

			held := fem.NewForm(k.dim())
			u, v = held.Vector("u", element)
			formulas = held.Formulas(mesh, map[string]any{"u": u, "v": v})
			formulas.Equation("inner(sym(grad(u)), grad(v))*dx + 1e-6*dot(u, v)*ds")
			_, err = must(held.Discretize(mesh)).Check()
			check(t, err)
		}
	})
}

// valueOf returns a formula without fields on a mesh. y is the first coordinate in it, as a quadratic field.
func valueOf(mesh *fem.Mesh, integral func(f *fem.Form, y expr.Expr) fem.Integral) float64 {
	f := fem.NewForm(mesh.Dim())
	y, v := f.Scalar("y", fem.P2)
	f.Equation(fem.Cells().Integral(y.Mul(v)))
	f.Guess(y, f.Position()[0])
	system := must(f.Discretize(mesh))
	state, _, _ := system.Start()
	return must(system.Integrate(state, nil, integral(f, y)))
}

func TestIntegralsOnBentCells(t *testing.T) {
	type integral = func(f *fem.Form, y expr.Expr) fem.Integral
	volume := func(*fem.Form, expr.Expr) fem.Integral { return fem.Cells().Integral(expr.Const(1)) }
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		mesh := k.shell(4)
		dim := float64(k.dim())
		own := valueOf(mesh, volume)
		exact := []float64{3 * math.Pi / 4, 14 * math.Pi / 9}[k.dim()-2]
		if k.isCurved() && math.Abs(own/exact-1) > 1e-3 {
			t.Errorf("the volume is %v, want %v", own, exact)
		}
		if refined := valueOf(must(mesh.Levels(1))[0], volume); math.Abs(refined-own) > 1e-12 {
			t.Errorf("refinement changes the volume from %v to %v", own, refined)
		}
		at := fem.Point([]float64{1.9, 0.3, -0.2}[:k.dim()]...)
		for name, c := range map[string]struct {
			integral
			want float64
		}{
			"flux of x": {func(f *fem.Form, _ expr.Expr) fem.Integral {
				return fem.Boundary().Integral(f.Position().Dot(f.Normal()))
			}, dim * own},
			"jumps": {func(f *fem.Form, y expr.Expr) fem.Integral {
				slope := f.Grad(y)[0].Sub(f.Across(f.Grad(y)[0]))
				return fem.Faces().Integral(y.Sub(f.Across(y)).Pow(2), slope.Pow(2))
			}, 0},
			"value": {func(_ *fem.Form, y expr.Expr) fem.Integral { return at.Integral(y) }, 1.9},
			"slope": {func(f *fem.Form, y expr.Expr) fem.Integral { return at.Integral(f.Grad(y)[0]) }, 1},
		} {
			if got := valueOf(mesh, c.integral); math.Abs(got-c.want) > 1e-11 {
				t.Errorf("the %s is %v, want %v", name, got, c.want)
			}
		}
	})
}

func TestLumpedWeightsSumToTheDomain(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		for _, element := range []fem.Element{fem.P1, fem.P2, fem.DG0, fem.DG2} {
			f := fem.NewForm(k.dim())
			y, v := f.Scalar("y", fem.P1)
			u := f.ControlField("u", element, fem.Cells())
			g := f.ControlField("g", fem.P2, fem.Boundary("left"))
			f.Equation(fem.Cells().Integral(y.Sub(u).Sub(g).Mul(v)))
			f.ConstrainPointwise(0, f.Grad(y)[0], 1, fem.Cells())
			system := must(f.Discretize(k.distorted(2)))
			controls, rows := floats.Sum(system.Measures()), floats.Sum(system.ConstraintMeasures())
			if math.Abs(controls-2) > 1e-12 || math.Abs(rows-1) > 1e-12 {
				t.Errorf("element %v: the weights sum to %v and %v, want 2 and 1", element, controls, rows)
			}
		}
	})
}

// The forms have faces, normals, a motion, conditions with controls, total variation and pointwise constraints.
func TestTaylorTestsPassOnBentCells(t *testing.T) {
	controlled := func(dim int) *fem.Form {
		f := fem.NewForm(dim)
		y, v := f.Scalar("y", fem.P2)
		u := f.ControlField("u", fem.P1, fem.Cells())
		f.Guess(u, wave(f))
		f.Equation(fem.Cells().Integral(f.Grad(y).Dot(f.Grad(v)).Mul(expr.Exp(u)), y.Pow(3).Shift(-1).Mul(v)))
		f.Fix(y, fem.Boundary("left"), f.ControlField("g", fem.P2, fem.Boundary("left")))
		f.Objective(fem.Cells().Integral(expr.Sqrt(f.Grad(u).Dot(f.Grad(u)).Shift(0.01)), y.Pow(2)))
		f.ConstrainPointwise(-1, f.Grad(y).Dot(f.Normal()).Pow(2), 1, fem.Boundary("right"))
		return f
	}
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		for _, f := range []*fem.Form{controlled(k.dim()), moving(k.dim())} {
			problem := must(pde.FromForm(f, pde.Options{}, k.distorted(5-k.dim())))
			if err := must(solvers.TaylorTest(t.Context(), problem, nil)).Err(); err != nil {
				t.Error(err)
			}
			problem.Close()
		}
	})
}

// moving is a discontinuous method on a mesh that a control moves.
func moving(dim int) *fem.Form {
	f := fem.NewForm(dim)
	y, v := f.Scalar("y", fem.DG1)
	u, displacement := f.Controls(2), make(expr.Vector, dim)
	displacement[0] = u[0].Mul(wave(f)).Scale(0.2)
	f.Move(displacement)
	interiorPenalty(f, y, v, expr.Exp(u[1]))
	f.Objective(fem.Faces().Integral(y.Mul(f.Across(y))))
	return f
}

// The motion x ↦ x + (x₀·x₁, 0) has the determinant 1 + x₁, whose integral over the unit cube is 1.5.
func TestBentCellsMove(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		f := fem.NewForm(k.dim())
		y, v := f.Scalar("y", fem.P1)
		x, displacement := f.Position(), make(expr.Vector, k.dim())
		displacement[0] = f.Controls(1)[0].Mul(x[0]).Mul(x[1])
		f.Move(displacement)
		f.Equation(fem.Cells().Integral(y.Mul(v)))
		system := must(f.Discretize(k.distorted(2)))
		state, _, _ := system.Start()
		for _, integral := range []fem.Integral{
			{Domain: fem.Cells(), Integrand: expr.Const(1), Degree: 8},
			{Domain: fem.Boundary(), Integrand: x[0].Mul(f.Normal()[0]), Degree: 12},
		} {
			if got := must(system.Integrate(state, []float64{1}, integral)); math.Abs(got-1.5) > 1e-12 {
				t.Errorf("over %v the volume is %v", integral.Domain, got)
			}
		}
	})
}

func TestBentCellsArePeriodic(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		for _, element := range []fem.Element{fem.P2, fem.DG2} {
			f := fem.NewForm(k.dim())
			y, v := f.Scalar("y", element)
			f.Periodic(fem.Boundary("left"), fem.Boundary("right"))
			f.Equation(fem.Cells().Integral(y.Mul(v)))
			x := f.Position()
			f.Guess(y, x[1].Add(x[k.dim()-1].Scale(3)))
			system := must(f.Discretize(k.distorted(2)))
			state, _, _ := system.Start()
			squares := must(system.Integrate(state, nil,
				fem.Faces().Integral(y.Sub(f.Across(y)).Pow(2), f.Grad(y)[1].Sub(f.Across(f.Grad(y)[1])).Pow(2)),
				fem.Boundary().Integral(f.Normal()[0].Pow(2))))
			if squares > 1e-20 || element == fem.P2 && len(state) != 4*int(math.Pow(5, float64(k.dim()-1))) {
				t.Errorf("element %v: %d states, and the squared jumps sum to %v", element, len(state), squares)
			}
		}
	})
}

// A linear field goes through the levels, to a mesh of another kind, and through a VTU file, unchanged.
func TestFieldsOnBentCellsAreCarriedOver(t *testing.T) {
	eachKind(t, bentKinds, func(t *testing.T, k cellKind) {
		f := fem.NewForm(k.dim())
		y, v := f.Scalar("y", fem.P2)
		u := f.ControlField("u", fem.DG2, fem.Cells())
		f.Equation(fem.Cells().Integral(y.Sub(u).Mul(v)))
		f.Guess(y, f.Position()[0].Add(f.Position()[1].Scale(2)))
		f.Guess(u, f.Position()[1])
		var systems []*fem.System
		for _, mesh := range append(must(k.distorted(2).Levels(1)), cube(k.dim(), 1)) {
			systems = append(systems, must(f.Discretize(mesh)))
		}
		for _, pair := range combin.Permutations(len(systems), 2) {
			to, from := systems[pair[0]], systems[pair[1]]
			fromY, fromU, _ := from.Start()
			wantY, wantU, _ := to.Start()
			gotY, gotU := make([]float64, len(wantY)), make([]float64, len(wantU))
			check(t, to.InterpolateState(gotY, from, fromY))
			check(t, to.InterpolateControls(gotU, from, fromU))
			if !floats.EqualApprox(gotY, wantY, 1e-9) || !floats.EqualApprox(gotU, wantU, 1e-9) {
				t.Errorf("mesh %d gets other values from mesh %d", pair[0], pair[1])
			}
		}

		state, controls, _ := systems[1].Start()
		var file bytes.Buffer
		check(t, must(systems[1].Fields(state, controls)).WriteVTU(&file))
		data := fem.DataFile{Path: writeFile(t, "r.vtu", file.String()), Name: "y"}
		if square := must(integrateData(cube(k.dim(), 1), data, "(d[0] - x - 2*y)^2*dx")); square > 1e-18 {
			t.Errorf("the file gives a squared error of %v", square)
		}
	})
}

// Each cell of a drawing of a box is VTK's own, turned and scaled but not mirrored.
func TestDrawnCellsAreInTheOrderOfVTK(t *testing.T) {
	eachKind(t, bentKinds[2:], func(t *testing.T, k cellKind) {
		dim := k.dim()
		f := fem.NewForm(dim)
		y, v := f.Scalar("y", fem.P2)
		f.Equation(fem.Cells().Integral(y.Mul(v)))
		system := must(f.Discretize(k.mapped(2, func([]float64) {})))
		state, _, _ := system.Start()
		fields := must(system.Fields(state, nil))
		parametric := strings.Fields(k.points)
		for cell := range slices.Chunk(fields.Cells, len(parametric)) {
			point := func(i int) []float64 { return fields.Points[cell[i]*dim:][:dim] }
			axes := mat.NewDense(dim, dim, nil)
			for a := range dim {
				tip := slices.Index(parametric, "00200"[2-a:][:dim])
				floats.SubTo(axes.RawRowView(a), point(tip), point(0))
			}
			for i, digits := range parametric {
				want := slices.Clone(point(0))
				for a, digit := range digits {
					floats.AddScaled(want, float64(digit-'0')/2, axes.RawRowView(a))
				}
				if mat.Det(axes) <= 0 || !floats.EqualApprox(point(i), want, 1e-14) {
					t.Fatalf("point %d is at %v, want %v; the determinant is %v", i, point(i), want, mat.Det(axes))
				}
			}
		}
	})
}

func TestBadCellsAreNamed(t *testing.T) {
	second := func(_ *fem.Mesh, err error) error { return err }
	square := []float64{0, 0, 1, 0, 1, 1, 0, 1}
	with := func(more ...float64) []float64 { return slices.Concat(square, more) }
	for i, c := range []struct {
		want string
		err  error
	}{
		{"cell 0 is folded", second(fem.NewMeshOf(fem.Quadrangle, square, []int{0, 1, 3, 2}))},
		{"cell 0 is folded", second(fem.NewMeshOf(fem.Quadrangle, with(0.3, 0.3), []int{0, 1, 4, 3}))},
		{"cell 0 is degenerate", second(fem.NewMeshOf(fem.Quadrangle, square, []int{0, 1, 2, 2}))},
		{"cell 0 is degenerate", second(fem.NewMeshOf(fem.Quadrangle, with(math.NaN(), 1), []int{0, 1, 2, 4}))},
		{"cell 0 is folded", second(fem.NewMeshOf(
			fem.CurvedTriangle, with(0.5, 0.6, 0.5, 0.5, 0, 0.5), []int{0, 1, 3, 4, 5, 6}))},
		{"a cell with the same edge or face has at", second(fem.NewMeshOf(
			fem.CurvedTriangle, with(0.5, 0, 0.5, 0.5, 0, 0.5, 1, 0.5, 0.5, 1, 0.55, 0.55),
			[]int{0, 1, 3, 4, 5, 6, 1, 2, 3, 7, 8, 9}))},
		{"has vertex 9", second(fem.NewMeshOf(fem.CurvedTriangle, square, []int{0, 1, 3, 9, 9, 9}))},
		{"not 4 for each cell", second(fem.NewMeshOf(fem.Quadrangle, square, []int{0, 1, 2}))},
		{"make no mesh", second(fem.NewMeshOf(fem.Hexahedron, nil, nil))},
		{"not a type of cell", second(fem.NewMeshOf(0, square, []int{0, 1, 2}))},
	} {
		if !strings.Contains(fmt.Sprint(c.err), c.want) {
			t.Errorf("case %d: got %v, want %q", i, c.err, c.want)
		}
	}
}
