package blas_test

import (
	"math"
	"math/rand/v2"
	"testing"

	gonum "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
)

func random(r *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return r.NormFloat64() }, m)
	return m
}

func product(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

func TestTallProducts(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, rows := range []int{1, 7, 2048, 5000} {
		a, b, small := random(r, rows, 9).Slice(0, rows, 2, 7).(*mat.Dense), random(r, rows, 3), random(r, 5, 3)
		if !mat.EqualApprox(blas.Inner(a, b), product(a.T(), b), 1e-10) {
			t.Errorf("Inner is wrong for %d rows", rows)
		}
		want := product(a, small)
		want.Sub(b, want)
		got := mat.DenseCopyOf(b)
		if blas.MulAdd(got, -1, a, small, 1); !mat.EqualApprox(got, want, 1e-12) {
			t.Errorf("MulAdd is wrong for %d rows", rows)
		}
		tall, short := make([]float64, rows), []float64{math.NaN(), 0, 0, 0, 0}
		blas.MulVec(tall, a, mat.Col(nil, 0, small))
		blas.MulVecTrans(short, a, mat.Col(nil, 0, b))
		if !floats.EqualApprox(tall, mat.Col(nil, 0, product(a, small)), 1e-12) ||
			!floats.EqualApprox(short, mat.Col(nil, 0, product(a.T(), b)), 1e-10) {
			t.Errorf("a product with a vector is wrong for %d rows", rows)
		}
	}
}

func TestExtendFindsRankAndSpan(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	first := product(random(r, 3000, 4), random(r, 4, 7))
	first.Apply(func(_, j int, v float64) float64 { return v * math.Pow(1e-4, float64(j)) }, first)
	var second mat.Dense
	second.Augment(first, random(r, 3000, 2))
	basis := blas.Extend(nil, mat.DenseCopyOf(first), 1e-6, math.MaxInt)
	extended := blas.Extend(basis, mat.DenseCopyOf(&second), 1e-6, math.MaxInt)
	for rank, q := range map[int]*mat.Dense{4: basis, 6: extended} {
		if _, cols := q.Dims(); cols != rank {
			t.Fatalf("got %d columns, want %d", cols, rank)
		}
		gram := product(q.T(), q)
		for i := range rank {
			gram.Set(i, i, gram.At(i, i)-1)
		}
		if loss := mat.Norm(gram, 2); loss > 1e-13 {
			t.Errorf("the columns are %g from orthonormal", loss)
		}
	}
	if !mat.EqualApprox(product(extended, product(extended.T(), &second)), &second, 1e-11) {
		t.Error("the basis does not span its input")
	}
	if blas.Extend(nil, mat.NewDense(5, 2, nil), 1e-6, math.MaxInt) != nil {
		t.Error("zero columns gave a basis")
	}
}

func TestSparseMul(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for width := 1; width < 70; width++ {
		x, dense := random(r, 6, width), mat.NewDense(4, 6, nil)
		start, index, values := []int{0}, []int{}, []float64{}
		for i := range 4 {
			for range 3 * i {
				j, v := r.IntN(10), r.NormFloat64()
				index, values = append(index, j), append(values, v)
				if j >= 2 && j < 8 {
					dense.Set(i, j-2, dense.At(i, j-2)+v)
				}
			}
			start = append(start, len(index))
		}
		got := random(r, 4, width)
		if blas.SparseMul(got.RawMatrix(), start, values, blas.Rows{Matrix: x.RawMatrix(), Index: index, Offset: 2}); !mat.EqualApprox(got, product(dense, x), 1e-12) {
			t.Errorf("wrong for width %d", width)
		}
	}
}

func TestSmallProducts(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for width := 1; width < 60; width++ {
		height := 1 + width%11
		a, b, got := random(r, height, 5), random(r, 5, width), random(r, height, width)
		if blas.SmallMul(got.RawMatrix(), gonum.NoTrans, a.RawMatrix(), b.RawMatrix()); !mat.EqualApprox(got, product(a, b), 1e-12) {
			t.Errorf("SmallMul is wrong for width %d", width)
		}
		got = random(r, height, width)
		at := mat.DenseCopyOf(a.T())
		if blas.SmallMul(got.RawMatrix(), gonum.Trans, at.RawMatrix(), b.RawMatrix()); !mat.EqualApprox(got, product(a, b), 1e-12) {
			t.Errorf("a transposed SmallMul is wrong for width %d", width)
		}
		mt := random(r, 2, 3)
		blas.Sandwich(got.RawMatrix(), blas.Rows{Matrix: at.RawMatrix(), Index: []int{8, 9, 10}, Offset: 7}, mt.RawMatrix().Data,
			blas.Rows{Matrix: b.RawMatrix(), Index: []int{3, 4}}, make([]float64, 2*height))
		if !mat.EqualApprox(got, product(product(mt, at.Slice(1, 4, 0, height)).T(), b.Slice(3, 5, 0, width)), 1e-12) {
			t.Errorf("Sandwich is wrong for width %d", width)
		}
	}
}
