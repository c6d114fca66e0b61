package fem

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/combin"
)

// The mean of Πλᵢ^pᵢ over a simplex is d!·Πpᵢ!/(d + Σpᵢ)!.
func TestRulesAreExact(t *testing.T) {
	factorial := func(n int) float64 { return math.Gamma(float64(n + 1)) }
	for dim := 1; dim <= maxDim; dim++ {
		for degree := range 9 {
			r := simplexRule(dim, degree)
			for _, powers := range combin.Cartesian([]int{degree + 1, degree + 1, degree + 1, degree + 1}[:dim+1]) {
				total, want, got := 0, factorial(dim), 0.0
				for _, p := range powers {
					total, want = total+p, want*factorial(p)
				}
				if total != degree {
					continue
				}
				for q, point := range r.points {
					term := r.weights[q]
					for i, p := range powers {
						term *= math.Pow(point[i], float64(p))
					}
					got += term
				}
				if want /= factorial(dim + total); math.Abs(got/want-1) > 1e-12 {
					t.Errorf("dimension %d, powers %v: got %v, want %v", dim, powers, got, want)
				}
			}
		}
	}
}
