package pde_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A rodInTime is ċ − c″/5 + source = 0. Each string is a part of its problem file.
type rodInTime struct {
	cells                                          int
	controls, initial, fields, source, terms, rest string
	fix, minimize, constraints                     string
}

func (r rodInTime) String() string {
	return fmt.Sprintf(`
[mesh]
box = [[0, 1]]
cells = %d
[fields]
c = { element = "P1", test = "v", initial = %q }
%s
[controls]
%s
[problem]
equation = "((ddt(c) + %s)*v + dot(grad(c), grad(v))/5 + %s)*dx"
fix = [%s]
minimize = %q
constraints = [%s]
%s`,
		cmp.Or(r.cells, 4), cmp.Or(r.initial, "x"), r.fields, r.controls, r.source, cmp.Or(r.terms, "0*v"), r.fix,
		cmp.Or(r.minimize, "(c - t)^4*dx*dt + exp(c)*dx"), r.constraints, r.rest)
}

const (
	numbers = "a = {}\nb = { in_time = true }\nd = { size = 2, in_time = 3 }"
	fields  = "a = { element = 'P1' }\nb = { element = 'P1', in_time = true }\nd = { element = 'DG0', in_time = 4 }"
)

// rodsInTime has one for each way in which an output can depend on a control.
var rodsInTime = map[string]rodInTime{
	"numbers": {
		controls:    numbers,
		source:      "a*c^3 - b*x + sin(d[0]*c) + d[1]*t",
		minimize:    "(c - b)^4*dx*dt + (a*b*d[0])^2*dt + exp(c*d[1])*dx + b^3",
		constraints: `"c^3*dx*dt <= 1", "at(c, 0.3)^3*a = 1"`,
	},
	"fields": {
		controls: fields,
		source:   "a*c^3 - b^2 + sin(d*c)",
		minimize: "((c - b)^4 + a*b*d)*dx*dt + exp(c*d)*dx",
	},
	"linear": {
		controls: fields,
		source:   "c - a - b*x - d",
		minimize: "(c^2 + a^2 + b^2 + d^2)*dx*dt + exp(c)*dx",
	},
	"a matrix that a constant control sets": {controls: numbers, source: "a*c + a^2*ddt(c) - b - d[0]"},
	"a matrix that changes with time":       {controls: numbers, source: "t*c + t*ddt(c) - a - b - d[0]"},
	"a matrix that jumps":                   {controls: numbers, source: "if(t > 0.7, 30*x, 0)*(c - 1) - a - b - d[0]"},
	"a concave term": {
		controls: numbers,
		source:   "c - a - b - d[0]",
		minimize: "(c^2 + a^2)*dx*dt - 3*c^2*dx",
	},
	"a nonlinear rate": {
		controls: numbers,
		source:   "c^2*ddt(c) + ddt(c)^3/10 + a*ddt(c) - b",
		minimize: "ddt(c)^4*dx*dt + (c*ddt(c))^2*dx",
	},
	"rates of controls": {
		controls: numbers,
		source:   "c^2 - ddt(b)*c/10 - ddt(d[0])^2",
		minimize: "c^4*dx*dt + (ddt(b)^4/100 + ddt(d[1])^2*b)*dt",
	},
	"the rate of a field": {controls: fields, source: "c^2 - ddt(d) - b", minimize: "(c^4 + ddt(b)^2/10)*dx*dt"},
	"the initial state":   {controls: fields, initial: "a", source: "c - b"},
	"a nonlinear initial state": {
		controls: "a = { element = 'P1' }\nk = {}", initial: "exp(a*k)*x", source: "c^3 - k",
	},
	"a nonlinear initial state of a linear equation": {controls: "a = {}\nk = {}", initial: "exp(a*k)*x", source: "c"},
	"boundary values": {
		controls: numbers,
		source:   "c^3",
		fix:      `"c = a^2*t + sin(d[0]) on left", "c = b^2 + d[1] on right"`,
	},
	"a potential": {
		controls: numbers,
		fields:   `phi = { element = "P1", test = "w" }`,
		source:   "c*phi - b",
		terms:    "dot(grad(phi), grad(w)) + (phi^3 - a*c^2 - d[0])*w",
		fix:      `"phi = d[1]*t on left"`,
		minimize: "(phi - c)^4*dx*dt + phi^3*dx",
	},
	"a linear potential": {
		controls: numbers,
		fields:   `phi = { element = "P1", test = "w" }`,
		source:   "phi - b",
		terms:    "dot(grad(phi), grad(w)) + (phi - a - c - d[0])*w",
		minimize: "(phi - c)^4*dx*dt + phi^3*dx",
	},
	"a multiplier": {
		controls: numbers,
		fields:   `e = { element = "P1", test = "w" }` + "\n" + `p = { element = "P1", test = "q" }`,
		source:   "c^3 + p - b",
		terms:    "(ddt(e) + a*e - p)*w + (c - e - x - d[0]*t)*q",
		minimize: "(p - c)^4*dx*dt + p^3*dx",
	},
	"formulas in integrals over time": {
		controls:    numbers,
		source:      "c^3 - a - b - d[0]",
		minimize:    "log(c^2*dx*dt)*(c*dx) + (b^2*dt)^2",
		constraints: `"(c*dx*dt)/(1 + d[1]^2*dt) <= 1"`,
	},
	"formulas in integrals over space": {
		controls: numbers,
		source:   "c^3 - a - b - d[0]",
		minimize: "(c*dx)^3*dt + exp(b*(c^2*dx))*dt + (c*dx)^2*dt + sqrt(c^2*dx)",
	},
	"observations": {
		controls: numbers,
		source:   "c^3 - b - d[0]",
		initial:  "a*x",
		minimize: "a^2",
		rest:     "[[observations]]\nfile = 'seen.csv'\nof = 'c^2 + d[1]*c'",
	},
	"pointwise constraints": {
		controls:    numbers,
		source:      "c^3 - a - b - d[0]",
		constraints: `"c^3 <= 1", "c^2*dx*dt <= 1", "c^3*b + ddt(c) <= 2 always", "(c*dx)^3*d[1] <= 1 always"`,
	},
	"pointwise constraints on many controls": {
		cells:       40,
		controls:    fields,
		source:      "c^3 - a - b - d",
		constraints: `"c^2*dx*dt <= 1", "c^3*b <= 2 always", "c^3 <= 1"`,
	},
	"cases": {
		controls:    numbers,
		source:      "k*c^3 - a - b - d[0]",
		minimize:    "log(c^2*dx*dt) + k*b^4*dt",
		constraints: `"b^3*dt <= 1", "c^3*dx*dt <= 1", "c^3 <= 1 always", "b^2*d[1] <= 1 always"`,
		rest:        "[[cases]]\nk = 1\n[[cases]]\nk = 2",
	},
	"cases with many controls": {
		cells:       40,
		controls:    fields,
		source:      "k*c^3 - a - b - d",
		constraints: `"b^3*dx*dt <= 1", "c^3*dx <= 1", "c^3 <= 1 always"`,
		rest:        "[[cases]]\nk = 1\n[[cases]]\nk = 2",
	},
}

