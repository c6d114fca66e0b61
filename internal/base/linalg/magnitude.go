package linalg

import "math"

// A Magnitude is the bits of |x|. They are ordered as |x| is, with NaN last, and the maximum
// of two takes a fraction of the time.
type Magnitude uint64

// MagnitudeOf returns that of x.
func MagnitudeOf(x float64) Magnitude { return Magnitude(math.Float64bits(x) &^ (1 << 63)) }

// Value returns |x|.
func (m Magnitude) Value() float64 { return math.Float64frombits(uint64(m)) }

// MaxAbs returns the larger of |x| and |y|, or NaN if one is.
func MaxAbs(x, y float64) float64 { return max(MagnitudeOf(x), MagnitudeOf(y)).Value() }

// ReciprocalPowerOfTwo returns the power of two that brings an x ≥ 0 into [½, 1), within
// the limits of 2^±1000.
func ReciprocalPowerOfTwo(x float64) float64 {
	const mantissaBits, bias, limit = 52, 1023, 1000
	exponent := int(math.Float64bits(x)>>mantissaBits) - bias + 1
	return math.Float64frombits(uint64(bias-min(max(exponent, -limit), limit)) << mantissaBits)
}

// LargestMagnitude returns maxᵢ|x[i]|, or NaN if an entry is.
func LargestMagnitude(x []float64) float64 {
	// Four maxima need not wait for each other.
	var a, b, c, d Magnitude
	for ; len(x) >= 4; x = x[4:] {
		a = max(a, MagnitudeOf(x[0]))
		b = max(b, MagnitudeOf(x[1]))
		c = max(c, MagnitudeOf(x[2]))
		d = max(d, MagnitudeOf(x[3]))
	}
	for _, v := range x {
		a = max(a, MagnitudeOf(v))
	}
	return max(a, b, c, d).Value()
}
