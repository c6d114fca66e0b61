package saddle_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// wantLast checks that a problem ends optimal, with four digits of its last variable.
func wantLast(t *testing.T, name string, problem solvers.Problem, want float64) {
	t.Helper()
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{}))
	if got := result.X[len(result.X)-1]; result.Status != solvers.Optimal || !(math.Abs(got/want-1) <= 1e-4) {
		t.Errorf("%s: %s at %v, want %v: %s", name, result.Status, got, want, result.Reason)
	}
}

func TestAStartAtZeroWhereDerivativesVanish(t *testing.T) {
	x := expr.Vars(3)
	for _, size := range []float64{1e-9, 1e-3, 1, 1e6} {
		y := x[0].Scale(1 / size)
		faces := expr.Sum(x[0].Mul(x[1]), x[1].Mul(x[2]), x[0].Mul(x[2]))
		well := y.Pow(4).Sub(y.Pow(2).Scale(2)).Scale(1e-20)
		for name, formulas := range map[string]nlp.Formulas{
			"the largest box is a cube": {
				Start: make([]float64, 3), Lower: make([]float64, 3), Objective: expr.Prod(x...), Maximize: true,
				Constraints: []nlp.Constraint{nlp.AtMost(faces, 3*size*size)},
			},
			"double well": {Start: []float64{0}, Lower: []float64{0}, Objective: well},
			"radiation":   {Start: []float64{0}, Lower: []float64{0}, Objective: y.Pow(4).Shift(-1).Pow(2)},
		} {
			wantLast(t, fmt.Sprint(name, ", size ", size), must(formulas.Problem()), size)
		}
	}
}

func TestDifferencesInAnyUnits(t *testing.T) {
	for _, size := range []float64{1e-10, 1e-5, 1, 2e11} {
		// The potential of Lennard-Jones is least at ⁶√2 times its length.
		potential := nlp.Callbacks{Start: []float64{1.5 * size}, Lower: []float64{0}}
		potential.Objective = func(x []float64) (float64, error) {
			attraction := math.Pow(size/x[0], 6)
			return 6.6e-21 * attraction * (attraction - 1), nil
		}
		wantLast(t, fmt.Sprint("potential, size ", size), must(potential.Problem()), size*math.Pow(2, 1.0/6))

		fromZero := nlp.Callbacks{Start: []float64{0}, Objective: func(x []float64) (float64, error) {
			return 100 + math.Hypot(1, x[0]/size-1), nil
		}}
		wantLast(t, fmt.Sprint("from zero, size ", size), must(fromZero.Problem()), size)
	}
}

// A flux of 1e-9 through a cell with the diffusivity 1e-10 gives the slope 10.
func TestAGuessThatIsFarTooLarge(t *testing.T) {
	const side = 50e-6
	lines := fem.Subdivide(8, 0, side)
	mesh := must(fem.Grid(nil, lines, lines))
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] < 1e-3*side })
	mesh.MarkBoundary("right", func(x []float64) bool { return x[0] > 0.999*side })
	for _, guess := range []float64{1e-7, 1e-2, 0.1, 1} {
		form, all := fem.NewForm(2), fem.Cells()
		c, v := form.Scalar("concentration", fem.P1)
		diffusivity := form.Controls(1)[0]
		form.Guess(diffusivity, expr.Const(guess))
		form.Bound(1e-14, math.Inf(1), diffusivity)
		form.Equation(all.Integral(form.Grad(c).Dot(form.Grad(v)).Mul(diffusivity)), fem.Boundary("right").Integral(v.Scale(-1e-9)))
		form.Fix(c, fem.Boundary("left"), expr.Const(0))
		form.Objective(all.Integral(c.Sub(form.Position()[0].Scale(10)).Pow(2)))
		problem := must(pde.NewFullSpace(must(form.Discretize(mesh)), pde.FullSpaceOptions{}))
		wantLast(t, fmt.Sprint("guess ", guess), problem, 1e-10)
	}
}

func TestATinyGapIsStillInfeasible(t *testing.T) {
	x := expr.Var(0)
	for _, size := range []float64{1e-12, 1e-9, 1, 1e9} {
		problem := must(nlp.Formulas{
			Start:       []float64{0},
			Objective:   x.Scale(1 / size).Pow(2),
			Constraints: []nlp.Constraint{nlp.AtLeast(x, 2*size), nlp.AtMost(x, size)},
		}.Problem())
		if result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{})); result.Status != solvers.Infeasible {
			t.Errorf("size %v: %s: %s", size, result.Status, result.Reason)
		}
	}
}
