package mesh

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// This file finds cells that do not fit together, though each is valid. A mesh covers no point twice if no two
// neighbors lie on the same side of their facet, and no cell reaches over the outer boundary. contact.go finds the
// cells at that boundary.

// findMisfit returns a warning of the worst fault, which may be the cause of any others, or "". name says what it
// calls a cell, and cure how bodies are joined.
func (m *Mesh) findMisfit(name func(cell int) string, cure string) string {
	if f, found := m.findOverturned(); found {
		x := make([]float64, m.dim)
		m.center(x, f.Cell, f.Side)
		return fmt.Sprintf("cells overlap: %s and %s lie on the same side of their common facet at %.6g, "+
			"so the mesh is tangled there", name(f.Cell), name(m.beyond(f).Cell), x)
	}
	contacts := m.findContacts()
	if len(contacts) == 0 {
		return ""
	}
	describe := func(c contact) string {
		return fmt.Sprintf("%s and %s at %.6g", name(c.facet.Cell), name(c.cell), c.x[:m.dim])
	}
	bodies := m.bodies()
	overlap := slices.IndexFunc(contacts, func(c contact) bool { return c.overlaps })
	apart := slices.IndexFunc(contacts, func(c contact) bool { return bodies[c.cell] != bodies[c.facet.Cell] })
	hanging := m.firstHanging(contacts)
	switch {
	case overlap >= 0:
		return fmt.Sprintf("cells overlap, as %s, and what they both cover counts twice; %s",
			describe(contacts[overlap]), cure)
	case hanging >= 0:
		return fmt.Sprintf("cells meet without a common facet, as %s, so nothing passes between "+
			"them there; a mesh can have no hanging nodes", describe(contacts[hanging]))
	case apart >= 0:
		return fmt.Sprintf("nodes or facets of unconnected bodies coincide, as those of %s, so "+
			"nothing passes between the bodies; %s", describe(contacts[apart]), cure)
	}
	// Any other contact is between the lips of a slit.
	return ""
}

// findOverturned returns a facet whose two cells lie on the same side of it. Seen from outside each of two cells that
// fit, their facet turns in opposite senses.
func (m *Mesh) findOverturned() (f Facet, found bool) {
	sides := outwardSides(m.Reference)
	senses := make([]uint8, m.NumCells()) // with a bit for each side
	parallel.Ranges(m.NumCells(), cellsPerTask, func(lo, hi int) {
		for cell := lo; cell < hi; cell++ {
			isMirrored := m.Map(OwnFrame(cell)).Mirrored
			for side, locals := range sides {
				if rises(m.Vertices(cell), locals) != isMirrored {
					senses[cell] |= 1 << side
				}
			}
		}
	})
	sense := func(f Facet) uint8 { return senses[f.Cell] >> f.Side & 1 }
	for index, neighbor := range m.neighbors() {
		if int(neighbor) > index && sense(m.facetAt(int32(index))) == sense(m.facetAt(neighbor)) {
			return m.facetAt(int32(index)), true
		}
	}
	return f, false
}

// rises tells the two senses of a side apart by the numbers of its vertices. It reports whether the lowest is followed
// by the lower of its two neighbors. The side of an interval is its first vertex or its second.
func rises(vertices []int32, locals []int) bool {
	n := len(locals)
	switch n {
	case 1:
		return locals[0] == 0
	case 2:
		return vertices[locals[0]] < vertices[locals[1]]
	}
	lowest := 0
	for k, local := range locals {
		if vertices[local] < vertices[locals[lowest]] {
			lowest = k
		}
	}
	return vertices[locals[(lowest+1)%n]] < vertices[locals[(lowest+n-1)%n]]
}

// bodies returns a number for each cell, which is the same for those that facets connect.
func (m *Mesh) bodies() []int32 {
	bodies := slices.Repeat([]int32{none}, m.NumCells())
	sides := int32(len(m.Reference.Sides))
	var front []int32
	for first := range int32(m.NumCells()) {
		if bodies[first] != none {
			continue
		}
		bodies[first] = first
		front = append(front, first)
		for len(front) > 0 {
			cell := front[len(front)-1]
			front = front[:len(front)-1]
			for _, index := range m.neighbors()[cell*sides:][:sides] {
				if neighbor := index / sides; index != none && bodies[neighbor] == none {
					bodies[neighbor] = first
					front = append(front, neighbor)
				}
			}
		}
	}
	return bodies
}

// firstHanging returns a contact with a side whose vertices all belong to the smaller facets that lie on it, or none.
// The lips of a slit share vertices only where it ends.
func (m *Mesh) firstHanging(contacts []contact) int {
	isShared := map[Facet][element.MaxVertices]bool{}
	for i, c := range contacts {
		if c.vertex != none {
			continue
		}
		touched := Facet{Cell: c.cell, Side: c.side}
		shared := isShared[touched]
		for _, local := range m.Reference.Sides[c.facet.Side] {
			if at := slices.Index(m.Vertices(c.cell), m.Vertices(c.facet.Cell)[local]); at >= 0 {
				shared[at] = true
			}
		}
		isShared[touched] = shared
		if !slices.ContainsFunc(m.Reference.Sides[c.side], func(local int) bool { return !shared[local] }) {
			return i
		}
	}
	return none
}
