package sparse_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	bowman "github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ExampleTriplets() {
	entries := sparse.NewTriplets(2, 2)
	entries.Add(0, 0, 1)
	entries.Add(1, 0, 2)
	entries.Add(1, 0, 3)
	a, _ := entries.CSR()
	fmt.Println(mat.Formatted(a))
	// Output:
	// ⎡1  0⎤
	// ⎣5  0⎦
}

func TestAgreesWithDense(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows, cols := rapid.IntRange(1, 8).Draw(t, "rows"), rapid.IntRange(1, 8).Draw(t, "cols")
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		entries, dense := sparse.NewTriplets(rows, cols), mat.NewDense(rows, cols, nil)
		for range r.IntN(40) {
			i, j, v := r.IntN(rows), r.IntN(cols), float64(r.IntN(9)-4)
			entries.Add(i, j, v)
			dense.Set(i, j, dense.At(i, j)+v)
		}
		a := must(entries.CSR())
		if !mat.Equal(a, dense) || !mat.Equal(a.Transpose(), dense.T()) || !mat.Equal(must(sparse.ToDense(a)), dense) ||
			!mat.Equal(must(sparse.From(dense)), dense) || !mat.Equal(a.Submatrix(0, rows, cols/2, cols), dense.Slice(0, rows, cols/2, cols)) {
			t.Fatal("entries differ")
		}
		var outer, inner mat.Dense
		outer.Mul(dense, dense.T())
		inner.Mul(dense.T(), dense)
		gotOuter, gotInner := mat.NewDense(rows, rows, nil), mat.NewDense(cols, cols, nil)
		if a.MulDense(gotOuter, 0, mat.DenseCopyOf(dense.T()), 0) != nil || !mat.Equal(gotOuter, &outer) ||
			a.MulDenseTrans(gotInner, dense) != nil || !mat.Equal(gotInner, &inner) {
			t.Fatal("products differ")
		}
		var projected mat.Dense
		projected.Product(dense.T(), dense, &inner)
		if !mat.Equal(must(a.Project(dense, 0, &inner, 0)), &projected) {
			t.Fatal("projections differ")
		}
	})
}

func TestLargeProductsAreAdjoint(t *testing.T) {
	const n = 30000
	r, entries := rand.New(rand.NewPCG(1, 1)), sparse.NewTriplets(n, n)
	x, y := make([]float64, n), make([]float64, n)
	for i := range n {
		x[i], y[i] = r.NormFloat64(), r.NormFloat64()
		for range 8 {
			entries.Add(i, r.IntN(n), r.NormFloat64())
		}
	}
	a, ax, aty := must(entries.CSR()), slices.Repeat([]float64{math.NaN()}, n), slices.Repeat([]float64{math.NaN()}, n)
	if a.Apply(ax, x) != nil || a.ApplyTrans(aty, y) != nil || !(math.Abs(floats.Dot(y, ax)-floats.Dot(x, aty)) < 1e-9) {
		t.Errorf("yᵀ(Ax) = %v but xᵀ(Aᵀy) = %v", floats.Dot(y, ax), floats.Dot(x, aty))
	}
}

func TestSharesStorageWithBowman(t *testing.T) {
	theirs := bowman.NewCSR(2, 2, []int{0, 3, 4}, []int{1, 0, 1, 1}, []float64{1, 2, 3, 4})
	ours := must(sparse.From(theirs))
	theirs.RawMatrix().Data[3] = 5
	if want := mat.NewDense(2, 2, []float64{2, 4, 0, 5}); !mat.Equal(ours, want) {
		t.Errorf("got\n%v", mat.Formatted(ours))
	}
	repeated := bowman.NewCOO(1, 2, []int{0, 0, 0}, []int{1, 0, 1}, []float64{1, 2, 3})
	if got := must(sparse.From(repeated)).At(0, 1); got != 4 {
		t.Errorf("repeated entries sum to %v, want 4", got)
	}
}

func TestBadInput(t *testing.T) {
	outside := sparse.NewTriplets(1, 1)
	outside.Add(1, 0, 1)
	second := func(_ *sparse.CSR, err error) error { return err }
	for name, err := range map[string]error{
		"short starts":   second(sparse.NewCSR(2, 2, []int{0, 1}, []int{0}, nil)),
		"falling starts": second(sparse.NewCSR(2, 2, []int{0, 2, 1}, []int{0}, nil)),
		"bad column":     second(sparse.NewCSR(1, 2, []int{0, 1}, []int{2}, nil)),
		"few values":     second(sparse.NewCSR(1, 2, []int{0, 1}, []int{0}, []float64{})),
		"bad triplet":    second(outside.CSR()),
		"bad product":    must(sparse.Dense(2, 3, nil)).Apply(make([]float64, 2), make([]float64, 2)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
