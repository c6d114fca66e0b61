package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCombineRepeatsShortOperands(t *testing.T) {
	definitions := [numOperations]func(x, y float64) float64{
		Plus:  func(x, y float64) float64 { return x + y },
		Minus: func(x, y float64) float64 { return x - y },
		Times: func(x, y float64) float64 { return x * y },
		Over:  func(x, y float64) float64 { return x / y },
	}
	random := rand.New(rand.NewPCG(1, 2))
	numbers := func(n int) []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = random.NormFloat64()
		}
		return x
	}
	check := func(set *Set[float64], op Operation, n int, a, b []float64) {
		const margin = 9 // shows a write beyond the end
		got := numbers(n + margin)
		want := slices.Clone(got)
		for i := range n {
			want[i] = definitions[op](a[i%len(a)], b[i%len(b)])
		}
		if len(a) == n { // in place
			copy(got, a)
			a = got[:n]
		}
		Combine(set, op, got[:n], a, b)
		if !slices.Equal(got, want) {
			t.Fatalf("%s: operation %d is wrong for %d entries from %d and %d", set.Name, op, n, len(a), len(b))
		}
	}
	for _, set := range Available[float64]() {
		for op := range numOperations {
			for m := 1; m < 40; m++ {
				lengths := []int{1, m, 3 * m}
				for _, first := range lengths {
					for _, second := range lengths {
						check(set, op, 3*m, numbers(first), numbers(second))
					}
				}
			}
		}
	}
}
