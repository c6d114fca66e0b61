package mesh

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Refinements refines the mesh so many times, and returns the results with the finest first.
// It checks beforehand that they fit in memory.
func (m *Mesh) Refinements(count int) ([]*Mesh, error) {
	if count < 0 {
		return nil, fmt.Errorf("fem: %d is not a number of refinements", count)
	}
	cells := float64(m.NumCells()) * math.Exp2(float64(m.dim)*float64(count))
	if err := memory.Check(fmt.Sprintf("fem: a mesh of %.3g cells", cells), cells*bytesPerCell); err != nil {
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

// Refine returns the mesh in which every edge is halved, with the same regions and boundaries.
// Its vertices are this mesh's nodes, and the children of a cell are consecutive.
func (m *Mesh) Refine() (*Mesh, error) {
	children := m.Reference.NumChildren()
	points := m.nodePoints()
	cells := make([]int, 0, len(m.cells)*children)
	for cell := range m.NumCells() {
		cells = m.Reference.AppendChildren(cells, m.nodesOf(cell), points)
	}
	fine, err := newMesh(m.Reference, points, cells)
	if err != nil {
		return nil, err
	}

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
		var refined []Facet
		for _, f := range boundary {
			refined = m.appendChildFacets(refined, fine, f)
		}
		fine.Boundaries[name] = refined
	}
	return fine, nil
}

// nodePoints returns the positions of the vertices and of the midpoints of the edges, by their node numbers.
func (m *Mesh) nodePoints() []float64 {
	points := make([]float64, m.dim*m.numNodes)
	for _, site := range m.Sites(element.P2) {
		m.NodePoint(points[site.Node*m.dim:][:m.dim], element.P2, site.Cell, site.Local)
	}
	return points
}

// appendChildFacets appends the facets of the refined mesh that make up f. They are the sides of
// the children of f's cell whose vertices all lie on f.
func (m *Mesh) appendChildFacets(facets []Facet, fine *Mesh, f Facet) []Facet {
	children := m.Reference.NumChildren()
	parentNodes := m.nodesOf(f.Cell)
	for child := f.Cell * children; child < (f.Cell+1)*children; child++ {
		vertices := fine.Vertices(child)
		isOff := func(local int) bool {
			return !m.Reference.OnSide(slices.Index(parentNodes, vertices[local]), f.Side)
		}
		for side, locals := range m.Reference.Sides {
			if !slices.ContainsFunc(locals, isOff) {
				facets = append(facets, Facet{Cell: child, Side: side})
			}
		}
	}
	return facets
}
