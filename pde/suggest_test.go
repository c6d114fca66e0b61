package pde_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
)

// roots is y² = u at every node. It starts from 3, and so finds the positive root.
func roots(t *testing.T) *pde.Problem {
	f := fem.NewForm(1)
	y, v := f.Scalar("y", fem.P1)
	f.Equation(fem.Cells().Integral(y.Pow(2).Sub(f.Controls(1)[0]).Mul(v)))
	f.Objective(fem.Cells().Integral(y))
	problem := must(pde.FromForm(f, pde.Options{State: []float64{3, 3, 3}}, cube(1, 2)))
	t.Cleanup(problem.Close)
	return problem
}

func TestTheNearestSuggestionPicksTheRoot(t *testing.T) {
	problem := roots(t)
	expect := func(u, want float64) {
		t.Helper()
		if got := must(problem.At(t.Context(), []float64{u})).Objective(); math.Abs(got-want) > 1e-9 {
			t.Errorf("the root of %v is %v, want %v", u, got, want)
		}
	}
	withdrawNegative := must(problem.Suggest([]float64{1}, []float64{-1, -1, -1}))
	expect(4, -2)
	expect(16, -4)
	withdrawPositive := must(problem.Suggest([]float64{25}, []float64{5, 5, 5}))
	expect(4, -2)
	expect(16, 4)
	withdrawNegative()
	withdrawNegative() // twice does no harm
	expect(4, 2)
	withdrawPositive()

	// One from which Newton's method fails only costs time.
	defer must(problem.Suggest([]float64{4}, []float64{math.NaN(), 0, 0}))()
	expect(4, 2)
}

func TestASuggestionOfTheWrongSizeIsRefused(t *testing.T) {
	for _, c := range [][2][]float64{{{1}, nil}, {{1}, {1, 1}}, {nil, {1, 1, 1}}} {
		if _, err := roots(t).Suggest(c[0], c[1]); err == nil {
			t.Errorf("%v was accepted", c)
		}
	}
}

func TestASystemThatEmbedsAFormKeepsWhatThatKnows(t *testing.T) {
	f := fem.NewForm(1)
	y, v := f.Scalar("y", fem.P1)
	z, w := f.Scalar("z", fem.P2)
	left, right := f.ControlField("left", fem.P1, fem.Cells()), f.ControlField("right", fem.P1, fem.Cells())
	f.Equation(fem.Cells().Integral(y.Sub(left).Mul(v), z.Sub(right).Mul(w)))
	f.Objective(fem.Cells().Integral(y.Mul(z)))
	f.Guess(y, expr.Const(7))
	system := must(f.Discretize(cube(1, 2)))

	problem := must(pde.NewProblem(struct{ *fem.System }{system}, pde.Options{}))
	defer problem.Close()
	options := problem.Options()
	if !slices.Equal(options.Blocks, []int{3, 5}) || floats.Sum(options.State) != 3*7 {
		t.Errorf("the blocks are %v, and the guess is %v", options.Blocks, options.State)
	}
	if groups, _ := problem.Groups(); len(slices.Compact(groups)) != 2 {
		t.Errorf("two control fields are in the groups %v", groups)
	}
}
