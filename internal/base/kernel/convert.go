package kernel

import "math"

// This file brings numbers into the range of single precision, and converts them. All sets give
// the same bits.

// ToSingle sets dst[i] = src[i]·scale·factors[i], for each of the factors.
func ToSingle(s *Set[float64], dst []float32, src, factors []float64, scale float64) {
	m := len(factors)
	if m == 0 {
		return
	}
	dst, src = dst[:m], src[:m]
	if r := s.forColumns(m); r != nil {
		r.toSingle(&dst[0], &src[0], &factors[0], Bytes[float32](m-r.lanes), scale)
		return
	}
	for i, factor := range factors {
		dst[i] = float32(src[i] * scale * factor)
	}
}

// FromSingle sets dst[i] = src[i]·factors[i]·scale, for each of the factors.
func FromSingle(s *Set[float64], dst []float64, src []float32, factors []float64, scale float64) {
	m := len(factors)
	if m == 0 {
		return
	}
	dst, src = dst[:m], src[:m]
	if r := s.forColumns(m); r != nil {
		r.fromSingle(&dst[0], &src[0], &factors[0], Bytes[float32](m-r.lanes), scale)
		return
	}
	for i, factor := range factors {
		dst[i] = float64(src[i]) * factor * scale
	}
}

// RaiseMaxima raises maxima[i] to |A(i, j)·factors[j]|, for each of the factors. A maximum is
// undefined if its row has a NaN.
func RaiseMaxima(s *Set[float64], maxima []float64, a Matrix[float64], factors []float64) {
	m, n := len(maxima), len(factors)
	if m == 0 || n == 0 {
		return
	}
	if r := s.forColumns(m); r != nil {
		r.raiseMaxima(&maxima[0], a.first(m, n), &factors[0], Bytes[float64](m-r.lanes), n, Bytes[float64](a.Stride))
		return
	}
	for j, factor := range factors {
		for i, v := range a.Column(j, 0, m) {
			if size := math.Abs(v * factor); size > maxima[i] {
				maxima[i] = size
			}
		}
	}
}
