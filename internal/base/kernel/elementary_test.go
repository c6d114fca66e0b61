package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var elementaryFunctions = []struct {
	name              string
	vector            func(s *Set[float64], dst, src []float64)
	scalar, reference func(float64) float64
}{{"sin", Sin, SinOf, math.Sin}, {"cos", Cos, CosOf, math.Cos}, {"exp", Exp, ExpOf, math.Exp}}

func TestElementaryFunctionsAgreeWithPackageMath(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, s := range Available[float64]() {
		for _, f := range elementaryFunctions {
			for _, scale := range []float64{1e-300, 1e-9, 1, 10, 700, 1e3, 1e6, 1e18} {
				for _, n := range []int{0, 1, 2, 3, 5, 8, 13, 1000} {
					x := make([]float64, n)
					for i := range x {
						x[i] = scale * (2*random.Float64() - 1)
					}
					got := slices.Clone(x)
					f.vector(s, got, got)
					for i, v := range got {
						if v != f.scalar(x[i]) {
							t.Fatalf("%s: %s(%v) is %v, and alone %v", s.Name, f.name, x[i], v, f.scalar(x[i]))
						}
						// Package math reduces a large angle with an absolute error.
						want := f.reference(x[i])
						if v != want && !(math.Abs(v-want) <= 0x1p-51*math.Abs(want)+1e-22*scale) {
							t.Fatalf("%s: %s(%v) is %v, not %v", s.Name, f.name, x[i], v, want)
						}
					}
				}
			}
		}
	}
}

func TestElementaryFunctionsHaveTheirExactValues(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	cases := []struct {
		function  int
		src, want []float64
	}{
		{0, []float64{0, math.Pi / 2, -math.Pi / 2}, []float64{0, 1, -1}},
		{1, []float64{0, math.Pi, 2 * math.Pi}, []float64{1, -1, 1}},
		{2, []float64{0, math.Ln2}, []float64{1, 2}},
		{0, []float64{inf, 0}, []float64{nan, 0}},
		{2, []float64{-inf, 1000, nan, -1000, 0}, []float64{0, inf, nan, 0, 1}},
	}
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	for _, s := range Available[float64]() {
		for _, c := range cases {
			got := make([]float64, len(c.src))
			f := elementaryFunctions[c.function]
			f.vector(s, got, c.src)
			if !slices.EqualFunc(got, c.want, same) {
				t.Errorf("%s: %s of %v is %v", s.Name, f.name, c.src, got)
			}
		}
	}
}

func BenchmarkElementary(b *testing.B) {
	src, dst := make([]float64, 1024), make([]float64, 1024)
	for i := range src {
		src[i] = float64(i) / 100
	}
	for _, s := range Available[float64]() {
		for _, f := range elementaryFunctions {
			b.Run(s.Name+"/"+f.name, func(b *testing.B) {
				for b.Loop() {
					f.vector(s, dst, src)
				}
			})
		}
	}
}
