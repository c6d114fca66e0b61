package rom_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// An evolution is a problem in time, with two controls c that are piecewise linear, and one that is constant, k.
type evolution struct {
	name   string
	scheme fem.Scheme
	cells  int
	isFlow bool
	// The equation and the objective are added to those of a heated square, or of a stirred cavity.
	equation, objective, fix, initial string
	// cases has a value of "load" for each.
	cases []float64
}

var evolutions = []evolution{
	{name: "linear", scheme: fem.CrankNicolson, equation: "sin(3*t)*x*v*dx"},
	{name: "quadratic", scheme: fem.BDF2, equation: "(k*T + T*grad(T)[0] + T*ddt(T)/4)*v*dx"},
	{name: "cubic", equation: "T^3*v*dx", objective: "T^4*dx*dt/10"},
	{name: "coefficient in time", scheme: fem.BDF2, equation: "(1 + t)*T*v*dx"},
	{name: "controlled wall", scheme: fem.CrankNicolson, equation: "T^2*v*dx", fix: "T = c[0]*y*(1 - y) + t*x"},
	{name: "initial state", scheme: fem.BDF2, equation: "T^2*v*dx", initial: "k*sin(pi*x)*sin(pi*y)"},
	{name: "functions of integrals", objective: "(T*dx - 0.2)^2*dt + (T*dx*dt - 0.1)^2 + (at(T, 0.3, 0.4) - 1)^2"},
	{name: "cases", scheme: fem.CrankNicolson, equation: "(T^2 - load)*v*dx", cases: []float64{1, -2}},
	{name: "flow", scheme: fem.CrankNicolson, isFlow: true},
	{name: "flow with a pressure", scheme: fem.CrankNicolson, isFlow: true, objective: "p^2*dx*dt/10"},
}

func (e evolution) form(load float64) *fem.Form {
	f := fem.NewForm(2)
	f.SetTime(fem.Time{End: 1, Steps: 12, Scheme: e.scheme})
	c, k := f.ControlList("c", 2), f.Control("k")
	f.PiecewiseLinear(3, c...)
	f.Guess(c[0], expr.Const(0.5))
	f.Guess(k, expr.Const(0.3))
	names := map[string]any{"c": c, "k": k, "load": load}
	var text *fem.Formulas
	if e.isFlow {
		names["u"], names["w"] = f.Vector("u", fem.P2)
		p, q := f.Scalar("p", fem.P1)
		names["p"], names["q"] = p, q
		f.Pin(p)
		text = f.Formulas(nil, names)
		text.Equation(`(dot(ddt(u) + dot(grad(u), u) + k*u - [c[0]*y, c[1]*x^2], w) + 0.02*inner(grad(u), grad(w))
			- p*div(w) + q*div(u))*dx`)
		text.Fix("u = [4*floor(y)*x*(1 - x), 0]")
		text.Minimize("(u[1] - x + 0.5)^2*dx*dt")
	} else {
		temperature, v := f.Scalar("T", fem.P1)
		names["T"], names["v"] = temperature, v
		text = f.Formulas(nil, names)
		text.Equation("(ddt(T)*v + 0.1*dot(grad(T), grad(v)) - (c[0]*x + c[1]*y^2)*v)*dx")
		text.Fix("T = 0")
		text.Minimize("(T - t*x)^2*dx*dt + (T - 0.5)^2*dx")
		if e.initial != "" {
			f.Initial(temperature, text.Scalar(e.initial))
		}
	}
	text.Minimize("0.01*dot(c, c)*dt + 0.1*(k - 0.5)^2")
	for formula, state := range map[string]func(string){e.equation: text.Equation, e.objective: text.Minimize, e.fix: text.Fix} {
		if formula != "" {
			state(formula)
		}
	}
	return f
}

func (e evolution) problem(t *testing.T, options pde.Options) *pde.Problem {
	forms := []*fem.Form{e.form(0)}
	if e.cases != nil {
		forms = nil
	}
	for _, load := range e.cases {
		forms = append(forms, e.form(load))
	}
	cells := max(e.cells, 8)
	if e.isFlow {
		cells = 4
	}
	lines := fem.Subdivide(cells, 0, 1)
	problem := must(pde.FromForms(forms, options, must(fem.Grid(nil, lines, lines))))
	t.Cleanup(problem.Close)
	return problem
}

