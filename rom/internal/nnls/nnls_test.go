package nnls

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Without a tolerance, the weights meet the optimality conditions.
func TestOptimality(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		rows, cols := 1+random.IntN(900), 1+random.IntN(20)
		if random.IntN(2) == 0 {
			rows = 1 + rows%25
		}
		a, b := mat.NewDense(rows, cols, nil), mat.NewVecDense(cols, nil)
		a.Apply(func(i, _ int, _ float64) float64 { return float64(i%7) * (0.5 + random.NormFloat64()) }, a)
		for j := range cols {
			b.SetVec(j, random.NormFloat64())
		}
		weights := Solve(a, b.RawVector().Data, 0)
		var residual, slopes mat.VecDense
		residual.MulVec(a.T(), mat.NewVecDense(rows, weights))
		residual.SubVec(b, &residual)
		slopes.MulVec(a, &residual)
		for i, w := range weights {
			if slope := slopes.AtVec(i); w < 0 || slope > 1e-8 || w > 0 && slope < -1e-8 {
				t.Fatalf("%d×%d: the weight %v has the slope %v", rows, cols, w, slope)
			}
		}
		if used := floats.Count(func(w float64) bool { return w > 0 }, weights); used > cols {
			t.Fatalf("%d×%d: %d weights", rows, cols, used)
		}
	}
}
