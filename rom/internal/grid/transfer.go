package grid

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// prolongation returns the matrix that takes a coarse x to the fine one. It interpolates each
// function linearly between the kept nodes, and copies the controls that are single numbers.
func (h *Hierarchy) prolongation(kept []int, coarse layout) (*sparse.CSR, error) {
	fine := h.layout
	if len(coarse.scalars) != len(fine.scalars) || !slices.Equal(coarse.components(), fine.components()) {
		return nil, errors.New("the problem has other fields or controls on a coarse grid")
	}
	return sparse.Assemble(fine.variables, coarse.variables, func(add func(i, j int, v float64)) {
		for k, i := range fine.scalars {
			add(i, coarse.scalars[k], 1)
		}
		for _, c := range fine.components() {
			h.interpolate(kept, func(fineNode, coarseNode int, weight float64) {
				i := fine.index[c][fineNode]
				j := coarse.index[c][coarseNode]
				if i != absent && j != absent {
					add(i, j, weight)
				}
			})
		}
	})
}

// interpolate calls add with each weight of linear interpolation from the kept nodes to all nodes.
func (h *Hierarchy) interpolate(kept []int, add func(fineNode, coarseNode int, weight float64)) {
	positions := h.grid.Lines
	for k, left := range kept {
		add(left, left, 1)
		if k+1 == len(kept) {
			break
		}
		right := kept[k+1]
		for node := left + 1; node < right; node++ {
			t := (positions[node] - positions[left]) / (positions[right] - positions[left])
			add(node, left, 1-t)
			add(node, right, t)
		}
	}
}

// injection returns the matrix that picks the coarse entries out of a fine x. They are those that
// the prolongation copies, with a weight of one.
func injection(prolongation *sparse.CSR) (*sparse.CSR, error) {
	fine, coarse := prolongation.Dims()
	return sparse.Assemble(coarse, fine, func(add func(i, j int, v float64)) {
		prolongation.DoNonZero(func(i, j int, weight float64) {
			if weight == 1 {
				add(j, i, 1)
			}
		})
	})
}
