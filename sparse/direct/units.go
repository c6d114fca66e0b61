package direct

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// equilibrateInOtherUnits is like equilibrate, but first gives the unknowns the units of
// [balancedUnits]. If those are all alike it would gain nothing, and returns false.
func (s *scaling) equilibrateInOtherUnits(dst, a *sparse.CSR) bool {
	const minSpread = 1 << 10
	units := balancedUnits(a)
	if floats.Max(units) < minSpread*floats.Min(units) {
		return false
	}
	_, columns, values := a.Raw()
	scaled := dst.Values()
	for k, j := range columns {
		scaled[k] = values[k] * units[j]
	}
	if s.equilibrate(scaled, dst, false) != nil {
		return false
	}
	floats.Mul(s.cols, units)
	return true
}

// balancedUnits returns the powers of two 2^cⱼ for the columns that about minimize
//
//	Σ (log₂|aᵢⱼ| + rᵢ + cⱼ)²
//
// over the entries that are not zero (Curtis and Reid, 1972). Unlike a scaling by the largest
// entries, that has one result whatever the units of a. It alternates between r and c.
func balancedUnits(a *sparse.CSR) []float64 {
	const sweeps, maxExponent = 30, 400
	n, _ := a.Dims()
	rows, cols := make([]float64, n), make([]float64, n)
	sums, counts := make([]float64, n), make([]float64, n)
	// fit sets one side's exponents to the best for the other's.
	fit := func(own, other []float64, transposed bool) {
		clear(sums)
		clear(counts)
		a.DoNonZero(func(i, j int, v float64) {
			if transposed {
				i, j = j, i
			}
			if v != 0 {
				_, exponent := math.Frexp(v)
				sums[i] += float64(exponent) + other[j]
				counts[i]++
			}
		})
		for i, sum := range sums {
			own[i] = -sum / max(counts[i], 1)
		}
	}
	for range sweeps {
		fit(rows, cols, false)
		fit(cols, rows, true)
	}
	for j, exponent := range cols {
		cols[j] = math.Ldexp(1, int(min(max(math.Round(exponent), -maxExponent), maxExponent)))
	}
	return cols
}
