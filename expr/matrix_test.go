package expr_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/expr"
)

func randomMatrix(random *rand.Rand, n int) (expr.Matrix, *mat.Dense) {
	m := make(expr.Matrix, n)
	dense := mat.NewDense(n, n, nil)
	for i := range n {
		for j := range n {
			dense.Set(i, j, random.NormFloat64())
			m[i] = append(m[i], expr.Const(dense.At(i, j)))
		}
	}
	return m, dense
}

func constants(m expr.Matrix) *mat.Dense {
	dense := mat.NewDense(len(m), len(m[0]), nil)
	dense.Apply(func(i, j int, _ float64) float64 {
		value, _ := m[i][j].Constant()
		return value
	}, dense)
	return dense
}

func TestMatricesAgreeWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 1; n <= 3; n++ {
		a, denseA := randomMatrix(random, n)
		b, denseB := randomMatrix(random, n)
		var inverse, product, difference, sum, inner, outer, image mat.Dense
		if err := inverse.Inverse(denseA); err != nil {
			t.Fatal(err)
		}
		product.Mul(denseA, denseB)
		difference.Sub(denseA, denseB)
		sum.Add(denseA, denseA.T())
		inner.Mul(denseA.T(), denseB)
		outer.Outer(1, denseA.RowView(0), denseB.RowView(0))
		image.Mul(denseA, denseB.RowView(0))
		scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
		for name, c := range map[string]struct {
			got  expr.Matrix
			want mat.Matrix
		}{
			"inverse":     {a.Inverse(), &inverse},
			"product":     {a.MulMat(b), &product},
			"difference":  {a.Sub(b), &difference},
			"symmetric":   {a.Sym().Mul(expr.Const(2)), &sum},
			"outer":       {a[0].Outer(b[0]), &outer},
			"image":       {expr.Matrix{a.MulVec(b[0])}, image.T()},
			"determinant": {expr.Matrix{{a.Det()}}, scalar(mat.Det(denseA))},
			"trace":       {expr.Matrix{{a.Trace()}}, scalar(mat.Trace(denseA))},
			"inner":       {expr.Matrix{{a.Inner(b)}}, scalar(mat.Trace(&inner))},
		} {
			if !mat.EqualApprox(constants(c.got), c.want, 1e-12) {
				t.Errorf("the %s of size %d is\n%v", name, n, mat.Formatted(constants(c.got)))
			}
		}
	}
}

func TestShapesThatDoNotFitGiveNaN(t *testing.T) {
	x := expr.Vars(3)
	wide := expr.Matrix{x, x}
	for name, e := range map[string]expr.Expr{
		"trace":   wide.Trace(),
		"det":     wide.Det(),
		"large":   expr.Identity(4).Det(),
		"empty":   expr.Matrix{}.Det(),
		"inverse": wide.Inverse()[0][0],
		"inner":   wide.Inner(expr.Identity(2)),
		"product": wide.MulMat(wide)[0][0],
		"ragged":  expr.Matrix{x, x[:1]}.Transpose()[2][1],
		"cross":   x[:2].Cross(x)[0],
	} {
		if value, _ := e.Constant(); !math.IsNaN(value) {
			t.Errorf("%s gives %v", name, value)
		}
	}
}
