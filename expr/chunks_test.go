package expr_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/sparse"
)

// The model has many chunks of steps, enough small products for two threads, and one large product. Row i is
// cᵢ = xᵢ²·sin xᵢ₊₁, and the last row is Σcᵢ + s², with s the sum of the first few variables.
func TestMapOfALargeModel(t *testing.T) {
	const n, few = 20000, 30
	variables := expr.Vars(n)
	var rows []expr.Expr
	var total, s expr.Expr
	for i := range n - 1 {
		rows = append(rows, variables[i].Pow(2).Mul(expr.Sin(variables[i+1])))
		total = total.Add(rows[i])
	}
	for _, v := range variables[:few] {
		s = s.Add(v)
	}
	m, err := expr.NewMap(n, append(rows, total.Add(s.Pow(2)))...)
	if err != nil {
		t.Fatal(err)
	}

	x, weights, direction := make([]float64, n), make([]float64, n), make([]float64, n)
	var jacobian, hessian sparse.CSR
	for _, frequency := range []float64{1, 2} { // the second point reuses the work space
		for i := range n {
			x[i] = math.Cos(frequency * float64(i))
			weights[i] = float64(i%3 - 2)
			direction[i] = math.Sin(float64(3 * i))
		}
		last := weights[n-1]

		// The gradient of the weighted sum of the rows, and its Hessian times the direction.
		wantGradient, wantProduct := make([]float64, n), make([]float64, n)
		for i := range n - 1 {
			weight := weights[i] + last
			sin, cos := math.Sincos(x[i+1])
			wantGradient[i] += weight * 2 * x[i] * sin
			wantGradient[i+1] += weight * x[i] * x[i] * cos
			wantProduct[i] += weight * (2*sin*direction[i] + 2*x[i]*cos*direction[i+1])
			wantProduct[i+1] += weight * (2*x[i]*cos*direction[i] - x[i]*x[i]*sin*direction[i+1])
		}
		floats.AddConst(last*2*floats.Sum(x[:few]), wantGradient[:few])
		floats.AddConst(last*2*floats.Sum(direction[:few]), wantProduct[:few])

		gradient, product := make([]float64, n), make([]float64, n)
		err := errors.Join(
			m.Jacobian(&jacobian, x), jacobian.ApplyTrans(gradient, weights),
			m.Hessian(&hessian, x, weights), hessian.Apply(product, direction))
		if err != nil {
			t.Fatal(err)
		}
		if off := floats.Distance(gradient, wantGradient, math.Inf(1)); !(off < 1e-12) {
			t.Errorf("the gradient is off by %g", off)
		}
		if off := floats.Distance(product, wantProduct, math.Inf(1)); !(off < 1e-12) {
			t.Errorf("the product with the Hessian is off by %g", off)
		}
	}
}
