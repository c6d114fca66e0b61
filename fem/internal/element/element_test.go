package element

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"
)

// eachElement visits every known element on every reference cell, so that a new one is tested too.
func eachElement(visit func(e Element, c *Cell)) {
	for e := P1; e.IsKnown(); e++ {
		for _, c := range Cells() {
			visit(e, c)
		}
	}
}

// somePoint returns the weights of one that lies on no plane of symmetry.
func somePoint(c *Cell) []float64 {
	lambda := make([]float64, c.NumVertices)
	c.Weights(lambda, Vector{0.2, 0.3, 0.15})
	return lambda
}

// symmetries returns all orders of a cell that keep its edges.
func symmetries(c *Cell) (orders []Order) {
	if !c.IsTensor {
		for _, permutation := range combin.Permutations(c.NumVertices, c.NumVertices) {
			var order Order
			for i, vertex := range permutation {
				order[i] = uint8(vertex)
			}
			orders = append(orders, order)
		}
		return orders
	}
	for _, axes := range combin.Permutations(c.Dim, c.Dim) {
		for flips := range c.NumVertices {
			var order Order
			for i := range c.NumVertices {
				for a, to := range axes {
					order[i] |= uint8((i ^ flips) >> a & 1 << to)
				}
			}
			orders = append(orders, order)
		}
	}
	return orders
}

func TestEachShapeFunctionIsOneAtItsOwnNodeOnly(t *testing.T) {
	eachElement(func(e Element, c *Cell) {
		lambda := make([]float64, c.NumVertices)
		for node := range e.NumNodes(c) {
			e.NodeCoordinates(lambda, c, node)
			for shape := range e.NumNodes(c) {
				want := 0.0
				if shape == node {
					want = 1
				}
				if got := e.Shape(c, shape, 0, lambda); got != want {
					t.Errorf("element %d in %dD: function %d is %v at node %d", e, c.Dim, shape, got, node)
				}
			}
		}
	})
}

// A central difference is exact for a quadratic.
func TestShapeDerivativesMatchDifferences(t *testing.T) {
	const h = 1.0 / 64
	eachElement(func(e Element, c *Cell) {
		lambda := somePoint(c)
		for node := range e.NumNodes(c) {
			for axis := range c.Dim {
				at := func(step float64) float64 {
					moved := slices.Clone(lambda)
					xi := c.Coordinates(lambda)
					xi[axis] += step
					c.Weights(moved, xi)
					return e.Shape(c, node, 0, moved)
				}
				got, want := e.Shape(c, node, axis+1, lambda), (at(h)-at(-h))/(2*h)
				if math.Abs(got-want) > 1e-13 {
					t.Errorf("element %d in %dD, node %d, axis %d: got %v, want %v", e, c.Dim, node, axis, got, want)
				}
			}
		}
	})
}

func TestRenumberedNodesStayInPlace(t *testing.T) {
	eachElement(func(e Element, c *Cell) {
		renumbered := make([]float64, c.NumVertices)
		original := make([]float64, c.NumVertices)
		for _, order := range symmetries(c) {
			for side, vertices := range c.Sides {
				partner := func(vertex int) int { return int(order[vertex]) }
				matched := c.MatchingOrder(side, c.OriginalSide(order, side), partner)
				if matched != order || !c.KeepsSide(order, side) {
					t.Fatalf("the side %v of a %s in the order %v gives %v", vertices, c.Name, order, matched)
				}
			}
			for node := range e.NumNodes(c) {
				e.NodeCoordinates(renumbered, c, node)
				e.NodeCoordinates(original, c, e.OriginalNode(c, order, node))
				for i, lambda := range renumbered {
					if original[order[i]] != lambda {
						t.Fatalf("element %d, order %v: node %d moves from %v to %v",
							e, order, node, original, renumbered)
					}
				}
			}
		}
	})
}

// The triangle with the sides 3, 4 and 5 has the area 6, and the height 12/5 over its longest side.
func TestMapOfARightTriangle(t *testing.T) {
	c := Simplex(2)
	points := []float64{1, 1, 4, 1, 1, 5}
	mapOf := func(order Order) Map {
		j := c.EdgeJacobian(points, []int32{0, 1, 2}, order)
		return c.Map(&j)
	}
	m := mapOf(SameOrder())
	normal, length := m.Side(0)
	lambda := make([]float64, 3)
	c.Weights(lambda, m.Step(points[:2], []float64{2, 2}))

	got := slices.Concat([]float64{m.Volume, m.SmallestHeight(), length}, normal[:2], lambda)
	want := []float64{6, 2.4, 5, 0.8, 0.6, 5.0 / 12, 1.0 / 3, 1.0 / 4}
	if !floats.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v, want %v", got, want)
	}
	if mirror := mapOf(c.MirrorOrder()); m.Mirrored || !mirror.Mirrored {
		t.Errorf("the triangle is mirrored: %v; its mirror image is: %v", m.Mirrored, mirror.Mirrored)
	}
	flat := Placement{Reference: c, Geometry: P1, Nodes: [MaxNodes]Vector{{0, 0}, {1, 1}, {3, 3}}}
	if !errors.Is(flat.Check(), ErrDegenerate) {
		t.Error("three points on a line make a triangle")
	}
}

func TestSharesSumToOne(t *testing.T) {
	eachElement(func(e Element, c *Cell) {
		for side := WholeCell; side < len(c.Sides); side++ {
			var sum float64
			rule := c.Rule(side, e.Degree())
			for _, node := range e.NodesOn(c, side) {
				share := e.Share(c, side, node)
				sum += share
				for q, point := range rule.Points {
					share -= rule.Weights[q] * e.Shape(c, node, 0, point)
				}
				if c.IsTensor && math.Abs(share) > 1e-14 {
					t.Errorf("element %d on a %s: the share of node %d is %v above its mean", e, c.Name, node, share)
				}
			}
			if math.Abs(sum-1) > 1e-14 {
				t.Errorf("element %d on side %d of a %s: the shares sum to %v", e, side, c.Name, sum)
			}
		}
	})
}
