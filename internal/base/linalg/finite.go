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

// CheckFinite returns an error that names the first value that is NaN or infinite.
func CheckFinite(name string, values []float64) error {
	for i, v := range values {
		// Zero times a number is zero, unless that is NaN or infinite.
		if v*0 != 0 {
			return fmt.Errorf("entry %d of the %s is %v, or was not written", i, name, v)
		}
	}
	return nil
}
