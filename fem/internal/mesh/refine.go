package mesh

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// bytesPerRefinedNode is about what a refined mesh takes for each local node of each cell, once it has its edges
// and its neighbors.
const bytesPerRefinedNode = 12

// Refinements refines the mesh so many times, and returns the results with the finest first.
// It checks beforehand that they fit in memory.
func (m *Mesh) Refinements(count int) ([]*Mesh, error) {
	if count < 0 {
		return nil, fmt.Errorf("fem: %d is not a number of refinements", count)
	}
	cells := float64(m.NumCells()) * math.Exp2(float64(m.dim)*float64(count))
	bytes := cells * float64(bytesPerRefinedNode*len(m.Reference.Nodes))
	if err := memory.Check(fmt.Sprintf("fem: a mesh of %.3g cells", cells), bytes); err != nil {
		return nil, err
	}
	var levels []*Mesh
	coarse := m
	for range count {
		fine, err := coarse.Refine()
		if err != nil {
			return nil, err
		}
		levels = append(levels, fine)
		coarse = fine
	}
	slices.Reverse(levels)
	return levels, nil
}

// Refine returns the mesh in which every edge is halved, with the same regions and boundaries. The children of
// a cell fill it exactly, also if it is curved. So they need no check.
func (m *Mesh) Refine() (*Mesh, error) {
	children := m.Reference.NumChildren()
	if err := checkCount(m.Reference, float64(m.numCells*children)); err != nil {
		return prefixed(nil, err)
	}
	points := m.nodePoints()
	cells, cuts := m.cutCells(points)
	fine := newMesh(m.Reference, points, cells)
	fine.lineage = lineage{parent: m, cuts: cuts}
	fine.Remarks = m.Remarks
	fine.number()
	if m.Geometry() == element.P2 {
		fine.inheritBulges()
	}
	fine.markBent()
	fine.exterior = fine.childFacets(m.exterior)
	slices.SortFunc(fine.exterior, compareFacets)
	fine.neighbors = sync.OnceValue(func() []int32 {
		neighbors, _ := fine.findNeighbors(func(int) string { return "" }) // The parent's cells do not overlap.
		return neighbors
	})

	for name, region := range m.Regions {
		refined := make([]int, 0, len(region)*children)
		for _, cell := range region {
			for k := range children {
				refined = append(refined, cell*children+k)
			}
		}
		fine.Regions[name] = refined
	}
	for name, boundary := range m.Boundaries {
		fine.Boundaries[name] = fine.childFacets(boundary)
	}
	return fine, nil
}

// nodePoints returns the positions of all nodes of P2, by their numbers.
func (m *Mesh) nodePoints() []float64 {
	sites := m.Sites(element.P2)
	points := memory.Make[float64](m.dim * len(sites))
	parallel.Ranges(len(sites), cellsPerTask, func(lo, hi int) {
		for _, site := range sites[lo:hi] {
			m.NodePoint(points[site.Node*m.dim:][:m.dim], element.P2, site.Cell, site.Local)
		}
	})
	return points
}

// cutCells returns the vertices of all children, which are nodes of P2 at some points, and the cut of each cell.
func (m *Mesh) cutCells(points []float64) (cells []int32, cuts []uint8) {
	perParent := m.verticesPerCell * m.Reference.NumChildren()
	cells = memory.Make[int32](m.numCells * perParent)
	cuts = make([]uint8, m.numCells)
	parallel.Ranges(m.numCells, cellsPerTask, func(lo, hi int) {
		nodes := make([]int32, len(m.Reference.Nodes))
		own := cells[lo*perParent:][:0]
		for cell := lo; cell < hi; cell++ {
			for local := range nodes {
				nodes[local] = int32(m.Node(element.P2, cell, local))
			}
			cuts[cell] = m.Reference.BestCut(nodes, points)
			for _, child := range m.Reference.Cut(cuts[cell]) {
				for _, local := range child {
					own = append(own, nodes[local])
				}
			}
		}
	})
	return cells, cuts
}

// inheritBulges gives the cells of a refined mesh the maps of their curved parents.
func (m *Mesh) inheritBulges() {
	sites := m.Sites(element.P2)
	m.bulges = memory.Make[float64](m.dim * m.inner().count)
	parallel.Ranges(len(sites), cellsPerTask, func(lo, hi int) {
		lambda := make([]float64, m.verticesPerCell)
		x := make([]float64, m.dim)
		for _, site := range sites[lo:hi] {
			if site.Local < m.verticesPerCell || m.parent.IsAffine(site.Cell/m.Reference.NumChildren()) {
				continue
			}
			element.P2.NodeCoordinates(lambda, m.Reference, site.Local)
			m.parent.Position(x, m.InParent(lambda, site.Cell), lambda)
			m.setBulge(site.Cell, site.Local, x)
		}
	})
}

// childFacets returns the facets of a refined mesh that make up some of its parent's. They are the sides of the
// children whose vertices all lie on those.
func (m *Mesh) childFacets(facets []Facet) []Facet {
	children := m.Reference.NumChildren()
	refined := make([]Facet, 0, len(facets)*children/2)
	for _, f := range facets {
		for k, vertices := range m.Reference.Cut(m.cuts[f.Cell]) {
			isOff := func(local int) bool { return !m.Reference.OnSide(vertices[local], f.Side) }
			for side, locals := range m.Reference.Sides {
				if !slices.ContainsFunc(locals, isOff) {
					refined = append(refined, Facet{Cell: f.Cell*children + k, Side: side})
				}
			}
		}
	}
	return refined
}
