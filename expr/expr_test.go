package expr_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/sparse"
)

func Example() {
	x := expr.Vars(2)
	f := x[0].Pow(2).Mul(expr.Sin(x[1]))
	for _, partial := range f.Gradient() {
		value, _ := partial.Derivative.Eval([]float64{3, 0})
		fmt.Println(partial.Variable, value)
	}
	// Output:
	// 0 0
	// 1 9
}

func value(e expr.Expr, x ...float64) float64 {
	v, err := e.Eval(x)
	if err != nil {
		panic(err)
	}
	return v
}

func derivative(e expr.Expr, i int) expr.Expr {
	for _, partial := range e.Gradient() {
		if partial.Variable == i {
			return partial.Derivative
		}
	}
	return expr.Expr{}
}

// catalogue has every operation, smooth near (0.3, 0.7).
func catalogue() map[string]expr.Expr {
	x, y := expr.Var(0), expr.Var(1)
	p := x.Mul(y)
	all := map[string]expr.Expr{
		"add": x.Add(p), "sub": x.Sub(p), "div": x.Div(y), "neg": p.Neg(), "square": p.Pow(2), "root": p.Pow(-1.5),
		"pow": expr.Pow(x, y), "base": expr.Pow(expr.Const(2), p), "atan2": expr.Atan2(x, y), "acosh": expr.Acosh(p.Shift(2)),
		"min": expr.Min(p, y), "max": expr.Max(p, y.Pow(3)), "abs": expr.Abs(p.Neg()), "floor": expr.Floor(y.Scale(5)).Mul(p),
		"if": expr.If(expr.Equal(x, y), x, p), "same": x.Mul(x).Div(x.Add(x)),
	}
	for name, f := range map[string]func(expr.Expr) expr.Expr{
		"sqrt": expr.Sqrt, "exp": expr.Exp, "log": expr.Log, "sin": expr.Sin, "cos": expr.Cos, "tan": expr.Tan,
		"asin": expr.Asin, "acos": expr.Acos, "atan": expr.Atan, "sinh": expr.Sinh, "cosh": expr.Cosh, "tanh": expr.Tanh,
		"asinh": expr.Asinh, "atanh": expr.Atanh,
	} {
		all[name] = f(p)
	}
	return all
}

func TestDerivativesMatchDifferences(t *testing.T) {
	const h = 1e-6
	for name, e := range catalogue() {
		for order, f := range []expr.Expr{e, derivative(e, 0), derivative(e, 1)} {
			for i := range 2 {
				above, below := []float64{0.3, 0.7}, []float64{0.3, 0.7}
				above[i], below[i] = above[i]+h, below[i]-h
				got, want := value(derivative(f, i), 0.3, 0.7), (value(f, above...)-value(f, below...))/(2*h)
				if !(math.Abs(got-want) <= 1e-7*max(1, math.Abs(want))) {
					t.Errorf("%s, case %d, by x%d: got %v, want %v", name, order, i, got, want)
				}
			}
		}
	}
}

func TestUntakenBranchMayBeUndefined(t *testing.T) {
	x := expr.Var(0)
	f := expr.If(expr.Less(expr.Const(0), x), expr.Sqrt(x).Mul(expr.Log(x)), x.Pow(3))
	first := derivative(f, 0)
	if got := []float64{value(f, -2), value(first, -2), value(derivative(first, 0), -2)}; !slices.Equal(got, []float64{-8, 12, -12}) {
		t.Errorf("got %v", got)
	}
	if got := value(expr.Max(expr.Log(x), x), -1); !math.IsNaN(got) {
		t.Errorf("Max hid a NaN behind %v", got)
	}
}

