package fem

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Levels refines the mesh so many times, each time halving every edge. It
// returns all levels with their regions and boundaries, the finest first and the
// mesh itself last, as pde.FromForm takes them.
func (m *Mesh) Levels(refinements int) ([]*Mesh, error) {
	if refinements < 0 {
		return nil, fmt.Errorf("fem: %d is not a number of refinements", refinements)
	}
	cells := float64(m.NumCells()) * math.Exp2(float64(m.dim)*float64(refinements))
	if err := memory.Check(fmt.Sprintf("fem: a mesh of %.3g cells", cells), cells*bytesPerCell); err != nil {
		return nil, err
	}
	levels := []*Mesh{m}
	for range refinements {
		fine, err := levels[0].refine()
		if err != nil {
			return nil, err
		}
		levels = slices.Insert(levels, 0, fine)
	}
	return levels, nil
}

// children lists the local nodes of a cell's parts, by dimension. A tetrahedron
// has four more, which fill the octahedron between its corners.
var children = [...][][]int{
	1: {{0, 2}, {2, 1}},
	2: {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}, {3, 5, 4}},
	3: {{0, 4, 5, 7}, {4, 1, 6, 8}, {5, 6, 2, 9}, {7, 8, 9, 3}},
}

// diagonals are the pairs of opposite nodes of that octahedron.
var diagonals = [3][2]int{{4, 9}, {5, 8}, {6, 7}}

// refine returns the mesh whose vertices are this one's nodes. The children of
// a cell are consecutive.
func (m *Mesh) refine() (*Mesh, error) {
	points, count := m.nodePoints(), 1<<m.dim
	cells := make([]int, 0, len(m.cells)*count)
	for cell := range m.NumCells() {
		nodes := m.cellNodes(cell)
		for _, child := range children[m.dim] {
			for _, i := range child {
				cells = append(cells, nodes[i])
			}
		}
		if m.dim == maxDim {
			cells = appendOctahedron(cells, nodes, points)
		}
	}
	fine, err := NewMesh(m.dim, points, cells)
	if err != nil {
		return nil, err
	}
	for name, region := range m.regions {
		fine.regions[name] = make([]int, len(region)*count)
		for k := range fine.regions[name] {
			fine.regions[name][k] = region[k/count]*count + k%count
		}
	}
	for name, facets := range m.boundaries {
		fine.boundaries[name] = nil
		for _, f := range facets {
			fine.boundaries[name] = m.appendChildren(fine.boundaries[name], fine, f)
		}
	}
	return fine, nil
}

// appendOctahedron cuts along the shortest diagonal, so that shapes do not get
// worse from level to level.
func appendOctahedron(cells, nodes []int, points []float64) []int {
	var lengths [3]float64
	for k, ends := range diagonals {
		lengths[k] = floats.Distance(points[3*nodes[ends[0]]:][:3], points[3*nodes[ends[1]]:][:3], 2)
	}
	k := floats.MinIdx(lengths[:])
	for _, a := range diagonals[(k+1)%3] {
		for _, b := range diagonals[(k+2)%3] {
			cells = append(cells, nodes[diagonals[k][0]], nodes[diagonals[k][1]], nodes[a], nodes[b])
		}
	}
	return cells
}

// appendChildren appends the facets of the refined mesh that make up f.
func (m *Mesh) appendChildren(facets []facet, fine *Mesh, f facet) []facet {
	isOff := func(node int) bool { return !onSide(m.dim, slices.Index(m.cellNodes(f.cell), node), f.side) }
	for child := f.cell << m.dim; child < (f.cell+1)<<m.dim; child++ {
		vertices := fine.vertices(child)
		if side := slices.IndexFunc(vertices, isOff); !slices.ContainsFunc(vertices[side+1:], isOff) {
			facets = append(facets, facet{child, side})
		}
	}
	return facets
}
