// Package valid checks the constants of the built-in problems.
package valid

import (
	"fmt"
	"maps"
	"math"
	"slices"
)

// Positive returns an error that names a value that is not positive and finite.
func Positive(problem string, values map[string]float64) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if value := values[name]; !(value > 0) || math.IsInf(value, 0) {
			return fmt.Errorf("%s: %s must be positive and finite, not %v", problem, name, value)
		}
	}
	return nil
}
