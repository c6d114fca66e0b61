package shape

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// The two sides of a hole can pass through each other while every cell stays good. This file finds that.

// crossingMargin is the share of a side's own size by which another must reach through it. Neighbors, and the two
// faces of a slit, only touch.
const crossingMargin = 1e-6

// A side is an outer facet of the moved mesh, as a segment or a triangle through its vertices.
type side struct {
	corners []r3.Vec
	box
	isFree bool
}

// checkOverlap returns an error if a free facet crosses another outer one. It sweeps along the first axis, and
// compares only those whose boxes meet.
func (m *Moving) checkOverlap(y []float64) error {
	if m.mesh.Dim() == 1 {
		return nil
	}
	sides := m.outerSides(y)
	slices.SortFunc(sides, func(a, b side) int { return cmp.Compare(a.low.X, b.low.X) })
	var free, others []*side // those that the sweep is within
	for i := range sides {
		next := &sides[i]
		isPassed := func(s *side) bool { return s.high.X < next.low.X }
		free = slices.DeleteFunc(free, isPassed)
		hasCrossed := slices.ContainsFunc(free, next.crosses)
		if next.isFree {
			others = slices.DeleteFunc(others, isPassed)
			hasCrossed = hasCrossed || slices.ContainsFunc(others, next.crosses)
			free = append(free, next)
		} else {
			others = append(others, next)
		}
		if hasCrossed {
			return fmt.Errorf("the boundary crosses itself at %s", m.describe(next.corners[0]))
		}
	}
	return nil
}

// outerSides returns those of the moved mesh. A quadrangle gives two.
func (m *Moving) outerSides(y []float64) (sides []side) {
	facets, _ := m.mesh.Parts(mesh.Domain{Kind: mesh.Boundary}) // It has no names to be unknown.
	dim := m.mesh.Dim()
	for _, facet := range facets {
		p := m.placement(y, facet.Cell)
		corners := make([]r3.Vec, 0, element.MaxSideVertices)
		for _, vertex := range m.mesh.Reference.Sides[facet.Side] {
			corners = append(corners, vector(p.Nodes[vertex]))
		}
		for ; len(corners) >= dim; corners = corners[1:] {
			s := side{corners: corners[:dim], box: emptyBox(), isFree: m.isFree[facet]}
			for _, corner := range s.corners {
				s.add(corner)
			}
			sides = append(sides, s)
		}
	}
	return sides
}

func (s *side) crosses(other *side) bool {
	return s.meets(&other.box) && (s.isPiercedBy(other) || other.isPiercedBy(s))
}

// isPiercedBy reports whether an edge of another side goes through this one. It solves
//
//	p + t·(q − p) = origin + a·u + b·v
//
// by Cramer's rule, for the edge from p to q, and the edges u and v of this side. In the plane, v leads out of that.
func (s *side) isPiercedBy(other *side) bool {
	origin := s.corners[0]
	u := r3.Sub(s.corners[1], origin)
	v := r3.Vec{Z: r3.Norm(u)}
	if len(s.corners) > 2 {
		v = r3.Sub(s.corners[2], origin)
	}
	normal := r3.Cross(u, v)
	margin := crossingMargin * r3.Norm(normal) * r3.Norm(u)
	for i, p := range other.corners {
		for _, q := range other.corners[:i] {
			from, to := r3.Dot(normal, r3.Sub(p, origin)), r3.Dot(normal, r3.Sub(q, origin))
			if min(from, to) > -margin || max(from, to) < margin {
				continue
			}
			hit := r3.Add(r3.Sub(p, origin), r3.Scale(from/(from-to), r3.Sub(q, p)))
			a := r3.Dot(r3.Cross(hit, v), normal) / r3.Norm2(normal)
			b := r3.Dot(r3.Cross(u, hit), normal) / r3.Norm2(normal)
			if a > crossingMargin && a+b < 1-crossingMargin && (b > crossingMargin || len(s.corners) == 2) {
				return true
			}
		}
	}
	return false
}
