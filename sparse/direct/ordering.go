//go:build cgo && !nomumps

package direct

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/internal/base/clib/metis"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// orderForMUMPS returns the unknowns in the order that MUMPS is given.
func orderForMUMPS(pattern *sparse.CSR, groups []int) ([]int32, error) {
	if pattern.NNZ() > math.MaxInt32/2 {
		return nil, fmt.Errorf("direct: %d entries overflow the 32-bit indices of the ordering", pattern.NNZ())
	}
	graph, members := order.Quotient(pattern, groups)
	vertices, err := orderVertices(graph, groups != nil)
	if err != nil {
		return nil, fmt.Errorf("direct: %w", err)
	}
	unknowns := make([]int32, 0, len(members.Items))
	for _, vertex := range vertices {
		unknowns = append(unknowns, members.Of(vertex)...)
	}
	return unknowns, nil
}

// orderVertices uses METIS, or the native ordering where that is left out.
func orderVertices(graph order.Graph, isOfGroups bool) ([]int32, error) {
	if !metis.IsLinked {
		return order.Best(graph).Order, nil
	}
	if !isOfGroups {
		return metis.Dissect(graph.Start, graph.Items)
	}
	core := order.FindCore(graph)
	vertices, err := metis.Dissect(core.Start, core.Items)
	if err != nil {
		return nil, err
	}
	return core.Expand(vertices), nil
}
