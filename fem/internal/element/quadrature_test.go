package element

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"
)

// meanOfMonomial returns that of Π λ_i^p_i over a simplex, which is d!·Π p_i! / (d + Σ p_i)!.
func meanOfMonomial(powers []int) float64 {
	factorial := func(n int) float64 { return math.Gamma(float64(n + 1)) }
	dim := len(powers) - 1
	mean := factorial(dim)
	total := 0
	for _, p := range powers {
		mean *= factorial(p)
		total += p
	}
	return mean / factorial(dim+total)
}

func applyToMonomial(r Rule, powers []int) float64 {
	var sum float64
	for q, point := range r.Points {
		term := r.Weights[q]
		for i, p := range powers {
			term *= math.Pow(point[i], float64(p))
		}
		sum += term
	}
	return sum
}

// monomials returns all powers of n coordinates that sum to a degree. Since the coordinates sum to
// one, they span the lower degrees too.
func monomials(n, degree int) [][]int {
	return slices.DeleteFunc(combin.Cartesian(slices.Repeat([]int{degree + 1}, n)), func(powers []int) bool {
		total := 0
		for _, p := range powers {
			total += p
		}
		return total != degree
	})
}

func TestRulesAreExact(t *testing.T) {
	for dim := 1; dim <= MaxDim; dim++ {
		for degree := range 9 {
			r := Simplex(dim).Rule(WholeCell, degree)
			if floats.Min(r.Weights) <= 0 {
				t.Errorf("dimension %d, degree %d: the weights are %v", dim, degree, r.Weights)
			}
			for _, powers := range monomials(dim+1, degree) {
				got, want := applyToMonomial(r, powers), meanOfMonomial(powers)
				if math.Abs(got/want-1) > 1e-12 {
					t.Errorf("powers %v: got %v, want %v", powers, got, want)
				}
			}
		}
	}
}

func TestRulesOnSidesAreExact(t *testing.T) {
	const degree = 4
	for dim := 1; dim <= MaxDim; dim++ {
		for side := range dim + 1 {
			r := Simplex(dim).Rule(side, degree)
			for _, powers := range monomials(dim, degree) {
				got := applyToMonomial(r, slices.Insert(slices.Clone(powers), side, 0))
				if want := meanOfMonomial(powers); math.Abs(got/want-1) > 1e-12 {
					t.Errorf("side %d, powers %v: got %v, want %v", side, powers, got, want)
				}
			}
		}
	}
}

// The mean of Π (1 + ξ_a)^p has the factor (2^(p+1) − 1)/(p + 1) for each axis, or 1 or 2^p for that across a side.
func TestTensorRulesAreExact(t *testing.T) {
	for _, c := range []*Cell{Tensor(2), Tensor(3)} {
		for side := WholeCell; side < len(c.Sides); side++ {
			for _, p := range []float64{0, 1, 2, 3, 4, 7} {
				r := c.Rule(side, int(p))
				var got float64
				for q, point := range r.Points {
					xi := c.Coordinates(point)
					got += r.Weights[q] * math.Pow((1+xi[0])*(1+xi[1])*(1+xi[2]), p)
				}
				along := (math.Exp2(p+1) - 1) / (p + 1)
				want := math.Pow(along, float64(c.Dim))
				if side != WholeCell {
					want *= math.Exp2(p*float64(side%2)) / along
				}
				if math.Abs(got/want-1) > 1e-12 {
					t.Errorf("side %d of a %s, degree %v: got %v, want %v", side, c.Name, p, got, want)
				}
			}
		}
	}
}