// forEachRod runs a subtest with each of those and each scheme.
func forEachRod(t *testing.T, test func(t *testing.T, text string, scheme fem.Scheme)) {
	for name, rod := range rodsInTime {
		t.Run(name, func(t *testing.T) {
			forEachScheme(t, func(t *testing.T, scheme fem.Scheme) { test(t, rod.String(), scheme) })
		})
	}
}

// checkTaylor fails unless the remainders of so many polynomials fall at their orders.
func checkTaylor(t *testing.T, problem *pde.Problem, degrees int) {
	t.Helper()
	controls, _ := problem.Dims()
	taylor, err := solvers.TaylorTest(t.Context(), problem, irregular(controls, 1))
	check(t, err)
	t.Logf("orders %.2f", taylor.Functions[0].Orders)
	if err := taylor.Err(); err != nil || len(taylor.Functions[0].Orders) != degrees {
		t.Errorf("%v\n%v", err, taylor)
	}
}

func TestTaylorRemaindersInTime(t *testing.T) {
	forEachRod(t, func(t *testing.T, text string, scheme fem.Scheme) {
		checkTaylor(t, inTime(t, text, scheme, 5, pde.Options{}), 3)
	})
}

// A disguised system hides that it is in time, and so is solved as one large steady one.
type disguised struct{ wholeSystem }

