package mesh

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// topology is how the cells of a mesh connect. The index cell·sides + side stands for a facet in it.
type topology struct {
	// neighbors returns, for each facet, the same as a side of the cell beyond it, or none.
	neighbors func() []int32
	// exterior lists the facets without a neighbor, in the order of their indices.
	exterior []Facet
}

// facetAt returns the one with an index.
func (m *Mesh) facetAt(index int32) Facet {
	sides := int32(len(m.Reference.Sides))
	return Facet{Cell: int(index / sides), Side: int(index % sides)}
}

// beyond returns an interior facet as a side of the other cell that has it.
func (m *Mesh) beyond(f Facet) Facet {
	return m.facetAt(m.neighbors()[f.Cell*len(m.Reference.Sides)+f.Side])
}

// setNeighbors keeps those of all facets, and lists the facets that have none.
func (m *Mesh) setNeighbors(neighbors []int32) {
	m.neighbors = func() []int32 { return neighbors }
	for index, neighbor := range neighbors {
		if neighbor == none {
			m.exterior = append(m.exterior, m.facetAt(int32(index)))
		}
	}
}

// A key identifies an edge or a side by its vertices: the highest first, and padded with none.
type key [element.MaxSideVertices]int32

// keyOf returns that of some of a cell's vertices.
func keyOf(vertices []int32, locals []int) key {
	k := key{none, none, none, none}
	for i, local := range locals {
		k[i] = vertices[local]
	}
	// These five exchanges sort any four numbers.
	a, b := max(k[0], k[1]), min(k[0], k[1])
	c, d := max(k[2], k[3]), min(k[2], k[3])
	a, c = max(a, c), min(a, c)
	b, d = max(b, d), min(b, d)
	return key{a, max(b, c), min(b, c), d}
}

// findNeighbors pairs the facets with the same vertices. It groups them by their highest vertex, which leaves a
// few dozen to compare. name says what an error calls a cell.
func (m *Mesh) findNeighbors(name func(cell int) string) ([]int32, error) {
	start, facets := m.facetsByVertex()
	neighbors := memory.Make[int32](len(facets))
	errs := make([]error, parallel.Count(m.NumVertices(), cellsPerTask))
	parallel.Ranges(m.NumVertices(), cellsPerTask, func(lo, hi int) {
		var group []keyedFacet
		for vertex := lo; vertex < hi; vertex++ {
			group = group[:0]
			for _, index := range facets[start[vertex]:start[vertex+1]] {
				f := m.facetAt(index)
				k := keyOf(m.Vertices(f.Cell), m.Reference.Sides[f.Side])
				middle := uint64(uint32(k[1]))<<32 | uint64(uint32(k[2]))
				group = append(group, keyedFacet{middle: middle, last: k[3], index: index})
			}
			if third := pairFacets(neighbors, group); third != none {
				cell := m.facetAt(third).Cell
				errs[lo/cellsPerTask] = fmt.Errorf("%s shares a side with two other cells, so they overlap", name(cell))
				return
			}
		}
	})
	return neighbors, firstError(errs)
}

// A keyedFacet is the index of one, with its key but for the highest vertex.
type keyedFacet struct {
	middle      uint64
	last, index int32
}

func (f keyedFacet) hasKeyOf(g keyedFacet) bool { return f.middle == g.middle && f.last == g.last }

// mostUnsorted is the size of a group up to which comparing all beats sorting. Only the hub of a fan has more.
const mostUnsorted = 64

// pairFacets sets the neighbors of a group. It returns a facet that is the third with its key, or none.
func pairFacets(neighbors []int32, group []keyedFacet) (third int32) {
	if len(group) > mostUnsorted {
		slices.SortStableFunc(group, func(f, g keyedFacet) int {
			return cmp.Or(cmp.Compare(f.middle, g.middle), cmp.Compare(f.last, g.last))
		})
	}
	for i, f := range group {
		neighbors[f.index] = none
		// An equal key is just before it in a sorted group.
		for k := i - 1; k >= max(0, i-mostUnsorted); k-- {
			if other := group[k]; f.hasKeyOf(other) {
				if neighbors[other.index] != none {
					return f.index
				}
				neighbors[f.index] = other.index
				neighbors[other.index] = f.index
				break
			}
		}
	}
	return none
}

// facetsByVertex lists all facets by their highest vertex. Those of vertex v begin at start[v].
func (m *Mesh) facetsByVertex() (start, facets []int32) {
	sides := m.Reference.Sides
	highest := memory.Make[int32](m.numCells * len(sides))
	parallel.Ranges(m.numCells, cellsPerTask, func(lo, hi int) {
		for cell := lo; cell < hi; cell++ {
			for side, locals := range sides {
				highest[cell*len(sides)+side] = keyOf(m.Vertices(cell), locals)[0]
			}
		}
	})
	// Entry v + 1 is where the next facet of v goes, and so ends as the start of the vertex after it.
	start = make([]int32, m.NumVertices()+2)
	for _, vertex := range highest {
		start[vertex+2]++
	}
	for i := 1; i < len(start); i++ {
		start[i] += start[i-1]
	}
	facets = memory.Make[int32](len(highest))
	for index, vertex := range highest {
		facets[start[vertex+1]] = int32(index)
		start[vertex+1]++
	}
	return start, facets
}

// checkTwists returns an error if two hexahedra join the four vertices of a face by different edges.
func (m *Mesh) checkTwists(name func(cell int) string) error {
	if m.Reference != element.Tensor(3) {
		return nil
	}
	neighbors := m.neighbors()
	errs := make([]error, parallel.Count(len(neighbors), cellsPerTask))
	parallel.Ranges(len(neighbors), cellsPerTask, func(lo, hi int) {
		for index := int32(lo); index < int32(hi); index++ {
			if neighbors[index] < index {
				continue
			}
			f, opposite := m.facetAt(index), m.facetAt(neighbors[index])
			if !m.Reference.KeepsSide(m.frameAcross(f, opposite).Order, f.Side) {
				errs[lo/cellsPerTask] = fmt.Errorf("%s and %s join the vertices of a face by different edges",
					name(f.Cell), name(opposite.Cell))
				return
			}
		}
	})
	return firstError(errs)
}
