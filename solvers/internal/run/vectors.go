package run

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// Unwritten returns n NaNs, which expose what a callback fails to write.
func Unwritten(n int) []float64 { return vector.Filled(n, math.NaN()) }

// Finite reports whether no value is NaN or infinite.
func Finite(values ...float64) bool { return linalg.LargestMagnitude(values) <= math.MaxFloat64 }

// AllowsMultiplier reports whether the bounds of a constraint allow a multiplier of this sign, which is not 0.
func AllowsMultiplier(lower, upper, lambda float64) bool {
	return lambda < 0 && lower >= -math.MaxFloat64 || lambda > 0 && upper <= math.MaxFloat64
}

func notFinite(v float64) bool { return !linalg.Finite(v) }

// checkFinite returns an error that names the first value that is not finite, if any.
func checkFinite(name string, values []float64) error {
	if Finite(values...) {
		return nil
	}
	i := slices.IndexFunc(values, notFinite)
	return fmt.Errorf("%s %d is %v, or was not written", name, i, values[i])
}

// allPositive reports whether each value is above 0, which NaN is not.
func allPositive(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(v > 0) })
}

// Between reports whether no entry of x is below its lower bound or above its upper one.
func Between(lower, x, upper []float64) bool {
	return vector.All(len(x), func(lo, hi int) bool {
		for j := lo; j < hi; j++ {
			if x[j] < lower[j] || x[j] > upper[j] {
				return false
			}
		}
		return true
	})
}

// MaxNorm returns ‖x‖∞.
func MaxNorm(x []float64) float64 { return vector.MaxNorm(x) }

// RelativeLength returns maxⱼ |v[j]| / sizes[j].
func RelativeLength(v, sizes []float64) float64 {
	return vector.Max(len(sizes), func(lo, hi int) float64 {
		var largest linalg.Magnitude
		for j := lo; j < hi; j++ {
			largest = max(largest, linalg.MagnitudeOf(v[j]/sizes[j]))
		}
		return largest.Value()
	})
}
