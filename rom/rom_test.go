package rom_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A variant of a driven cavity, stirred by three controls.
type variant struct{ cubicDrag, quarticOutput, pressureOutput bool }

var variants = []variant{{}, {cubicDrag: true}, {quarticOutput: true}, {pressureOutput: true}}

func (c variant) problem(t *testing.T) *pde.Problem {
	f := fem.NewForm(2)
	v, w := f.Vector("velocity", fem.P2)
	p, q := f.Scalar("pressure", fem.P1)
	u, x := f.Controls(3), f.Position()
	force := expr.Vector{u[0].Mul(x[1]), u[1].Mul(x[0].Pow(2))}
	for d := range 2 {
		drag := u[2].Mul(v[d])
		if c.cubicDrag {
			drag = drag.Add(v[d].Pow(3))
		}
		f.Equation(fem.Cells().Integral(f.Grad(v[d]).Dot(f.Grad(w[d])).Scale(0.02), v.Dot(f.Grad(v[d])).Add(drag).Sub(force[d]).Mul(w[d])))
		f.Fix(v[d], fem.Boundary(), expr.Const(0))
	}
	f.Equation(fem.Cells().Integral(p.Mul(f.Div(w)).Neg(), q.Mul(f.Div(v))))
	f.Fix(v[0], fem.Boundary(), x[1].Mul(expr.Floor(x[1])).Mul(x[0]).Mul(x[0].Shift(-1)).Scale(4))
	f.Pin(p)
	f.Objective(fem.Cells().Integral(v[1].Sub(x[0].Shift(-0.5)).Pow(2), u.Dot(u).Scale(1e-2)))
	if c.quarticOutput {
		f.Objective(fem.Cells().Integral(v[0].Pow(4)))
	}
	if c.pressureOutput {
		f.Objective(fem.Cells().Integral(p.Pow(2).Scale(0.1)))
	}
	f.Equal(0.06, fem.Cells().Integral(v.Dot(v)))
	lines := fem.Subdivide(6, 0, 1)
	problem := must(pde.FromForm(f, pde.Options{}, must(fem.Grid(nil, lines, lines))))
	t.Cleanup(problem.Close)
	return problem
}

func each(t *testing.T, test func(t *testing.T, problem *pde.Problem)) {
	for _, c := range variants {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) { test(t, c.problem(t)) })
	}
}

var center = []float64{0.2, -0.1, 0.1}

func away(h float64) []float64 {
	return floats.AddScaledTo(make([]float64, 3), center, h, []float64{1, 2, -1})
}

func build(t *testing.T, problem *pde.Problem, options rom.Options) solvers.Model {
	return must(rom.NewBuilder(problem, options).Build(t.Context(), center, solvers.Accuracy{}))
}

func TestTensorsAreExact(t *testing.T) {
	each(t, func(t *testing.T, problem *pde.Problem) {
		var values [2]float64
		for i, options := range []rom.Options{{}, {NoTensors: true}} {
			model := build(t, problem, options)
			values[i] = must(model.At(t.Context(), away(0.2))).Objective()
			if err := solvers.CheckDerivatives(t.Context(), model, away(0.2), 1e-6); err != nil {
				t.Errorf("%+v: %v", options, err)
			}
		}
		if math.Abs(values[0]-values[1]) > 1e-10 {
			t.Errorf("%v with tensors, %v without", values[0], values[1])
		}
	})
}

// The model matches to second order, and the estimate follows the error.
func TestErrorAndItsEstimate(t *testing.T) {
	each(t, func(t *testing.T, problem *pde.Problem) {
		model, previous := build(t, problem, rom.Options{}), math.Inf(1)
		for _, h := range []float64{0.04, 0.02, 0.01} {
			point := must(model.At(t.Context(), away(h)))
			estimate, _, err := model.Error(t.Context(), point)
			actual := math.Abs(point.Objective() - must(problem.At(t.Context(), away(h))).Objective())
			if err != nil || math.Abs(estimate/actual-1) > 0.3 || actual > previous/6 {
				t.Errorf("step %v: error %g after %g, estimated as %g (%v)", h, actual, previous, estimate, err)
			}
			previous = actual
		}
	})
}

func TestRefiningHelps(t *testing.T) {
	each(t, func(t *testing.T, problem *pde.Problem) {
		truth, model := must(problem.At(t.Context(), away(0.1))).Objective(), build(t, problem, rom.Options{})
		point := must(model.At(t.Context(), away(0.1)))
		refined := must(model.Refine(t.Context(), point, solvers.Accuracy{}))
		before, after := point.Objective()-truth, must(refined.At(t.Context(), away(0.1))).Objective()-truth
		if math.Abs(after) > math.Abs(before)/3 {
			t.Errorf("the error went from %g to %g", before, after)
		}
		if _, _, err := refined.Error(t.Context(), point); err == nil {
			t.Error("a point of another model was accepted")
		}
	})
}

func TestPressureDropsOutOnlyWhenItCan(t *testing.T) {
	// Three sensitivities and two adjoints, and with a pressure as many supremizers.
	for c, want := range map[variant]int{{}: 5, {pressureOutput: true}: 15} {
		builder := rom.NewBuilder(c.problem(t), rom.Options{})
		must(must(builder.Build(t.Context(), center, solvers.Accuracy{})).At(t.Context(), center))
		if got := builder.Work().Counts.ModelSize; got != want {
			t.Errorf("%+v: %d columns, want %d", c, got, want)
		}
	}
}

func TestModelSQPFindsTheSameOptimumWithFewerSolves(t *testing.T) {
	each(t, func(t *testing.T, problem *pde.Problem) {
		want := must(sqp.Method{}.Minimize(t.Context(), problem, solvers.Settings{}))
		got := must(modelsqp.Method{Builder: rom.NewBuilder(problem, rom.Options{})}.Minimize(t.Context(), problem, solvers.Settings{}))
		if got.Status != solvers.Optimal || math.Abs(got.Objective-want.Objective) > 1e-8 || got.Counts.StateSolves > want.Counts.StateSolves {
			t.Errorf("%s at %v in %d solves, against %s at %v in %d", got.Status, got.Objective, got.Counts.StateSolves,
				want.Status, want.Objective, want.Counts.StateSolves)
		}
	})
}
