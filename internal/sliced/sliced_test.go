package sliced_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse"
)

// The entries are small whole numbers, so that any order of the sums gives the same bits.
func TestProductsAreThoseOfTheEntries(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var m sliced.Matrix // which is used again, for smaller and larger ones
	for _, rows := range []int{0, 1, 2, 3, 4, 5, 7, 8, 61, 40_001} {
		for _, columns := range []int{1, 5, 300} {
			x := make([]float64, columns)
			for j := range x {
				x[j] = float64(random.IntN(19) - 9)
			}
			var entries [][3]int
			want := make([]float64, rows)
			for i := range rows {
				for range random.IntN(12) {
					j, value := random.IntN(columns), random.IntN(7)-3
					entries = append(entries, [3]int{i, j, value})
					want[i] += float64(value) * x[j]
				}
			}
			a, err := sparse.Assemble(rows, columns, func(add func(i, j int, v float64)) {
				for _, e := range entries {
					add(e[0], e[1], float64(e[2]))
				}
			})
			if err != nil {
				t.Fatal(err)
			}
			got := slices.Repeat([]float64{99}, rows)
			m.Set(a)
			m.Apply(got, x)
			if !slices.Equal(got, want) {
				t.Errorf("the product of a %d×%d matrix is wrong", rows, columns)
			}

			wantBack := make([]float64, columns)
			for _, e := range entries {
				wantBack[e[1]] += float64(e[2]) * want[e[0]]
			}
			m.ApplyTrans(x, want)
			if !slices.Equal(x, wantBack) {
				t.Errorf("the transposed product of a %d×%d matrix is wrong", rows, columns)
			}
		}
	}
}

func TestEmptyColumnsAreNotRead(t *testing.T) {
	a, err := sparse.NewCSR(2, 2, []int{0, 1, 1}, []int{1}, []float64{3})
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float64, 2)
	sliced.New(a).Apply(got, []float64{math.NaN(), 2})
	if !slices.Equal(got, []float64{6, 0}) {
		t.Errorf("the product is %v", got)
	}
}

func TestRowsOfUnlikeLengthsAreHardlyPadded(t *testing.T) {
	const n, entryBytes = 1000, 12
	a, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		for i := range n {
			for j := range []int{200, 60, 80, 60, 80}[i%5] {
				add(i, j, 1)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	if ratio := float64(sliced.New(a).Bytes()) / float64(entryBytes*a.NNZ()); ratio < 1 || ratio > 1.1 {
		t.Errorf("the matrix takes %.2f times the memory of its entries", ratio)
	}
}
