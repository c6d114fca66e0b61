package interior

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A bound keeps the distance sign·(w[index] − value) positive.
type bound struct {
	index       int
	sign, value float64
	alone       bool // whether the variable has no bound on its other side
	relaxed     bool
}

func (b *bound) distance(w []float64) float64 { return b.sign * (w[b.index] - b.value) }

// damping is the slope of a linear term in the barrier, without which that
// would push a variable with one bound to infinity.
func (b *bound) damping() float64 {
	if b.alone {
		return 1e-5
	}
	return 0
}

// eachBounds calls do on ranges that cover the bounds, perhaps side by side. Those of a variable are in one range.
func (f *form) eachBounds(do func(first int, bounds []bound)) {
	cut := func(k int) int {
		if 0 < k && k < len(f.bounds) && f.bounds[k].index == f.bounds[k-1].index {
			return k + 1
		}
		return k
	}
	vector.Ranges(len(f.bounds), func(lo, hi int) { do(cut(lo), f.bounds[cut(lo):cut(hi)]) })
}

// sumOverBounds returns the sum of a function's values on ranges that cover the bounds.
func (f *form) sumOverBounds(part func(first int, bounds []bound) float64) float64 {
	return vector.Sum(len(f.bounds), func(lo, hi int) float64 { return part(lo, f.bounds[lo:hi]) })
}

// moveOffBounds mends a w that rounding has put on a bound.
func (f *form) moveOffBounds(w []float64) {
	f.eachBounds(func(_ int, bounds []bound) {
		for k := range bounds {
			b := &bounds[k]
			if least := 0x1p-52*math.Abs(b.value) + 1e-150; b.distance(w) < least {
				w[b.index] = b.value + b.sign*least
			}
		}
	})
}

// barrierAt returns the barrier term for μ = 1.
func (f *form) barrierAt(w []float64) float64 {
	return f.sumOverBounds(func(_ int, bounds []bound) (linear float64) {
		logarithms := newLogSum()
		for k := range bounds {
			distance := bounds[k].distance(w)
			if !(distance > 0) {
				return math.NaN()
			}
			linear += bounds[k].damping() * distance
			logarithms = logarithms.add(distance)
		}
		return linear - logarithms.value()
	})
}

// A logSum is a sum of logarithms. It is kept as a product, mantissa·2^exponent, and so takes only one.
type logSum struct {
	mantissa float64
	exponent int
}

func newLogSum() logSum { return logSum{mantissa: 1} }

// add returns the sum with log x, for an x that is positive and not near the limits of floating point.
func (s logSum) add(x float64) logSum {
	const mantissaBits, bias = 52, 1023
	bits := math.Float64bits(s.mantissa * x)
	return logSum{
		mantissa: math.Float64frombits(bits&(1<<mantissaBits-1) | bias<<mantissaBits),
		exponent: s.exponent + int(bits>>mantissaBits) - bias,
	}
}

func (s logSum) value() float64 { return math.Log(s.mantissa) + math.Ln2*float64(s.exponent) }
