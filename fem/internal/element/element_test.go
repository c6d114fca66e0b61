package element

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"
)

// eachElement visits every known element on every reference cell, so that a new one is tested too.
func eachElement(visit func(e Element, c *Cell)) {
	for e := P1; e.IsKnown(); e++ {
		for dim := 1; dim <= MaxDim; dim++ {
			visit(e, Simplex(dim))
		}
	}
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
		lambda := []float64{0, 0.2, 0.3, 0.15}[:c.NumVertices]
		lambda[0] = 1 - floats.Sum(lambda)
		for node := range e.NumNodes(c) {
			for axis := range c.Dim {
				at := func(step float64) float64 {
					moved := slices.Clone(lambda)
					moved[0] -= step
					moved[axis+1] += step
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
		for _, permutation := range combin.Permutations(c.NumVertices, c.NumVertices) {
			var order Order
			copy(order[:], permutation)
			for node := range e.NumNodes(c) {
				e.NodeCoordinates(renumbered, c, node)
				e.NodeCoordinates(original, c, e.OriginalNode(c, order, node))
				for i, lambda := range renumbered {
					if original[order[i]] != lambda {
						t.Fatalf("element %d, order %v: node %d moves from %v to %v", e, permutation, node, original, renumbered)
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
	m := c.Map(points, []int{0, 1, 2}, SameOrder())
	normal, length := m.Side(0)
	lambda := make([]float64, 3)
	m.Barycentric(lambda, points[:2], []float64{2, 2})

	got := slices.Concat([]float64{m.Volume, m.SmallestHeight(), length}, normal[:2], lambda)
	want := []float64{6, 2.4, 5, 0.8, 0.6, 5.0 / 12, 1.0 / 3, 1.0 / 4}
	if !floats.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v, want %v", got, want)
	}
	if mirror := c.Map(points, []int{0, 1, 2}, c.MirrorOrder()); m.Mirrored || !mirror.Mirrored {
		t.Errorf("the triangle is mirrored: %v; its mirror image is: %v", m.Mirrored, mirror.Mirrored)
	}
	if !c.Map([]float64{0, 0, 1, 1, 3, 3}, []int{0, 1, 2}, SameOrder()).Degenerate {
		t.Error("three points on a line make a triangle")
	}
}
