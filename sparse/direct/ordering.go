//go:build cgo

package direct

import (
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/order"
)

// orderByMETIS returns the unknowns in the order that MUMPS is given.
func orderByMETIS(pattern *sparse.CSR, groups []int) ([]int32, error) {
	if pattern.NNZ() > math.MaxInt32/2 {
		return nil, fmt.Errorf("direct: %d entries overflow the 32-bit indices of METIS", pattern.NNZ())
	}
	graph, members := order.Quotient(pattern, groups)
	if groups == nil {
		return nestedDissection(graph.Lists)
	}
	core := order.FindCore(graph)
	coreOrder, err := nestedDissection(core.Lists)
	if err != nil {
		return nil, err
	}
	unknowns := make([]int32, 0, len(members.Items))
	for _, vertex := range core.Expand(coreOrder) {
		unknowns = append(unknowns, members.Of(vertex)...)
	}
	return unknowns, nil
}
