package fem

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/parallel"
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
		switch len(b.components) {
		case 0:
			b.targets = make([]int32, len(b.patch.cells))
		case 1:
			b.targets = b.patch.dofs[b.components[0]]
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

// matrix lays out the first rows and the columns [first, first+cols) of z.
func (c *compiler) matrix(rows, first, cols int, parts ...[]formula) (*matrix, error) {
	compiled, err := c.compileEach(parts...)
	if err != nil {
		return nil, err
	}
	type key struct {
		patch    *patch
		row, col int
	}
	shared := map[key]*coupling{}
	var couplings []*coupling
	for _, b := range slices.Concat(compiled...).blocks() {
		k := key{b.patch, b.components[0], b.components[1]}
		if shared[k] == nil {
			shared[k] = c.couple(b, 0, 1)
			couplings = append(couplings, shared[k])
		}
	}
	start, index, err := buildPattern(rows, first, cols, couplings)
	if err != nil {
		return nil, err
	}
	for _, b := range slices.Concat(compiled...).blocks() {
		b.targets = shared[key{b.patch, b.components[0], b.components[1]}].positions
	}
	base, err := sparse.NewCSR(rows, cols, start, index, nil)
	return &matrix{base, compiled}, err
}

// jacobian returns the derivative of the residual with respect to the state
// or the controls. Its constant terms are assembled here, once.
func (c *compiler) jacobian(residual []formula, by role) (*matrix, error) {
	first, cols := 0, c.states
	if by == roleControl {
		first, cols = c.states, c.controls
	}
	all := c.form.differentiate(residual, by)
	constant := filter(all, func(t term) bool { return !c.form.varies(t) })
	m, err := c.matrix(c.states, first, cols, constant, filter(all, c.form.varies))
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
