package run

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// Unwritten returns n NaNs, which expose what a callback fails to write.
func Unwritten(n int) []float64 { return linalg.FillNaN(make([]float64, n)) }

// Finite reports whether no value is NaN or infinite.
func Finite(values ...float64) bool { return !slices.ContainsFunc(values, notFinite) }

func notFinite(v float64) bool { return !linalg.Finite(v) }

// checkFinite returns an error that names the first value that is not finite, if any.
func checkFinite(name string, values []float64) error {
	if i := slices.IndexFunc(values, notFinite); i >= 0 {
		return fmt.Errorf("%s %d is %v, or was not written", name, i, values[i])
	}
	return nil
}

// allPositive reports whether each value is above 0, which NaN is not.
func allPositive(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(v > 0) })
}

// MaxNorm returns ‖x‖∞.
func MaxNorm(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }

// relativeDistance returns maxⱼ |to[j] − from[j]| / sizes[j].
func relativeDistance(from, to, sizes []float64) float64 {
	var largest float64
	for j, size := range sizes {
		largest = max(largest, math.Abs(to[j]-from[j])/size)
	}
	return largest
}
