package expr_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/sparse"
)

// derivatives returns the values of some rows, the gradient of their weighted sum, and its Hessian times x.
func derivatives(t *testing.T, rows []expr.Expr, x, weights []float64) (values, gradient, product []float64) {
	t.Helper()
	m, err := expr.NewMap(len(x), rows...)
	if err != nil {
		t.Fatal(err)
	}
	values, gradient, product = make([]float64, len(rows)), make([]float64, len(x)), make([]float64, len(x))
	var jacobian, hessian sparse.CSR
	err = errors.Join(
		m.Values(values, x), m.Jacobian(&jacobian, x), jacobian.ApplyTrans(gradient, weights),
		m.Hessian(&hessian, x, weights), hessian.Apply(product, x))
	if err != nil {
		t.Fatal(err)
	}
	return values, gradient, product
}

// Alone, a row is too rare for a batch. Its variables are drawn from few, so that some coincide.
func TestRepeatedFormulasHaveTheDerivativesOfSingleOnes(t *testing.T) {
	const n, repeats = 6, 400
	random := rand.New(rand.NewPCG(1, 1))
	variables := expr.Vars(n)
	shared := variables[0].Mul(variables[1]).Shift(2)
	formulas := []func(u, v, w expr.Expr, c float64) expr.Expr{
		func(u, v, w expr.Expr, c float64) expr.Expr { return expr.Exp(u.Scale(c)).Mul(v).Div(w.Shift(3)) },
		func(u, v, w expr.Expr, c float64) expr.Expr { return expr.Sin(u.Sub(v)).Mul(w).Scale(c).Add(u) },
		func(u, v, _ expr.Expr, c float64) expr.Expr { return expr.Pow(expr.Const(c), u).Mul(v.Pow(1.5)) },
		func(u, v, _ expr.Expr, c float64) expr.Expr {
			return expr.Abs(u.Shift(-c)).Mul(expr.Atan2(expr.Expr{}, v)).Add(v.Pow(2))
		},
		func(u, v, _ expr.Expr, c float64) expr.Expr {
			return expr.Abs(u.Shift(-c)).Mul(expr.Log(v.Mul(shared)))
		},
		func(u, v, w expr.Expr, c float64) expr.Expr { return expr.Max(u.Mul(v), w.Pow(3).Scale(c)).Pow(2) },
	}
	x := floats.Span(make([]float64, n), 0.5, 1.5)
	var rows []expr.Expr
	var weights []float64
	wantValues, wantGradient, wantProduct := []float64{}, make([]float64, n), make([]float64, n)
	for range repeats {
		for _, formula := range formulas {
			pick := func() expr.Expr { return variables[random.IntN(n)] }
			row, weight := formula(pick(), pick(), pick(), 0.5+random.Float64()), random.NormFloat64()
			rows, weights = append(rows, row), append(weights, weight)
			value, gradient, product := derivatives(t, []expr.Expr{row}, x, []float64{weight})
			wantValues = append(wantValues, value...)
			floats.Add(wantGradient, gradient)
			floats.Add(wantProduct, product)
		}
	}
	values, gradient, product := derivatives(t, rows, x, weights)
	if !floats.EqualApprox(values, wantValues, 1e-13) {
		t.Error("the values differ")
	}
	if !floats.EqualApprox(gradient, wantGradient, 1e-11) || !floats.EqualApprox(product, wantProduct, 1e-11) {
		t.Errorf("the derivatives are %v and %v, want %v and %v", gradient, product, wantGradient, wantProduct)
	}
}

// x^1.5 has an infinite curvature at 0, which a weight of 0 must hide.
func TestARepeatedFormulaWithoutWeightAddsNoCurvature(t *testing.T) {
	const n = 200
	var rows []expr.Expr
	x, weights := make([]float64, n), make([]float64, n)
	for j, variable := range expr.Vars(n) {
		rows = append(rows, variable.Pow(1.5))
		x[j], weights[j] = float64(4*(j%2)), float64(j%2)
	}
	_, _, product := derivatives(t, rows, x, weights)
	for j, got := range product {
		if want := 1.5 * weights[j]; !(math.Abs(got-want) < 1e-14) {
			t.Fatalf("entry %d of the product is %v, want %v", j, got, want)
		}
	}
}

func TestARepeatedFormulaHasNoCurvatureWhereAFactorVanishes(t *testing.T) {
	const n = 200
	variables := expr.Vars(n)
	for name, formula := range map[string]func(x, y expr.Expr) expr.Expr{
		"y·x^1.5":      func(x, y expr.Expr) expr.Expr { return y.Mul(x.Pow(1.5)) },
		"(x^1.5 + y)³": func(x, y expr.Expr) expr.Expr { return x.Pow(1.5).Add(y).Pow(3) },
		"x^(y + 3)":    func(x, y expr.Expr) expr.Expr { return expr.Pow(x, y.Shift(3)) },
	} {
		var rows []expr.Expr
		for j := 0; j < n; j += 2 {
			rows = append(rows, formula(variables[j], variables[j+1]))
		}
		origin := make([]float64, n)
		_, _, product := derivatives(t, rows, origin, floats.Span(make([]float64, n/2), 1, 2))
		if floats.HasNaN(product) {
			t.Errorf("the Hessian of %s is not finite at the origin", name)
		}
	}
}
