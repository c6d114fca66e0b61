package kernel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"

	_ "github.com/saddle-opt/saddle/blas"
)

// The tests use small integers, for which every order of a sum gives the same bits. They
// compare whole arrays, and so also see a write beyond a column.

func integers[T Float](random *rand.Rand, n int) []T {
	x := make([]T, n)
	for i := range x {
		x[i] = T(random.IntN(19) - 9)
	}
	return x
}

func randomMatrix[T Float](random *rand.Rand, rows, cols int) Matrix[T] {
	stride := rows + random.IntN(3)
	return Matrix[T]{integers[T](random, stride*cols+20), stride}
}

func clone[T Float](a Matrix[T]) Matrix[T] { return Matrix[T]{slices.Clone(a.Data), a.Stride} }

func TestEverySetAgreesWithTheDefinitions(t *testing.T) {
	t.Run("single", testSets[float32])
	t.Run("double", testSets[float64])
}

func testSets[T Float](t *testing.T) {
	for _, set := range Available[T]() {
		t.Run(set.Name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			for m := range 135 {
				for _, n := range []int{0, 1 + m%16, 15, 50 + m%3} {
					testVectors(t, set, random, m, n)
					testUpdate(t, set, random, m, n)
				}
			}
		})
	}
}

func testVectors[T Float](t *testing.T, set *Set[T], random *rand.Rand, m, n int) {
	check := func(name string, got, want []T) {
		if !slices.Equal(got, want) {
			t.Fatalf("%s is wrong for %d × %d", name, m, n)
		}
	}
	a := randomMatrix[T](random, m, n)
	x := integers[T](random, m+2*n)
	got := integers[T](random, m+n+20)
	want := slices.Clone(got)

	set.SubtractColumns(got[:m], a, n, x, 2)
	for k := range m * n {
		want[k%m] -= *a.At(k%m, k/m) * x[k/m*2]
	}
	check("SubtractColumns", got, want)

	set.SubtractDots(got[:n], a, x[:m])
	for k := range m * n {
		want[k/m] -= *a.At(k%m, k/m) * x[k%m]
	}
	check("SubtractDots", got, want)

	set.Scale(got[:m], -3, got[:m])
	set.Add(got, x[:m])
	for i := range m {
		want[i] = -3*want[i] + x[i]
	}
	check("Scale or Add", got, want)

	for i := range m {
		y := integers[T](random, m+1)
		y[i] = T(20*(i%2) - 10)
		y[m] = 11
		check("MaxAbs", []T{set.MaxAbs(y[:m])}, []T{10})
	}

	columns := make([]int32, n)
	sum := randomMatrix[T](random, m, 2*n)
	wantSum := clone(sum)
	for j := range columns {
		columns[j] = int32(2*j + random.IntN(2))
		for i := range m {
			*wantSum.At(i, int(columns[j])) += *a.At(i, j)
		}
	}
	set.AddColumns(sum, columns, a, m)
	check("AddColumns", sum.Data, wantSum.Data)

	transposed := randomMatrix[T](random, n, m)
	wantTransposed := clone(transposed)
	for k := range m * n {
		*wantTransposed.At(k/m, k%m) = *a.At(k%m, k/m)
	}
	Prefetch(a.Data)
	set.Transpose(transposed, a, m, n)
	check("Transpose", transposed.Data, wantTransposed.Data)
}

// Each term alone is below the rounding error of the entry that it is taken from.
func TestSmallTermsAreNotLost(t *testing.T) {
	const m, n, k, term = 50, 9, 64, 0x1p-26
	for _, set := range Available[float32]() {
		sum := Matrix[float32]{slices.Repeat([]float32{1}, m*n), m}
		factor := Matrix[float32]{slices.Repeat([]float32{0x1p-13}, m*k), m}
		set.Apply(&Update[float32]{M: m, N: n, K: k, Dst: sum, Src: sum, A: factor, B: factor, Transposed: true})
		if want := slices.Repeat([]float32{1 - k*term}, m*n); !slices.Equal(sum.Data, want) {
			t.Errorf("%s gives %v", set.Name, sum.Data)
		}
	}
}

func testUpdate[T Float](t *testing.T, set *Set[T], random *rand.Rand, m, n int) {
	k := random.IntN(7)
	u := Update[T]{M: m, N: n, K: k, Transposed: random.IntN(3) > 0, Lower: random.IntN(3) == 0}
	u.A = randomMatrix[T](random, m, k)
	u.B = randomMatrix[T](random, max(k, n), max(k, n))
	u.Src = randomMatrix[T](random, m, n)
	u.Dst = u.Src
	if random.IntN(2) == 0 {
		u.Dst = randomMatrix[T](random, m, n)
	}
	src, want := clone(u.Src), clone(u.Dst)
	if u.Transposed && k > 0 && random.IntN(2) == 0 {
		set.ApplyPacked(&u, make([]T, set.PackedSize(&u)))
	} else {
		set.Apply(&u)
	}
	for at := range m * n {
		i, j := at%m, at/m
		sum := *src.At(i, j)
		for l := range k {
			if u.Transposed {
				sum -= *u.A.At(i, l) * *u.B.At(j, l)
			} else {
				sum -= *u.A.At(i, l) * *u.B.At(l, j)
			}
		}
		if u.Lower && j > i {
			sum = *u.Dst.At(i, j)
		}
		*want.At(i, j) = sum
	}
	if !slices.Equal(u.Dst.Data, want.Data) {
		t.Fatalf("the update is wrong for %d × %d × %d, transposed %v, lower %v", m, n, k, u.Transposed, u.Lower)
	}
}

// BenchmarkUpdate compares the sets with the BLAS behind gonum, in double precision.
func BenchmarkUpdate(b *testing.B) {
	const k, block = 128, 240
	for _, n := range []int{24, 96, 480, 2400} {
		random := rand.New(rand.NewPCG(1, 2))
		u := Update[float64]{M: n, N: n, K: k, Transposed: true}
		u.A, u.B = randomMatrix[float64](random, n, k), randomMatrix[float64](random, n, k)
		u.Src = randomMatrix[float64](random, n, n)
		u.Dst = u.Src
		run := func(name string, do func()) {
			b.Run(fmt.Sprintf("n=%d/%s", n, name), func(b *testing.B) {
				for b.Loop() {
					do()
				}
				b.ReportMetric(float64(2*n*n*k*b.N)/float64(b.Elapsed()), "GFLOP/s")
			})
		}
		for _, set := range Available[float64]() {
			work := make([]float64, set.PackedSize(&u))
			run(set.Name, func() { set.Apply(&u) })
			run(set.Name+"-packed", func() {
				for j := 0; j < n; j += block {
					for i := 0; i < n; i += block {
						part := u.Block(i, min(n, i+block), j, min(n, j+block))
						set.ApplyPacked(&part, work)
					}
				}
			})
		}
		byRows := func(a Matrix[float64], rows int) blas64.General {
			return blas64.General{Rows: rows, Cols: n, Stride: a.Stride, Data: a.Data}
		}
		run("BLAS", func() {
			blas64.Gemm(blas.Trans, blas.NoTrans, -1, byRows(u.B, k), byRows(u.A, k), 1, byRows(u.Dst, n))
		})
	}
}
