package linalg

import (
	"fmt"
	"math"
)

// FillNaN sets all the values to NaN, and returns them. Given to a user's function, they
// expose what it fails to write.
func FillNaN(values []float64) []float64 {
	for i := range values {
		values[i] = math.NaN()
	}
	return values
}

// Finite reports whether a value is neither NaN nor infinite. Only then is zero times it zero.
// Applied to a sum, it tests all the terms.
func Finite(value float64) bool { return value*0 == 0 }

// CheckFinite returns an error that names the first value that is NaN or infinite.
func CheckFinite(name string, values []float64) error {
	for i, v := range values {
		if !Finite(v) {
			return fmt.Errorf("entry %d of the %s is %v, or was not written", i, name, v)
		}
	}
	return nil
}