func startOf(problem solvers.Problem) []float64 {
	n, _ := problem.Dims()
	u := make([]float64, n)
	problem.Start(u)
	return u
}

func movedBy(u []float64, h float64) []float64 {
	moved := make([]float64, len(u))
	for j := range u {
		moved[j] = u[j] + h*math.Cos(float64(j))
	}
	return moved
}

func TestModelsInTimeMatchTheCenterAndKnowTheirError(t *testing.T) {
	for _, e := range evolutions {
		t.Run(e.name, func(t *testing.T) {
			problem := e.problem(t, pde.Options{})
			u := startOf(problem)
			// So few modes leave an error that is far above rounding.
			model := must(rom.NewBuilder(problem, rom.Options{MaxColumns: 3}).Build(t.Context(), u, solvers.Accuracy{}))
			errorAt := func(model solvers.Model, h float64) (solvers.Point, float64) {
				point := must(model.At(t.Context(), movedBy(u, h)))
				return point, math.Abs(point.Objective() - must(problem.At(t.Context(), movedBy(u, h))).Objective())
			}
			_, atCenter := errorAt(model, 0)
			_, near := errorAt(model, 0.001)
			point, far := errorAt(model, 0.01)
			if order := math.Log10(far / near); atCenter > 1e-14 || order < 1.8 {
				t.Errorf("the error is %g at the centre, and grows at order %.2f", atCenter, order)
			}
			estimate, _, err := model.Error(t.Context(), point)
			if err != nil || math.Abs(estimate-far) > 0.1*far {
				t.Errorf("the error %g is estimated as %g, %v", far, estimate, err)
			}
		})
	}
}

func TestRefinedModelsInTimeAreNearlyExact(t *testing.T) {
	for _, e := range evolutions {
		t.Run(e.name, func(t *testing.T) {
			problem := e.problem(t, pde.Options{})
			u := startOf(problem)
			there := movedBy(u, 0.05)
			model := must(rom.NewBuilder(problem, rom.Options{}).Build(t.Context(), u, solvers.Accuracy{}))
			model = must(model.Refine(t.Context(), must(model.At(t.Context(), there)), solvers.Accuracy{}))

			// What a model adds to the tangent is the curvature.
			center, truth := must(problem.At(t.Context(), u)), must(problem.At(t.Context(), there))
			gradient := make([]float64, len(u))
			if err := center.Gradient(gradient); err != nil {
				t.Fatal(err)
			}
			curvature := truth.Objective() - center.Objective() - floats.Dot(gradient, there) + floats.Dot(gradient, u)
			if miss := must(model.At(t.Context(), there)).Objective() - truth.Objective(); math.Abs(miss) > 0.01*math.Abs(curvature) {
				t.Errorf("the model misses by %g, where the tangent misses by %g", miss, curvature)
			}
		})
	}
}

func TestDerivativesOfModelsInTime(t *testing.T) {
	for _, e := range evolutions {
		for _, options := range []rom.Options{{}, {NoTensors: true, Hyperreduction: rom.Always}} {
			t.Run(fmt.Sprint(e.name, options), func(t *testing.T) {
				problem := e.problem(t, pde.Options{})
				u := startOf(problem)
				options.MaxColumns = 5
				model := must(rom.NewBuilder(problem, options).Build(t.Context(), u, solvers.Accuracy{}))
				gradientAt := func(h float64) (solvers.Point, []float64) {
					point, gradient := must(model.At(t.Context(), movedBy(u, h))), make([]float64, len(u))
					if err := point.Gradient(gradient); err != nil {
						t.Fatal(err)
					}
					return point, gradient
				}
				const at, h = 0.2, 1e-3
				direction := movedBy(make([]float64, len(u)), 1)
				point, gradient := gradientAt(at)
				above, gradientAbove := gradientAt(at + h)
				below, gradientBelow := gradientAt(at - h)
				slope := (above.Objective() - below.Objective()) / (2 * h)
				if got := floats.Dot(gradient, direction); math.Abs(got-slope) > 1e-5*floats.Norm(gradient, 2) {
					t.Errorf("the slope is %g, and by differences %g", got, slope)
				}
				product := make([]float64, len(u))
				if err := must(point.(solvers.HessianPoint).Hessian(1, nil)).Apply(product, direction); err != nil {
					t.Fatal(err)
				}
				floats.Sub(gradientAbove, gradientBelow)
				floats.Scale(1/(2*h), gradientAbove)
				if floats.Distance(product, gradientAbove, 2) > 2e-3*floats.Norm(product, 2) {
					t.Errorf("the Hessian gives %.6g, and differences %.6g", product, gradientAbove)
				}
			})
		}
	}
}

