package kernel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The elementary functions take a fraction of the time of package math's, and are as accurate: to about one unit
// in the last place. Each reduces its argument by a multiple of a constant that is given in parts (Cody and
// Waite, 1980), and sums Taylor's series. Arguments that are too large for that go to package math.
//
// The functions of one number give the same values as those of vectors.

const (
	// shifter, added to a number of less than 2⁵¹, leaves a whole number in the last bits.
	shifter      = 0x1.8p52
	exponentBias = 1023

	maxAngle    = 1 << 20
	maxExponent = 700

	// These parts are the nearest float64 to what those before them have left.
	halfPi1  = 0x1.921fb54442d18p0
	halfPi2  = 0x1.1a62633145c07p-54
	halfPi3  = -0x1.f1976b7ed8fbcp-110
	ln2Part1 = 0x1.62e42fefa39efp-1
	ln2Part2 = math.Ln2 - ln2Part1
)

// The coefficients of the series, the highest power first. Those of the cosine and the sine are for the square of
// the argument, and the sine's lack the linear term.
var (
	cosineSeries      = taylorCoefficients(0, 16, 2)
	sineSeries        = taylorCoefficients(3, 17, 2)
	exponentialSeries = taylorCoefficients(0, 13, 1)
)

// The tables have the numbers in the order in which gen/elementary.go reads them.
var (
	sineTable        = trigonometricTable(0)
	cosineTable      = trigonometricTable(1)
	exponentialTable = append([]float64{shifter + exponentBias, math.Log2E, ln2Part1, ln2Part2}, exponentialSeries...)
)

// hasVectors says that there are routines in assembly, and so that math.FMA is one instruction.
var hasVectors = Best[float64]().Lanes() > 1

// trigonometricTable returns that for sin(x + phase·π/2).
func trigonometricTable(phase float64) []float64 {
	reduction := []float64{shifter, 2 / math.Pi, halfPi1, halfPi2, halfPi3, phase, 4 * shifter, 1, 2}
	return slices.Concat(reduction, cosineSeries, sineSeries)
}

// taylorCoefficients returns 1/k! for k from highest down to lowest. With a step of 2 they have the signs of the
// cosine's or the sine's.
func taylorCoefficients(lowest, highest, step int) (coefficients []float64) {
	for k := highest; k >= lowest; k -= step {
		coefficient := 1 / math.Gamma(float64(k+1))
		if step == 2 && k%4 >= 2 {
			coefficient = -coefficient
		}
		coefficients = append(coefficients, coefficient)
	}
	return coefficients
}

// Sin sets dst to the sine of each entry of src, which has the same length. The two may be the same, but must not
// overlap otherwise.
func Sin(s *Set[float64], dst, src []float64) {
	if r := routinesWithin(s, src, maxAngle); r != nil {
		r.sine(&dst[:len(src)][0], &src[0], &sineTable[0], Bytes[float64](len(src)-r.lanes))
		return
	}
	applyToEach(SinOf, dst, src)
}

// Cos is like [Sin], for the cosine.
func Cos(s *Set[float64], dst, src []float64) {
	if r := routinesWithin(s, src, maxAngle); r != nil {
		r.sine(&dst[:len(src)][0], &src[0], &cosineTable[0], Bytes[float64](len(src)-r.lanes))
		return
	}
	applyToEach(CosOf, dst, src)
}

// Exp is like [Sin], for the exponential.
func Exp(s *Set[float64], dst, src []float64) {
	if r := routinesWithin(s, src, maxExponent); r != nil {
		r.exponential(&dst[:len(src)][0], &src[0], &exponentialTable[0], Bytes[float64](len(src)-r.lanes))
		return
	}
	applyToEach(ExpOf, dst, src)
}

// routinesWithin returns those for x, or nil if there are none, or an entry is NaN or larger than a limit.
func routinesWithin(s *Set[float64], x []float64, limit float64) *routines[float64] {
	if len(x) == 0 || s.MaxAbs(x) > limit || math.IsNaN(floats.Sum(x)) {
		return nil
	}
	return s.forColumns(len(x))
}

func applyToEach(function func(float64) float64, dst, src []float64) {
	for i, x := range src {
		dst[i] = function(x)
	}
}

// SinOf returns the sine of one number.
func SinOf(x float64) float64 {
	if !hasVectors || !(math.Abs(x) <= maxAngle) {
		return math.Sin(x)
	}
	return shiftedSine(x, 0)
}

// CosOf returns the cosine of one number.
func CosOf(x float64) float64 {
	if !hasVectors || !(math.Abs(x) <= maxAngle) {
		return math.Cos(x)
	}
	return shiftedSine(x, 1)
}

// shiftedSine returns sin(x + phase·π/2), from x = n·π/2 + r.
func shiftedSine(x float64, phase int) float64 {
	n := math.RoundToEven(x * (2 / math.Pi))
	r := math.FMA(-n, halfPi1, x)
	r = math.FMA(-n, halfPi2, r)
	r = math.FMA(-n, halfPi3, r)
	square := r * r
	quadrant := (int(n) + phase) & 3
	var value float64
	if quadrant%2 == 0 {
		value = math.FMA(horner(sineSeries, square), square*r, r)
	} else {
		value = horner(cosineSeries, square)
	}
	if quadrant >= 2 {
		value = -value
	}
	return value
}

// ExpOf returns the exponential of one number, from x = n·ln 2 + r.
func ExpOf(x float64) float64 {
	if !hasVectors || !(math.Abs(x) <= maxExponent) {
		return math.Exp(x)
	}
	biased := float64(x*math.Log2E) + (shifter + exponentBias) // The conversion forbids a fused sum.
	n := biased - (shifter + exponentBias)
	r := math.FMA(-n, ln2Part1, x)
	r = math.FMA(-n, ln2Part2, r)
	return horner(exponentialSeries, r) * math.Float64frombits(math.Float64bits(biased)<<52)
}

// horner returns a polynomial at x.
func horner(coefficients []float64, x float64) float64 {
	value := coefficients[0]
	for _, coefficient := range coefficients[1:] {
		value = math.FMA(value, x, coefficient)
	}
	return value
}
