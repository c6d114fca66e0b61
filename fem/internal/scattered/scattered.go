// Package scattered interpolates values that are known at points without cells.
//
// Points that fill a grid are interpolated linearly along each axis (grid.go). Any others get a linear
// function, fitted to the nearest few (cloud.go). Both give the values themselves at the points, and
// never leave their range, so that a positive coefficient stays positive.
package scattered

import (
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// A Function gives the value at a position. It is safe for concurrent use.
type Function func(x []float64) float64

// A point has zeros beyond the dimension.
type point [element.MaxDim]float64

func pointAt(x []float64) (p point) {
	copy(p[:], x)
	return p
}

// A Conflict is two rows with the same point and different values.
type Conflict struct{ First, Second int }

func (c *Conflict) Error() string {
	return fmt.Sprintf("points %d and %d lie at the same place, with different values", c.First, c.Second)
}

// New returns the function with the values at some points, each of which has dim finite coordinates. If
// nearest is set, it is that of the nearest point. The error is a [*Conflict].
func New(dim int, coordinates, values []float64, nearest bool) (Function, error) {
	var samples []sample
	rowAt := map[point]int{}
	for row, value := range values {
		p := pointAt(coordinates[row*dim:][:dim])
		first, isRepeated := rowAt[p]
		if isRepeated && values[first] != value {
			return nil, &Conflict{First: first, Second: row}
		}
		if !isRepeated {
			rowAt[p] = row
			samples = append(samples, sample{at: p, value: value, dim: dim})
		}
	}
	if nearest {
		return newCloud(samples).nearest, nil
	}
	if g := newGrid(dim, samples); g != nil {
		return g.at, nil
	}
	return newCloud(samples).fit, nil
}