func TestModelMethodsReachTheOptimumInTime(t *testing.T) {
	for _, e := range evolutions {
		t.Run(e.name, func(t *testing.T) {
			problem := e.problem(t, pde.Options{})
			want := must(sqp.Method{}.Minimize(t.Context(), problem, solvers.Settings{}))
			for _, method := range []solvers.Method{
				modelsqp.Method{Builder: rom.NewBuilder(problem, rom.Options{})},
				modelsearch.Method{Builder: rom.NewBuilder(problem, rom.Options{Hyperreduction: rom.Always})},
			} {
				got := must(method.Minimize(t.Context(), problem, solvers.Settings{}))
				if want.Status != solvers.Optimal || got.Status != solvers.Optimal ||
					math.Abs(got.Objective-want.Objective) > 1e-9 || got.Counts.StateSolves > 8 {
					t.Errorf("%s: %s at %.12g after %d solves, against %s at %.12g", got.Method,
						got.Status, got.Objective, got.Counts.StateSolves, want.Status, want.Objective)
				}
			}
		})
	}
}

// A watchedEquation counts the calls of one on the mesh, and a watchedTerm those of a term.
type watchedEquation struct {
	unsteady.Equation
	calls *int
}

func (w watchedEquation) Residual(dst []float64, at unsteady.Instant) error {
	*w.calls++
	return w.Equation.Residual(dst, at)
}

func (w watchedEquation) Jacobian(dst *sparse.CSR, by unsteady.Argument, at unsteady.Instant) error {
	*w.calls++
	return w.Equation.Jacobian(dst, by, at)
}

type watchedTerm struct {
	unsteady.Function
	calls *int
}

func (w watchedTerm) Value(at unsteady.Instant) (float64, error) {
	*w.calls++
	return w.Function.Value(at)
}

func (w watchedTerm) Gradient(dst []float64, at unsteady.Instant) error {
	*w.calls++
	return w.Function.Gradient(dst, at)
}

type watchedSystem struct {
	pde.System
	problem unsteady.Problem
}

func (w *watchedSystem) Unsteady() *unsteady.Problem { return &w.problem }

func TestAReducedMarchDoesNotTouchTheMesh(t *testing.T) {
	for _, e := range evolutions {
		if e.cases != nil {
			continue
		}
		t.Run(e.name, func(t *testing.T) {
			e.cells = 24
			calls := 0
			watched := &watchedSystem{problem: *unsteady.Of(e.problem(t, pde.Options{}).System())}
			watched.problem.Equation = watchedEquation{Equation: watched.problem.Equation, calls: &calls}
			watched.problem.Terms = append([]unsteady.Term(nil), watched.problem.Terms...)
			for i, term := range watched.problem.Terms {
				watched.problem.Terms[i].Function = watchedTerm{Function: term.Function, calls: &calls}
			}
			problem := must(pde.NewProblem(watched, pde.Options{}))
			defer problem.Close()
			u := startOf(problem)
			model := must(rom.NewBuilder(problem, rom.Options{MaxColumns: 10}).Build(t.Context(), u, solvers.Accuracy{}))
			must(model.At(t.Context(), u))

			before := calls
			point := must(model.At(t.Context(), movedBy(u, 0.1)))
			must(point.(solvers.HessianPoint).Hessian(1, nil))
			if before == 0 || calls != before {
				t.Errorf("the model took %d calls on the mesh to build, and then %d", before, calls-before)
			}
		})
	}
}

func TestModelsInTimeRefuseWhatTheyCannotDo(t *testing.T) {
	problem := evolutions[0].problem(t, pde.Options{StateMemory: 1000})
	_, err := rom.NewBuilder(problem, rom.Options{}).Build(t.Context(), startOf(problem), solvers.Accuracy{})
	if !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("without room for the states: %v", err)
	}
	problem = evolutions[0].problem(t, pde.Options{})
	for _, options := range []rom.Options{{PetrovGalerkin: true}, {Strategy: rom.AllSensitivities}, {History: -1}} {
		if _, err := rom.NewBuilder(problem, options).Build(t.Context(), startOf(problem), solvers.Accuracy{}); err == nil {
			t.Errorf("%+v is accepted", options)
		}
	}
}
