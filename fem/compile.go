package fem

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// A compiler turns formulas into kernels on one space.
type compiler struct {
	*space
	lock  sync.Mutex
	cache map[string][]*patch // by domain
}

// compile returns the kernels of the formulas. Those of scalars and vectors
// are ready to run; the others still need targets.
func (c *compiler) compile(formulas []formula) (kernels, error) {
	c.lock.Lock()
	defer c.lock.Unlock()
	var ks kernels
	for _, f := range formulas {
		patches, ok := c.cache[f.domain.String()]
		if !ok {
			var err error
			if patches, err = c.patches(f.domain); err != nil {
				return nil, err
			}
			c.cache[f.domain.String()] = patches
		}
		for _, p := range patches {
			k, err := newKernel(c.space, p, f)
			if err != nil {
				return nil, err
			}
			ks = append(ks, k)
		}
	}
	for _, b := range ks.blocks() {
		switch len(b.views) {
		case 0:
			b.targets = make([]int32, len(b.patch.cells))
		case 1:
			b.targets = b.lists[0].dofs
		}
	}
	return ks, nil
}

// compileEach compiles several lists of formulas.
func (c *compiler) compileEach(lists ...[]formula) ([]kernels, error) {
	compiled := make([]kernels, len(lists))
	for i, formulas := range lists {
		var err error
		if compiled[i], err = c.compile(formulas); err != nil {
			return nil, err
		}
	}
	return compiled, nil
}

// A matrix is a sum of parts that share a pattern.
type matrix struct {
	base  *sparse.CSR // the pattern, with the values that never change
	parts []kernels
}

// matrix lays out the first rows and the columns [first, first+cols) of z. For
// formulas with fewer than two slots, the rows are the cells along the curve.
func (c *compiler) matrix(rows, first, cols int, parts ...[]formula) (*matrix, error) {
	compiled, err := c.compileEach(parts...)
	if err != nil {
		return nil, err
	}
	type key struct {
		patch *patch
		views [2]view
	}
	shared := map[key]*coupling{}
	var couplings, ofBlock []*coupling
	blocks := slices.Concat(compiled...).blocks()
	for _, b := range blocks {
		k := key{patch: b.patch}
		if copy(k.views[:], b.views); shared[k] == nil {
			shared[k] = b.coupling(c.mesh)
			couplings = append(couplings, shared[k])
		}
		ofBlock = append(ofBlock, shared[k])
	}
	start, index, err := buildPattern(rows, first, cols, couplings)
	if err != nil {
		return nil, err
	}
	for i, b := range blocks {
		b.targets = ofBlock[i].positions
	}
	base, err := sparse.NewCSR(rows, cols, start, index, nil)
	return &matrix{base, compiled}, err
}

func (b *block) coupling(m *Mesh) *coupling {
	if len(b.lists) == 2 {
		return couple(b.lists[0], b.lists[1])
	}
	cells := listing{size: 1}
	for _, cell := range b.patch.cells {
		cells.dofs = append(cells.dofs, int32(m.rank[cell]))
	}
	return couple(cells, listing{b.targets, b.table.Cols})
}

// jacobian lays out some columns of the residual's derivative, and assembles its
// first part, which is constant.
func (c *compiler) jacobian(first, cols int, parts [][]formula) (*matrix, error) {
	m, err := c.matrix(c.states, first, cols, parts...)
	if err != nil {
		return nil, err
	}
	m.parts[0].addTo(m.base.Values(), 1, arguments{})
	m.parts = m.parts[1:]
	return m, nil
}

// assemble sets dst to the base plus the parts, each with its weight.
func (m *matrix) assemble(dst *sparse.CSR, at arguments, weights ...float64) {
	dst.SetPattern(m.base)
	values, base := dst.Values(), m.base.Values()
	parallel.Ranges(len(base), 1<<16, func(lo, hi int) { copy(values[lo:hi], base[lo:hi]) })
	for i, part := range m.parts {
		if weights[i] != 0 {
			part.addTo(values, weights[i], at)
		}
	}
}
