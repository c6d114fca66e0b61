package mesh

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// This file is for points that may lie just outside a mesh, since its facets are chords of a curved boundary.

const (
	// cornerAngle is the turn between two facets from which they meet at a corner, and follow no curve. It
	// lets an octagon stand for a circle.
	cornerAngle = 50 * math.Pi / 180
	// An arc lies up to L·θ/8 beyond chords of length L that turn by the angle θ. gapFactor allows twice
	// that, for uneven chords.
	gapFactor = 2.0 / 8
)

// Nearest returns the cell that a finite point is in, or else is least far from. It sets lambda to its
// weights in that.
func (l *Locator) Nearest(lambda, x []float64) int {
	nearest := l.nearestCell(lambda, x)
	if least := l.distance(lambda, nearest, x); least > 0 {
		// No nearer cell has its box further away than a vertex of this one is.
		reach := floats.Distance(x, l.mesh.corner(nearest, 0), 2)
		l.visit(root, x, reach, func(cell int) bool {
			if distance := l.distance(lambda, cell, x); distance < least {
				nearest, least = cell, distance
			}
			return true
		})
	}
	l.mesh.Weights(lambda, nearest, x)
	return nearest
}

// A NearCell is a cell with a point in or near it.
type NearCell struct {
	Cell int
	// Lambda has the point's weights, and Distance is the size of its most negative depth, or 0.
	Lambda   []float64
	Distance float64
}

// Around returns the cells whose distance from x is at most a reach below 1, the nearest first. It looks as far
// as the cell at x is wide.
func (l *Locator) Around(cell int, x []float64, reach float64) []NearCell {
	own := l.mesh.cellBox(cell)
	width := floats.Distance(own.low[:len(x)], own.high[:len(x)], 2)
	var around []NearCell
	l.visit(root, x, width, func(other int) bool {
		near := NearCell{Cell: other, Lambda: make([]float64, l.mesh.verticesPerCell)}
		l.mesh.Weights(near.Lambda, other, x)
		near.Distance = max(0, -l.mesh.Reference.LeastDepth(near.Lambda))
		if near.Distance <= reach {
			around = append(around, near)
		}
		return true
	})
	slices.SortStableFunc(around, func(a, b NearCell) int { return cmp.Compare(a.Distance, b.Distance) })
	return around
}

// distance returns how far x lies beyond the furthest side of a cell, or 0 within it. It sets lambda to the
// point's weights.
func (l *Locator) distance(lambda []float64, cell int, x []float64) (distance float64) {
	l.mesh.Weights(lambda, cell, x)
	for side := range l.mesh.Reference.Sides {
		if depth := l.mesh.Reference.Depth(lambda, side); !(depth >= 0) { // also if it has overflowed
			cellMap := l.mesh.Map(OwnFrame(cell))
			distance = max(distance, -depth*cellMap.Height(side))
		}
	}
	return distance
}

// FirstOutside returns the index of the first point that lies neither in the mesh nor in the gap between it and
// a curved boundary, or −1. The points have their coordinates in turn.
func (m *Mesh) FirstOutside(points []float64) int {
	l := m.Locator()
	lambda := make([]float64, m.verticesPerCell)
	var gaps []float64 // made on first use
	for i := range len(points) / m.dim {
		x := points[i*m.dim:][:m.dim]
		if _, isInside := l.Find(lambda, x); isInside {
			continue
		}
		if !linalg.Finite(floats.Sum(x)) {
			return i
		}
		if gaps == nil {
			gaps = m.gaps()
		}
		cell := l.Nearest(lambda, x)
		var gap float64
		for _, vertex := range m.Vertices(cell) {
			gap = max(gap, gaps[vertex])
		}
		if !(l.distance(lambda, cell, x) <= gap) {
			return i
		}
	}
	return none
}

// gaps returns, for each vertex, how far a smooth boundary could lie from the exterior facets around it.
func (m *Mesh) gaps() []float64 {
	type chord struct {
		normal [element.MaxDim]float64
		length float64
	}
	gaps := make([]float64, m.NumVertices())
	around := map[int32][]chord{}
	for _, f := range m.exterior {
		vertices := m.Vertices(f.Cell)
		locals := m.Reference.Sides[f.Side]
		own := chord{normal: m.Normal(f)}
		for _, i := range locals {
			for _, j := range locals {
				own.length = max(own.length, floats.Distance(m.corner(f.Cell, i), m.corner(f.Cell, j), 2))
			}
		}
		for _, local := range locals {
			vertex := vertices[local]
			for _, other := range around[vertex] {
				if angle := math.Acos(min(1, floats.Dot(own.normal[:], other.normal[:]))); angle < cornerAngle {
					gaps[vertex] = max(gaps[vertex], gapFactor*angle*math.Sqrt(own.length*other.length))
				}
			}
			around[vertex] = append(around[vertex], own)
		}
	}
	return gaps
}
