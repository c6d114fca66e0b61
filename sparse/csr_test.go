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

func ExampleAssemble() {
	a, _ := sparse.Assemble(2, 2, func(add func(i, j int, v float64)) {
		add(0, 0, 1)
		add(1, 0, 2)
		add(1, 0, 3)
	})
	fmt.Println(mat.Formatted(a))
	// Output:
	// ⎡1  0⎤
	// ⎣5  0⎦
}

func TestAgreesWithDense(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows, cols := rapid.IntRange(1, 8).Draw(t, "rows"), rapid.IntRange(1, 8).Draw(t, "cols")
		seed, dense := rapid.Uint64().Draw(t, "seed"), mat.NewDense(rows, cols, nil)
		entries := func(add func(i, j int, v float64)) {
			r := rand.New(rand.NewPCG(seed, 0))
			for range r.IntN(40) {
				add(r.IntN(rows), r.IntN(cols), float64(r.IntN(9)-4))
			}
		}
		entries(func(i, j int, v float64) { dense.Set(i, j, dense.At(i, j)+v) })
		a := must(sparse.Assemble(rows, cols, entries))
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
	x, y := make([]float64, n), make([]float64, n)
	a := must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		r := rand.New(rand.NewPCG(1, 1))
		for i := range n {
			x[i], y[i] = r.NormFloat64(), r.NormFloat64()
			for range 8 {
				add(i, r.IntN(n), r.NormFloat64())
			}
		}
	}))
	ax, aty := slices.Repeat([]float64{math.NaN()}, n), slices.Repeat([]float64{math.NaN()}, n)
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
	second := func(_ *sparse.CSR, err error) error { return err }
	for name, err := range map[string]error{
		"short starts":   second(sparse.NewCSR(2, 2, []int{0, 1}, []int{0}, nil)),
		"falling starts": second(sparse.NewCSR(2, 2, []int{0, 2, 1}, []int{0}, nil)),
		"bad column":     second(sparse.NewCSR(1, 2, []int{0, 1}, []int{2}, nil)),
		"few values":     second(sparse.NewCSR(1, 2, []int{0, 1}, []int{0}, []float64{})),
		"bad entry":      second(sparse.Assemble(1, 1, func(add func(i, j int, v float64)) { add(1, 0, 1) })),
		"bad product":    must(sparse.Dense(2, 3, nil)).Apply(make([]float64, 2), make([]float64, 2)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
