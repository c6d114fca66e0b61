package element

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A Vector has coordinates in space, or in the reference cell. Those beyond the dimension are 0.
type Vector = [MaxDim]float64

// Coordinates returns the reference coordinates ξ of the point with the weights lambda.
func (c *Cell) Coordinates(lambda []float64) (xi Vector) {
	if !c.IsTensor {
		copy(xi[:], lambda[1:c.NumVertices])
		return xi
	}
	for a := range c.Dim {
		for _, vertex := range c.Sides[2*a+1] {
			xi[a] += lambda[vertex]
		}
	}
	return xi
}

// Weights is the inverse of [Cell.Coordinates].
func (c *Cell) Weights(lambda []float64, xi Vector) {
	lambda[0] = 1
	for a, t := range xi[:c.Dim] {
		if !c.IsTensor {
			lambda[a+1] = t
			lambda[0] -= t
			continue
		}
		for i := range 1 << a {
			lambda[i+1<<a] = lambda[i] * t
			lambda[i] *= 1 - t
		}
	}
}

// Center sets lambda to the weights of the centre of a side, or of the [WholeCell].
func (c *Cell) Center(lambda []float64, side int) {
	count := c.NumVertices
	if side != WholeCell {
		count = len(c.Sides[side])
	}
	for vertex := range c.NumVertices {
		lambda[vertex] = 0
		if c.OnSide(vertex, side) {
			lambda[vertex] = 1 / float64(count)
		}
	}
}

// Depth returns how far a point lies within a side. It is 0 on the side, negative beyond it, and 1 at the
// vertices that are not on it.
func (c *Cell) Depth(lambda []float64, side int) float64 {
	if !c.IsTensor {
		return lambda[side]
	}
	var depth float64
	for _, vertex := range c.Sides[side^1] { // the opposite side
		depth += lambda[vertex]
	}
	return depth
}

// LeastDepth returns that over all sides, which is negative outside the cell.
func (c *Cell) LeastDepth(lambda []float64) float64 {
	least := math.Inf(1)
	for side := range c.Sides {
		least = min(least, c.Depth(lambda, side))
	}
	return least
}

// depthAt is [Cell.Depth] at reference coordinates.
func (c *Cell) depthAt(xi Vector, side int) float64 {
	switch {
	case !c.IsTensor && side == 0:
		return 1 - xi[0] - xi[1] - xi[2]
	case !c.IsTensor:
		return xi[side-1]
	case side%2 == 0:
		return xi[side/2]
	default:
		return 1 - xi[side/2]
	}
}

// inward returns the gradient of a side's depth by the reference coordinates.
func (c *Cell) inward(side int) (slope Vector) {
	switch {
	case !c.IsTensor:
		for a := range c.Dim {
			slope[a] = barycentricSlope(side, a)
		}
	case side%2 == 0:
		slope[side/2] = 1
	default:
		slope[side/2] = -1
	}
	return slope
}

// Clamp moves a point that lies outside the cell to a nearby one on its boundary.
func (c *Cell) Clamp(lambda []float64) {
	lambda = lambda[:c.NumVertices]
	if c.IsTensor {
		xi := c.Coordinates(lambda)
		for a, t := range xi {
			xi[a] = max(0, min(t, 1))
		}
		c.Weights(lambda, xi)
		return
	}
	for i := range lambda {
		lambda[i] = max(lambda[i], 0)
	}
	floats.Scale(1/floats.Sum(lambda), lambda)
}