type wholeSystem interface {
	pde.System
	pde.HessianSystem
	pde.PointwiseSystem
	SplitHessian(dst *hessian.Split, y, u, weights, adjoint []float64) error
}

// asSteady returns the problem of such a system.
func asSteady(t *testing.T, problem *pde.Problem) *pde.Problem {
	steady, err := pde.NewProblem(disguised{problem.System().(wholeSystem)}, pde.Options{})
	check(t, err)
	t.Cleanup(steady.Close)
	if _, isInTime := steady.Time(); isInTime {
		t.Fatal("the disguise has failed")
	}
	return steady
}

// product returns that of an operator with irregular numbers.
func product(a sparse.Operator) []float64 {
	rows, columns := a.Dims()
	dst := irregular(rows, 2) // which must be overwritten
	return must(dst, a.Apply(dst, irregular(columns, 3)))
}

func entries(a mat.Matrix) []float64 { return mat.DenseCopyOf(a).RawMatrix().Data }

func gradient(point *pde.Point) []float64 {
	dst := make([]float64, len(point.Controls()))
	return must(dst, point.Gradient(dst))
}

func outputs(point *pde.Point) []float64 {
	_, constraints := point.Problem().Dims()
	values := make([]float64, constraints)
	point.Constraints(values)
	return append(values, point.Objective())
}

// lagrangianHessian returns one with irregular multipliers.
func lagrangianHessian(point *pde.Point, seed uint64) sparse.Operator {
	_, constraints := point.Problem().Dims()
	return must(point.Hessian(0.7, irregular(constraints, seed)))
}

// accurate and rough are what derivatives may be off by.
const accurate, rough = 1e-7, 3e-3

// checkProducts compares the values at two points, and what can be had of their derivatives without a matrix.
func checkProducts(t *testing.T, got, want *pde.Point) {
	t.Helper()
	checkClose(t, "outputs", outputs(got), outputs(want), 1e-9)
	checkClose(t, "gradient", gradient(got), gradient(want), accurate)
	checkClose(t, "Hessian product", product(lagrangianHessian(got, 4)), product(lagrangianHessian(want, 4)), accurate)
	_, constraints := got.Problem().Dims()
	multipliers := irregular(constraints, 5)
	a, b := must(got.GaussNewton(2, multipliers)), must(want.GaussNewton(2, multipliers))
	checkClose(t, "Gauss-Newton product", product(a), product(b), accurate)
	if constraints > 0 {
		a, b = must(got.Jacobian()), must(want.Jacobian())
		checkClose(t, "Jacobian product", product(a), product(b), accurate)
		checkClose(t, "transposed product", product(sparse.Transposed(a)), product(sparse.Transposed(b)), accurate)
	}
}

// checkMatrices compares the rest.
func checkMatrices(t *testing.T, got, want *pde.Point) {
	t.Helper()
	checkClose(t, "states", got.State(), want.State(), 1e-9)
	checkClose(t, "adjoints", entries(must(got.Adjoints())), entries(must(want.Adjoints())), accurate)

	a, b := lagrangianHessian(got, 4), lagrangianHessian(want, 4)
	if condensed.Is(a) && condensed.Is(b) {
		checkCondensed(t, a.(*condensed.Matrix), b.(*condensed.Matrix))
	}
	if len(got.Controls()) > 100 { // The dense matrices would take long, and by the same path.
		return
	}
	checkClose(t, "dense Hessian", entries(must(sparse.ToDense(a))), entries(must(sparse.ToDense(b))), accurate)
	if m, ok := a.(*condensed.Matrix); ok && m.IsPlainlyConvex() {
		checkSemidefinite(t, must(sparse.ToDense(b)))
	}
	checkClose(t, "product with the dense Hessian", product(a), product(b), accurate)
	checkClose(t, "sensitivities", entries(must(got.Sensitivities(1e-9))), entries(must(want.Sensitivities(1e-9))),
		accurate)
}

