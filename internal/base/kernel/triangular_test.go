package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEverySetSubstitutes(t *testing.T) {
	t.Run("single", testSubstitutions[float32])
	t.Run("double", testSubstitutions[float64])
}

func testSubstitutions[T Float](t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, set := range Available[T]() {
		for m := range 70 {
			for n := range m + 1 {
				testSubstitution(t, set, random, m, n)
			}
			for n := range MaxTriangle + 1 {
				testSolveRows(t, set, random, m, n)
			}
		}
	}
}

// testSubstitution multiplies a known solution by L or Lᵀ, and expects to get it back.
func testSubstitution[T Float](t *testing.T, set *Set[T], random *rand.Rand, m, n int) {
	l := randomMatrix[T](random, m, n)
	want := integers[T](random, m+20)
	product, transposedProduct := slices.Clone(want), slices.Clone(want)
	for j := range n {
		for i := range l.Stride {
			if i <= j || i >= m {
				*l.At(i, j) = T(math.NaN())
				continue
			}
			product[i] += *l.At(i, j) * want[j]
			transposedProduct[j] += *l.At(i, j) * want[i]
		}
	}

	y := make([]T, n+1)
	set.SolveLower(y[:n], l, product[:m])
	if !slices.Equal(y[:n], want[:n]) || y[n] != 0 || !slices.Equal(product[n:], want[n:]) {
		t.Fatalf("%s: SolveLower is wrong for %d × %d", set.Name, m, n)
	}
	set.SolveLowerTrans(transposedProduct[:m], l, n)
	if !slices.Equal(transposedProduct, want) {
		t.Fatalf("%s: SolveLowerTrans is wrong for %d × %d", set.Name, m, n)
	}
}

func testSolveRows[T Float](t *testing.T, set *Set[T], random *rand.Rand, m, n int) {
	l, want := randomMatrix[T](random, n, n), randomMatrix[T](random, m, n)
	product, transposedProduct := clone(want), clone(want)
	for j := range n {
		for k := range j {
			for i := range m {
				*product.At(i, j) += *l.At(j, k) * *want.At(i, k)
				*transposedProduct.At(i, k) += *l.At(j, k) * *want.At(i, j)
			}
		}
	}
	set.SolveRows(product, m, l, n, false)
	set.SolveRows(transposedProduct, m, l, n, true)
	if !slices.Equal(product.Data, want.Data) || !slices.Equal(transposedProduct.Data, want.Data) {
		t.Fatalf("%s: SolveRows is wrong for %d × %d", set.Name, m, n)
	}
}
