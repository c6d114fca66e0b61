package solvertest

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// RunProducts tests a method for equations on a problem that has no matrices,
// and requires fewer products than forming one would take.
//
// The problem is to find the point nearest to (3, 4) on each of many circles of
// radius 1 or 2.
func RunProducts(t *testing.T, method solvers.Method) {
	const circles = 5000
	var products int
	operator := func(rows int, mul, trans func(dst, v []float64)) sparse.Operator {
		counted := func(product func(dst, v []float64)) func(dst, v []float64) error {
			return func(dst, v []float64) error { products++; product(dst, v); return nil }
		}
		return sparse.Products{Rows: rows, Cols: 2 * circles, Mul: counted(mul), MulTrans: counted(trans)}
	}
	each := func(dst []float64, value func(j int) float64) {
		for j := range dst {
			dst[j] = value(j)
		}
	}
	start, zeros := make([]float64, 2*circles), make([]float64, circles)
	each(start, func(int) float64 { return 1 })
	problem, err := nlp.Callbacks{
		Start: start, ConstraintLower: zeros, ConstraintUpper: zeros,
		Objective: func(x []float64) (f float64, _ error) {
			for j, v := range x {
				f += math.Pow(v-float64(3+j%2), 2) / 2
			}
			return f, nil
		},
		Gradient: func(dst, x []float64) error {
			each(dst, func(j int) float64 { return x[j] - float64(3+j%2) })
			return nil
		},
		Constraints: func(dst, x []float64) error {
			each(dst, func(i int) float64 { return (x[2*i]*x[2*i] + x[2*i+1]*x[2*i+1] - float64(1+i%2*3)) / 2 })
			return nil
		},
		Jacobian: func(at []float64) (sparse.Operator, error) {
			x := append([]float64(nil), at...)
			return operator(circles,
				func(dst, v []float64) { each(dst, func(i int) float64 { return x[2*i]*v[2*i] + x[2*i+1]*v[2*i+1] }) },
				func(dst, w []float64) { each(dst, func(j int) float64 { return x[j] * w[j/2] }) }), nil
		},
		Hessian: func(_ []float64, weight float64, multipliers []float64) (sparse.Operator, error) {
			lambda := append([]float64(nil), multipliers...)
			mul := func(dst, v []float64) { each(dst, func(j int) float64 { return (weight + lambda[j/2]) * v[j] }) }
			return operator(2*circles, mul, mul), nil
		},
	}.Problem()
	if err != nil {
		t.Fatal(err)
	}
	result, err := method.Minimize(t.Context(), problem, solvers.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	const minimum = circles * (4*4 + 3*3) / 4
	if result.Status != solvers.Optimal || math.Abs(result.Objective/minimum-1) > 1e-7 || products >= circles || result.Counts.Factorizations > 0 {
		t.Errorf("%s at %v after %d products, want %v", result.Status, result.Objective, products, minimum)
	}
}