func checkSemidefinite(t *testing.T, a *mat.Dense) {
	t.Helper()
	var eigen mat.EigenSym
	eigen.Factorize(mat.NewSymDense(a.RawMatrix().Rows, entries(a)), false)
	if values := eigen.Values(nil); values[0] < -accurate*floats.Max(values) {
		t.Errorf("a Hessian that is said to be convex has the eigenvalue %g", values[0])
	}
}

func checkCondensed(t *testing.T, got, want *condensed.Matrix) {
	t.Helper()
	checkClose(t, "rough product", product(got.Rough()), product(want), rough)
	checkClose(t, "control block", entries(got.ControlBlock()), entries(want.ControlBlock()), accurate)
	if got.CurvesWithState() != want.CurvesWithState() {
		t.Errorf("the Hessian is said to curve with the state: %v", got.CurvesWithState())
	}

	const columns = 18 // more than one march takes
	controls, _ := got.Dims()
	x := mat.NewDense(controls, columns, irregular(controls*columns, 6))
	products := mat.NewDense(controls, columns, irregular(controls*columns, 7))
	check(t, got.RoughProducts(products, x))
	for _, j := range []int{0, columns - 1} {
		column := make([]float64, controls)
		check(t, want.Apply(column, mat.Col(nil, j, x)))
		checkClose(t, "rough block product", mat.Col(nil, j, products), column, rough)
	}
}

// checkPreconditioner fails unless it inverts the Jacobian of all steps to about two digits.
func checkPreconditioner(t *testing.T, point *pde.Point) {
	t.Helper()
	var jacobian sparse.CSR
	check(t, point.Problem().System().StateJacobian(&jacobian, point.State(), point.Controls()))
	r := product(&jacobian)
	check(t, point.Precondition(r))
	checkClose(t, "preconditioner", r, irregular(len(r), 3), 3e-2)
}

func TestAMarchAgreesWithOneLargeSystem(t *testing.T) {
	forEachRod(t, func(t *testing.T, text string, scheme fem.Scheme) {
		problem := inTime(t, text, scheme, 5, pde.Options{})
		marched, steady := irregularPoint(t, problem, 1), irregularPoint(t, asSteady(t, problem), 1)
		checkProducts(t, marched, steady)
		checkMatrices(t, marched, steady)
		checkPreconditioner(t, marched)
	})
}

func TestRoughProductsOverManySteps(t *testing.T) {
	names := []string{"numbers", "a matrix that changes with time", "a matrix that jumps", "a potential"}
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		for _, name := range names {
			for _, steps := range []int{10, 40, 160} {
				point := irregularPoint(t, inTime(t, rodsInTime[name].String(), scheme, steps, pde.Options{}), 1)
				h := lagrangianHessian(point, 4).(*condensed.Matrix)
				checkClose(t, fmt.Sprint(name, " in ", steps), product(h.Rough()), product(h), rough)
			}
		}
	})
}

// The rows of the mass matrix in space and time add up to the share of each value.
func TestTheControlBlockOfManyValuesIsLumped(t *testing.T) {
	rod := rodInTime{
		cells:    200,
		controls: "b = { element = 'P1', in_time = true }",
		source:   "-b",
		minimize: "b^2/2*dx*dt + c^2*dx",
	}
	problem := inTime(t, rod.String(), fem.CrankNicolson, 100, pde.Options{})
	h := must(irregularPoint(t, problem, 1).Hessian(1, nil)).(*condensed.Matrix)
	checkClose(t, "diagonal", h.ControlBlock().Values(), problem.Measures(), 1e-12)
	if !h.IsPlainlyConvex() {
		t.Error("a sum of squares is not known to be convex")
	}
}

