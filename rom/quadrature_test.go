package rom_test

import (
	"math"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
)

// reactor has no polynomial residual or outputs, and many cells.
func reactor(t *testing.T, cells int) *pde.Problem {
	f, all := fem.NewForm(2), fem.Cells()
	y, v := f.Scalar("y", fem.P1)
	u, x := f.Controls(3), f.Position()
	source := u[0].Mul(x[0]).Add(u[1].Mul(x[1])).Shift(1).Scale(10)
	f.Equation(all.Integral(expr.Exp(y.Mul(u[2])).Mul(f.Grad(y).Dot(f.Grad(v))), expr.Sinh(y.Scale(2)).Sub(source).Mul(v)))
	f.Fix(y, fem.Boundary(), x[0].Scale(0.1))
	f.Objective(all.Integral(expr.Cosh(y.Sub(x[0])), u.Dot(u).Scale(1e-3)))
	f.Misfit(0.1, fem.Boundary().Integral(u[0].Mul(y)))
	f.Equal(0.4, all.Integral(expr.Sin(y)))
	lines := fem.Subdivide(cells, 0, 1)
	problem := must(pde.FromForm(f, pde.Options{}, must(fem.Grid(nil, lines, lines))))
	t.Cleanup(problem.Close)
	return problem
}

func TestSampledModels(t *testing.T) {
	for name, problem := range map[string]*pde.Problem{"reactor": reactor(t, 20), "cavity": variant{cubicDrag: true, pressureOutput: true}.problem(t)} {
		for _, options := range []rom.Options{{Hyperreduction: rom.Always}, {Hyperreduction: rom.Always, PetrovGalerkin: true}} {
			model := must(rom.NewBuilder(problem, options).Build(t.Context(), center, solvers.Accuracy{Gradient: 0.1}))
			if err := solvers.CheckDerivatives(t.Context(), model, away(0.1), 1e-6); err != nil {
				t.Errorf("%s, %+v: %v", name, options, err)
			}
			// The error is of third order, and its estimate no smaller.
			previous := math.Inf(1)
			for _, h := range []float64{0.04, 0.02, 0.01} {
				point := must(model.At(t.Context(), away(h)))
				estimate, _, err := model.Error(t.Context(), point)
				actual := math.Abs(point.Objective() - must(problem.At(t.Context(), away(h))).Objective())
				if err != nil || estimate < 0.7*actual || actual > previous/6 {
					t.Errorf("%s, %+v, step %v: error %g after %g, estimated as %g (%v)", name, options, h, actual, previous, estimate, err)
				}
				previous = actual
			}
		}
	}
}

func TestRefiningTightensTheQuadrature(t *testing.T) {
	problem := reactor(t, 20)
	truth := must(problem.At(t.Context(), away(0.3))).Objective()
	model := must(rom.NewBuilder(problem, rom.Options{}).Build(t.Context(), center, solvers.Accuracy{Gradient: 0.1}))
	point := must(model.At(t.Context(), away(0.3)))
	before := point.Objective() - truth
	for range 3 {
		model = must(model.Refine(t.Context(), point, solvers.Accuracy{Gradient: 0.1}))
		point = must(model.At(t.Context(), away(0.3)))
	}
	if after := point.Objective() - truth; math.Abs(after) > math.Abs(before)/100 {
		t.Errorf("the error went from %g to %g", before, after)
	}
}

func TestSamplesAreUsedWhenTheyPay(t *testing.T) {
	for cells, pays := range map[int]bool{4: false, 30: true} {
		problem := reactor(t, cells)
		solve := func(choice rom.Hyperreduction) *solvers.Result {
			return must(modelsqp.Method{Builder: rom.NewBuilder(problem, rom.Options{Hyperreduction: choice})}.Minimize(t.Context(), problem, solvers.Settings{}))
		}
		got, want := solve(rom.WhenItPays), solve(rom.Never)
		if _, sampled := got.Phases["quadrature"]; sampled != pays || got.Status != solvers.Optimal ||
			math.Abs(got.Objective-want.Objective) > 1e-8 || got.Counts.StateSolves > want.Counts.StateSolves+1 {
			t.Errorf("%d cells: %s at %v with %+v, against %v with %+v", cells, got.Status, got.Objective, got.Work, want.Objective, want.Counts)
		}
	}
}

// embedding is a user's system around a *fem.System.
type embedding struct{ *fem.System }

// charged adds a cost of the first control to the objective, which no cell knows of.
type charged struct{ embedding }

func (c charged) Outputs(dst, y, u []float64) error {
	err := c.System.Outputs(dst, y, u)
	dst[0] += math.Exp(u[0])
	return err
}

func (c charged) OutputGradient(dst []float64, k int, y, u []float64) error {
	err := c.System.OutputGradient(dst, k, y, u)
	if k == 0 {
		dst[len(y)] += math.Exp(u[0])
	}
	return err
}

func TestCellsAreSampledOnlyIfTheyDescribeTheSystem(t *testing.T) {
	inner := embedding{reactor(t, 30).System().(*fem.System)}
	evaluate := func(system pde.System, choice rom.Hyperreduction) (sampled bool, err error) {
		problem := must(pde.NewProblem(system, pde.Options{}))
		defer problem.Close()
		builder := rom.NewBuilder(problem, rom.Options{Hyperreduction: choice})
		model := must(builder.Build(t.Context(), center, solvers.Accuracy{Gradient: 0.1}))
		_, err = model.At(t.Context(), away(0.1))
		_, sampled = builder.Work().Phases["quadrature"]
		return sampled, err
	}
	if sampled, err := evaluate(inner, rom.WhenItPays); !sampled || err != nil {
		t.Errorf("a system that only embeds is sampled: %v (%v)", sampled, err)
	}
	if sampled, err := evaluate(charged{inner}, rom.WhenItPays); sampled || err != nil {
		t.Errorf("a system with other outputs is sampled: %v (%v)", sampled, err)
	}
	if _, err := evaluate(charged{inner}, rom.Always); err == nil || !strings.Contains(err.Error(), "hyperreduction") {
		t.Errorf("insisting on a sample gives %v", err)
	}
}
