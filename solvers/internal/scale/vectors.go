package scale

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Ones returns a vector of n ones.
func Ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// Times returns v[j]·factors[j] for each j, in a new slice. Nil stays nil.
func Times(v, factors []float64) []float64 {
	if v == nil {
		return nil
	}
	return floats.MulTo(make([]float64, len(v)), v, factors)
}

// Over returns v[j]/divisors[j] for each j, in a new slice. Nil stays nil.
func Over(v, divisors []float64) []float64 {
	if v == nil {
		return nil
	}
	return floats.DivTo(make([]float64, len(v)), v, divisors)
}

// Quotients returns numerator/v[j] for each j, in a new slice.
func Quotients(numerator float64, v []float64) []float64 {
	return Over(slices.Repeat([]float64{numerator}, len(v)), v)
}

// allOnes reports whether scaling by the factors changes nothing.
func allOnes(factors []float64) bool {
	return !slices.ContainsFunc(factors, func(factor float64) bool { return factor != 1 })
}
