package assembly

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// entriesPerTask is the number of values that a goroutine copies at a time.
const entriesPerTask = 1 << 16

// A window is the part of a matrix on z that is kept: the first rows, and some consecutive columns.
type window struct{ rows, firstCol, cols int }

// A matrix is a weighted sum of parts that share one pattern.
type matrix struct {
	// base has the pattern, and the values that never change.
	base  *sparse.CSR
	parts []kernels
}

// newMatrix compiles the formulas of each part, builds the union of their patterns, and gives each block
// its targets in that.
//
// The two slots of a formula are the row and the column. With fewer slots, the row is the cell's place on
// the mesh's curve, so that the matrix holds each cell's share of a vector or a number.
func (c *compiler) newMatrix(w window, parts ...[]*formula) (*matrix, error) {
	compiled, err := c.compileEach(parts)
	if err != nil {
		return nil, err
	}

	// Blocks with the same views on the same patch have the same targets.
	type key struct {
		patch *patch
		views [2]view
	}
	blocks := slices.Concat(compiled...).blocks()
	shared := map[key]*coupling{}
	var couplings []*coupling
	couplingOf := make([]*coupling, len(blocks))
	for i, b := range blocks {
		k := key{patch: b.patch}
		copy(k.views[:], b.views)
		if shared[k] == nil {
			shared[k] = b.coupling(w)
			couplings = append(couplings, shared[k])
		}
		couplingOf[i] = shared[k]
	}

	p, err := buildPattern(w, couplings)
	if err != nil {
		return nil, err
	}
	for i, b := range blocks {
		b.targets = couplingOf[i].positions
		if single, isByDof := b.singleIndex(w); isByDof {
			b.targets = b.dofs[1-single].dofs
			b.positions = couplingOf[i].positions
		}
	}
	base, err := sparse.NewCSR(w.rows, w.cols, p.start, p.index, nil)
	if err != nil {
		return nil, err
	}
	return &matrix{base: base, parts: compiled}, nil
}

// coupling returns the rows and the columns of the block's local matrices.
func (b *block) coupling(w window) *coupling {
	if single, isByDof := b.singleIndex(w); isByDof {
		return b.couplingByDof(w, single)
	}
	if len(b.dofs) == 2 {
		return &coupling{rows: b.dofs[0], cols: b.dofs[1]}
	}
	ranks := dofList{perCell: 1}
	for _, cell := range b.patch.cells {
		ranks.dofs = append(ranks.dofs, int32(b.patch.space.Mesh.Rank(cell)))
	}
	return &coupling{rows: ranks, cols: dofList{dofs: b.targets, perCell: b.size()}}
}

// newJacobian returns a matrix of one part, the varying terms. The constant ones are assembled now, into
// its base.
func (c *compiler) newJacobian(w window, formulas jacobianFormulas) (*matrix, error) {
	m, err := c.newMatrix(w, formulas.constant, formulas.varying)
	if err != nil {
		return nil, err
	}
	m.parts[0].addTo(m.base.Values(), 1, new(Arguments))
	m.parts = m.parts[1:]
	return m, nil
}

// assemble sets dst to the base plus each part times its weight.
func (m *matrix) assemble(dst *sparse.CSR, at *Arguments, weights ...float64) {
	dst.SetPattern(m.base)
	values := dst.Values()
	base := m.base.Values()
	if len(base) <= entriesPerTask {
		copy(values, base) // A closure would be allocated.
	} else {
		parallel.Ranges(len(base), entriesPerTask, func(lo, hi int) { copy(values[lo:hi], base[lo:hi]) })
	}
	for i, part := range m.parts {
		if weights[i] != 0 {
			part.addTo(values, weights[i], at)
		}
	}
}

// A lazyMatrix makes its matrix on first use.
type lazyMatrix func() (*matrix, error)

func (get lazyMatrix) assemble(dst *sparse.CSR, at *Arguments, weights ...float64) error {
	m, err := get()
	if err != nil {
		return err
	}
	m.assemble(dst, at, weights...)
	return nil
}