// Without a term in the state, the Hessian is its control block.
func TestALumpedControlBlockKeepsItsProducts(t *testing.T) {
	for _, minimize := range []string{"b^2/2*dx*dt", "(1 + t)*(b^2 + b^4)*dx*dt"} {
		rod := rodInTime{cells: 200, controls: "b = { element = 'P1', in_time = true }", source: "-b", minimize: minimize}
		problem := inTime(t, rod.String(), fem.CrankNicolson, 100, pde.Options{})
		h := must(irregularPoint(t, problem, 1).Hessian(1, nil)).(*condensed.Matrix)
		n, _ := h.Dims()
		x, units := make([]float64, n), make([]float64, n)
		for j := range x {
			x[j] = math.Cos(float64(j * j))
			units[j] = float64(1 + j%3)
		}
		h = h.Scaled(units, units)
		got, want := make([]float64, n), make([]float64, n)
		if err := errors.Join(h.UnlumpedBlock().Apply(got, x), h.Apply(want, x)); err != nil {
			t.Fatal(err)
		}
		checkClose(t, minimize, got, want, accurate)
	}
}

func TestMarchesOfOneOrTwoSteps(t *testing.T) {
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		for _, name := range []string{"numbers", "rates of controls", "a potential", "pointwise constraints"} {
			for _, steps := range []int{1, 2} {
				problem := inTime(t, rodsInTime[name].String(), scheme, steps, pde.Options{})
				checkProducts(t, irregularPoint(t, problem, 1), irregularPoint(t, asSteady(t, problem), 1))
			}
		}
	})
}

func TestPointsInTimeAnswerInAnyOrder(t *testing.T) {
	names := []string{
		"numbers", "a matrix that a constant control sets", "a nonlinear initial state", "a linear potential", "cases",
	}
	forEachScheme(t, func(t *testing.T, scheme fem.Scheme) {
		for _, name := range names {
			for _, memory := range []float64{0, 240} {
				t.Run(fmt.Sprint(name, "/", memory), func(t *testing.T) {
					checkAnyOrder(t, inTime(t, rodsInTime[name].String(), scheme, 7, pde.Options{StateMemory: memory}))
				})
			}
		}
	})
}

// checkAnyOrder takes turns among two Hessians at each of three points, which share the caches and the factors.
func checkAnyOrder(t *testing.T, problem *pde.Problem) {
	steady := asSteady(t, problem)
	controls, _ := problem.Dims()
	first := irregularPoint(t, problem, 1)
	points := []*pde.Point{
		first,
		irregularPoint(t, problem, 2),
		must(first.SolveNear(t.Context(), irregular(controls, 3), nil)),
	}
	var hessians []sparse.Operator
	var want [][]float64
	for _, seed := range []uint64{4, 5} {
		for _, point := range points {
			hessians = append(hessians, lagrangianHessian(point, seed))
			same := must(steady.Solve(t.Context(), point.Controls(), nil))
			want = append(want, product(lagrangianHessian(same, seed)))
		}
	}
	for turn, k := range []int{0, 0, 3, 0, 1, 4, 2, 2, 5, 0, 3, 3, 1} {
		checkClose(t, fmt.Sprint("product ", turn), product(hessians[k]), want[k], accurate)
		if turn%4 == 2 {
			problem.Close()
		}
	}
	var group sync.WaitGroup
	for k, h := range hessians {
		group.Add(1)
		go func() {
			defer group.Done()
			checkClose(t, "concurrent product", product(h), want[k], accurate)
		}()
	}
	group.Wait()

	again := irregularPoint(t, problem, 1)
	if !slices.Equal(outputs(again), outputs(first)) {
		t.Errorf("a second solve is off by %g", floats.Distance(outputs(again), outputs(first), 1))
	}
}