func TestProgramMatchesEval(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pool := append(expr.Vars(3), expr.Const(2), expr.Const(0), expr.Const(-1))
		pick := func() expr.Expr { return pool[rapid.IntRange(0, len(pool)-1).Draw(t, "operand")] }
		for range 25 {
			a, b := pick(), pick()
			options := []expr.Expr{a.Add(b), a.Sub(b), a.Mul(b), a.Div(b), a.Neg(), a.Pow(2), expr.Sin(a), expr.Min(a, b)}
			pool = append(pool, options[rapid.IntRange(0, len(options)-1).Draw(t, "operation")])
		}
		outputs := []expr.Expr{pick(), pick(), pick(), pool[len(pool)-1]}
		program, err := expr.Compile(outputs...)
		if err != nil {
			t.Fatal(err)
		}
		for j := range 3 {
			if e := outputs[3]; e.Uses(func(i int) bool { return i == j }) != slices.Contains(e.Variables(), j) {
				t.Fatalf("Uses and Variables disagree on %d", j)
			}
		}
		points := [][]float64{{0.5, -1, 2}, {3, 0.25, -0.75}}
		var inputs [][]float64
		for _, i := range program.Variables() {
			inputs = append(inputs, []float64{points[0][i], points[1][i]})
		}
		got, work := slices.Repeat([]float64{99}, 8), slices.Repeat([]float64{math.NaN()}, program.WorkLen(2))
		if allocations := testing.AllocsPerRun(1, func() { err = program.Eval(got, 2, inputs, work) }); err != nil || allocations > 0 {
			t.Fatal(err, allocations)
		}
		for k, v := range got {
			if want := value(outputs[k/2], points[k%2]...); v != want && !(math.IsNaN(v) && math.IsNaN(want)) {
				t.Fatalf("output %d: got %v, want %v", k/2, v, want)
			}
		}
	})
}

func TestDegree(t *testing.T) {
	x, y, coefficient := expr.Var(0), expr.Var(1), expr.Var(2)
	for i, c := range []struct {
		e    expr.Expr
		want int // −1 for no polynomial
	}{
		{expr.Const(3), 0}, {x.Mul(y).Add(x), 3}, {y.Pow(3), 6}, {x.Div(expr.Exp(coefficient)), 1},
		{expr.If(coefficient, x, y), 2}, {x.Div(y), -1}, {expr.Abs(x), -1}, {x.Pow(0.5), -1}, {expr.Max(x, y), -1},
	} {
		got, ok := c.e.Degree(func(i int) int { return []int{1, 2, 0}[i] })
		if ok != (c.want >= 0) || ok && got != c.want {
			t.Errorf("case %d: got %d, %v; want %d", i, got, ok, c.want)
		}
	}
}

func TestDeepAndSharedGraphs(t *testing.T) {
	x := expr.Var(0)
	chain, doubled := x, x
	for range 100000 {
		chain = chain.Add(x)
	}
	for range 200 { // 2²⁰⁰ terms as a tree
		doubled = doubled.Add(doubled)
	}
	if a, b := value(derivative(chain, 0), 1), value(derivative(doubled, 0), 1); a != 100001 || b != 0x1p200 {
		t.Errorf("got %v and %v", a, b)
	}
}

func TestBadVariables(t *testing.T) {
	if _, err := expr.Compile(expr.Var(-3)); err == nil {
		t.Error("a negative variable compiled")
	}
	if _, err := expr.Var(2).Eval([]float64{1}); err == nil {
		t.Error("a missing value was not noticed")
	}
}

func TestMapMatchesSymbolicDerivatives(t *testing.T) {
	x, shared := []float64{0.3, 0.7}, expr.Var(0).Scale(2).Sub(expr.Var(1).Div(expr.Const(4))).Neg()
	all := catalogue()
	all["shared"] = shared.Add(expr.Sin(shared)).Mul(shared.Shift(1))
	all["undefined branch"] = expr.If(expr.Less(shared, expr.Const(0)), shared.Pow(3), expr.Sqrt(shared))
	for name, e := range all {
		m, err := expr.NewMap(2, expr.Const(4), e, expr.Var(1))
		if err != nil {
			t.Fatal(err)
		}
		var jacobian, hessian sparse.CSR
		values := make([]float64, 3)
		if err := errors.Join(m.Values(values, x), m.Jacobian(&jacobian, x), m.Hessian(&hessian, x, []float64{5, 2, 7})); err != nil {
			t.Fatal(err)
		}
		got, want := slices.Concat(values, []float64{jacobian.At(2, 1)}), []float64{4, value(e, x...), 0.7, 1}
		for i := range 2 {
			got, want = append(got, jacobian.At(1, i)), append(want, value(derivative(e, i), x...))
			for j := range 2 {
				got, want = append(got, hessian.At(i, j)), append(want, 2*value(derivative(derivative(e, i), j), x...))
			}
		}
		if !floats.EqualApprox(got, want, 1e-13) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}
