package assembly

import (
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/space"
)

// A control that is a single number has one row and one column of a matrix, to which all cells add. A position
// for each entry of each cell would take 24 times the memory of that column on a mesh of tetrahedra, and so much again
// for each further control. So such a block has the dofs of its other index as its targets, as a vector has, and a
// table of the position for each dof.

// singleIndex returns the index of a block's local matrices that belongs to such a control, and reports whether a
// table of a window's positions is smaller than those of the cells.
func (b *block) singleIndex(w window) (index int, isWorthIt bool) {
	if len(b.dofs) != 2 {
		return 0, false
	}
	index = slices.IndexFunc(b.views, func(v view) bool { return b.patch.space.Form.IsUniform(v.component) })
	return index, index >= 0 && len(b.dofs[1-index].dofs) > 2*max(w.rows, w.firstCol+w.cols)
}

// couplingByDof returns that of such a block, with each dof of its other index once.
func (b *block) couplingByDof(w window, single int) *coupling {
	isUsed := make([]bool, max(w.rows, w.firstCol+w.cols))
	for _, dof := range b.dofs[1-single].dofs {
		if inRange(int(dof), len(isUsed)) {
			isUsed[dof] = true
		}
	}
	dofs := make([]int32, len(isUsed))
	for dof := range dofs {
		dofs[dof] = space.NoDof
		if isUsed[dof] {
			dofs[dof] = int32(dof)
		}
	}
	control := dofList{dofs: b.dofs[single].dofs[:1], perCell: 1}
	others := dofList{dofs: dofs, perCell: len(dofs)} // as if one cell had them all
	if single == 0 {
		return &coupling{rows: control, cols: others}
	}
	return &coupling{rows: others, cols: control}
}

// scatterByDof is scatter for such a block.
func (b *block) scatterByDof(dst []float64, scale float64, local []float64, cells *batch) {
	list := dofList{dofs: b.targets, perCell: b.size()}
	dofs := list.of(cells.first, cells.count)
	for row := range list.perCell {
		for i, value := range local[row*cells.count:][:cells.count] {
			if dof := dofs[i*list.perCell+row]; inRange(int(dof), len(b.positions)) {
				addToEntry(dst, b.positions[dof], scale*value)
			}
		}
	}
}
