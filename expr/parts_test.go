package expr_test

import (
	"math"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/expr"
)

func TestSubstitutePartsTakesTheLargest(t *testing.T) {
	x := expr.Vars(3)
	inner := expr.Sin(x[0]).Mul(x[1]).Shift(2)
	outputs := []expr.Expr{inner.Mul(x[2]).Shift(1), x[2].Div(x[0]).Sub(inner), inner, expr.Const(4), x[2]}

	point := []float64{0.3, 0.7, 1.9}
	extended := slices.Clone(point)
	rest := expr.SubstituteParts(outputs, func(i int) bool { return i < 2 }, func(part expr.Expr) expr.Expr {
		extended = append(extended, value(part, point...))
		return expr.Var(len(extended) - 1)
	})
	if want := []float64{value(inner, point...), point[0]}; !slices.Equal(extended[len(point):], want) {
		t.Errorf("the parts have the values %v, want %v", extended[len(point):], want)
	}
	extended[0], extended[1] = math.NaN(), math.NaN() // Nothing may read them any more.
	for k := range outputs {
		if got, want := value(rest[k], extended...), value(outputs[k], point...); got != want {
			t.Errorf("output %d is %v, want %v", k, got, want)
		}
	}
}

func TestEvalRepeatingAgreesWithEval(t *testing.T) {
	const period, n = 11, 33
	x := expr.Vars(2)
	piecewise := expr.If(expr.Less(x[0], x[1]), expr.Sqrt(x[1].Sub(x[0])), x[0].Mul(x[1]).Pow(3))
	outputs := []expr.Expr{
		x[0], expr.Const(2), x[0].Add(x[1]), x[0].Div(x[1]), x[1].Neg(), x[0].Pow(2), expr.Exp(x[1]),
		expr.Const(1).Sub(x[0]), expr.Atan2(x[0], x[1]), piecewise, piecewise.Gradient()[0].Derivative,
	}
	program, err := expr.Compile(outputs...)
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float64, len(outputs)*n)
	work := make([]float64, program.WorkLen(n))
	lengths := []int{1, period, n}
	for pair := range len(lengths) * len(lengths) {
		inputs := [][]float64{make([]float64, lengths[pair/3]), make([]float64, lengths[pair%3])}
		for i, input := range inputs {
			for j := range input {
				input[j] = math.Cos(float64(1 + i + 3*j))
			}
		}
		if err := program.EvalRepeating(got, n, period, inputs, work); err != nil {
			t.Fatal(err)
		}
		for at := range got {
			k, j := at/n, at%n
			want := value(outputs[k], inputs[0][j%len(inputs[0])], inputs[1][j%len(inputs[1])])
			if got[at] != want {
				t.Fatalf("lengths %d and %d: output %d at point %d is %v, want %v",
					len(inputs[0]), len(inputs[1]), k, j, got[at], want)
			}
		}
	}

	if program.EvalRepeating(got, n, period, [][]float64{{1}, {1, 2}}, work) == nil {
		t.Error("an input of another length was accepted")
	}
	if program.EvalRepeating(got, n, period+1, [][]float64{{1}, {1}}, work) == nil {
		t.Error("a period that does not divide the points was accepted")
	}
}
