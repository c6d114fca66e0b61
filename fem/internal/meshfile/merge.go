package meshfile

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// JoinLooseCells merges the vertices that coincide, if each cell has vertices of its own. That is how a file holds
// a discontinuous field, and is never meant for a mesh.
func (f *File) JoinLooseCells() {
	cells := &f.Elements[f.Dim()]
	merged := slices.Repeat([]int32{none}, len(f.Points)/Coordinates)
	var vertices []int32
	for i := range cells.Len() {
		for _, vertex := range cells.vertices(i) {
			if merged[vertex] != none {
				return
			}
			merged[vertex] = vertex
			vertices = append(vertices, vertex)
		}
	}
	f.findCoincident(merged, vertices, f.tolerance(cells))
	for _, elements := range f.Elements {
		for k, node := range elements.nodes {
			if merged[node] != none {
				elements.nodes[k] = merged[node]
			}
		}
	}
}

// findCoincident gives those of some nodes that are within a tolerance of each other the same entry in merged.
// It sweeps along a direction that no grid follows, so that few others lie between them.
func (f *File) findCoincident(merged, nodes []int32, tolerance float64) {
	direction := vector{0.7236067977, 0.5257311121, 0.4472135955}
	along := make([]float64, len(merged))
	for _, node := range nodes {
		along[node] = direction.dot(vector(f.Point(node)))
	}
	slices.SortFunc(nodes, func(a, b int32) int { return cmp.Compare(along[a], along[b]) })
	var distinct []int32
	for _, node := range nodes {
		for k := len(distinct) - 1; k >= 0 && along[node]-along[distinct[k]] <= tolerance; k-- {
			if floats.Distance(f.Point(node), f.Point(distinct[k]), 2) <= tolerance {
				merged[node] = distinct[k]
				break
			}
		}
		if merged[node] == node {
			distinct = append(distinct, node)
		}
	}
}
