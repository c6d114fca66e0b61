package scale

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// Ones returns a vector of n ones.
func Ones(n int) []float64 { return vector.Filled(n, 1) }

// Times returns v[j]·factors[j] for each j, in a new slice. Nil stays nil.
func Times(v, factors []float64) []float64 {
	if v == nil {
		return nil
	}
	return vector.MulTo(make([]float64, len(v)), v, factors)
}

// Over returns v[j]/divisors[j] for each j, in a new slice. Nil stays nil.
func Over(v, divisors []float64) []float64 {
	if v == nil {
		return nil
	}
	return vector.DivTo(make([]float64, len(v)), v, divisors)
}

// Quotients returns numerator/v[j] for each j, in a new slice.
func Quotients(numerator float64, v []float64) []float64 {
	quotients := vector.Filled(len(v), numerator)
	return vector.DivTo(quotients, quotients, v)
}

// allOnes reports whether scaling by the factors changes nothing.
func allOnes(factors []float64) bool {
	isNotOne := func(factor float64) bool { return factor != 1 }
	return vector.All(len(factors), func(lo, hi int) bool { return !slices.ContainsFunc(factors[lo:hi], isNotOne) })
}
