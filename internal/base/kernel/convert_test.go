package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEverySetConverts(t *testing.T) {
	const scale = 0.1
	random := rand.New(rand.NewPCG(1, 2))
	for _, set := range Available[float64]() {
		for m := range 40 {
			factors := integers[float64](random, m)
			double, single := integers[float64](random, m+20), integers[float32](random, m+20)
			wantDouble, wantSingle := slices.Clone(double), slices.Clone(single)
			for i, factor := range factors {
				wantSingle[i] = float32(double[i] * scale * factor)
				wantDouble[i] = float64(wantSingle[i]) * factor * scale
			}
			ToSingle(set, single, double, factors, scale)
			FromSingle(set, double, single, factors, scale)
			if !slices.Equal(single, wantSingle) || !slices.Equal(double, wantDouble) {
				t.Fatalf("%s converts %d numbers wrongly", set.Name, m)
			}
		}
	}
}

func TestEverySetRaisesMaxima(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, set := range Available[float64]() {
		for m := range 40 {
			factors := integers[float64](random, m%5)
			a := randomMatrix[float64](random, m, len(factors))
			got := integers[float64](random, m+20)
			want := slices.Clone(got)
			for j, factor := range factors {
				for i := range m {
					want[i] = max(want[i], math.Abs(*a.At(i, j)*factor))
				}
			}
			RaiseMaxima(set, got[:m], a, factors)
			if !slices.Equal(got, want) {
				t.Fatalf("%s is wrong for %d × %d", set.Name, m, len(factors))
			}
		}
	}
}
