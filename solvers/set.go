package solvers

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// A ConvexSet is a closed convex set, known by its projection.
type ConvexSet interface {
	// Project replaces x by the nearest point of the set, in the problem's
	// inner product.
	Project(x []float64) error
}

// A ProjectedProblem confines x to a convex set, in place of bounds. Methods
// that do not work by projection refuse it.
type ProjectedProblem interface {
	// Set may return nil, for none.
	Set() ConvexSet
}

// A Box is the set Lower ≤ x ≤ Upper, for a diagonal inner product. More methods
// take the same thing as [Bounds].
type Box struct{ Lower, Upper []float64 }

// Project implements [ConvexSet].
func (b Box) Project(x []float64) error {
	if len(b.Lower) != len(x) || len(b.Upper) != len(x) {
		return fmt.Errorf("a box with %d and %d bounds, for %d variables", len(b.Lower), len(b.Upper), len(x))
	}
	for j := range x {
		if !(b.Lower[j] <= b.Upper[j]) {
			return fmt.Errorf("nothing lies between the bounds %v and %v of variable %d", b.Lower[j], b.Upper[j], j)
		}
		x[j] = min(max(x[j], b.Lower[j]), b.Upper[j])
	}
	return nil
}

// A Ball is the set ‖x − Center‖ ≤ Radius.
type Ball struct {
	Center []float64
	Radius float64
	// Gram is that of the problem's [Metric]. The default is the identity.
	Gram sparse.Operator
}

// Project implements [ConvexSet].
func (b Ball) Project(x []float64) error {
	if len(b.Center) != len(x) || !(b.Radius >= 0) {
		return fmt.Errorf("a ball of radius %v in %d dimensions, for %d variables", b.Radius, len(b.Center), len(x))
	}
	offset := floats.SubTo(make([]float64, len(x)), x, b.Center)
	image := offset
	if b.Gram != nil {
		image = make([]float64, len(x))
		if err := b.Gram.Apply(image, offset); err != nil {
			return err
		}
	}
	if distance := math.Sqrt(floats.Dot(offset, image)); distance > b.Radius {
		floats.AddScaledTo(x, b.Center, b.Radius/distance, offset)
	}
	return nil
}
