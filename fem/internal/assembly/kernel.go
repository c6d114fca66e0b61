package assembly

import (
	"sync"
	"sync/atomic"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// A kernel is a plan on a patch: one formula on one set of cells, ready to run.
type kernel struct {
	*plan
	patch *patch
	// sourceDofs has the entries of z that each source reads. A position reads none.
	sourceDofs []dofList
	blocks     []*block
	// sharedRows is set if all batches add to the same numbers, and so must take turns.
	sharedRows bool

	keeper keeper
	// batchTime is the shortest that the first batch has taken, in nanoseconds, or 0 before any run.
	batchTime atomic.Int64
}

// A block is a local tensor on a patch.
type block struct {
	tensor
	patch *patch
	// dofs has the entries of z for each index of the tensor.
	dofs []dofList
	// targets says, cell by cell, where each entry of the tensor is added: at an index of a vector, or
	// of the values of a matrix. An entry whose target is out of range is dropped.
	targets []int32
	// positions, if not nil, has the true target for each of those. See bydof.go.
	positions []int32
}

// kernels are the parts of one assembled quantity.
type kernels []*kernel

func (ks kernels) blocks() []*block {
	var blocks []*block
	for _, k := range ks {
		blocks = append(blocks, k.blocks...)
	}
	return blocks
}

// A compiler turns formulas into kernels on one space. It is safe for concurrent use.
type compiler struct {
	space   *space.Space
	weights cellWeights
	nodal   nodalWeights
	// kept is shared by all its kernels.
	kept allowance

	lock    sync.Mutex
	patches map[string][]*patch // by the description of their domain
}

// compile returns the kernels of formulas. Those of numbers and vectors are ready to run. Those of
// matrices still need targets, which depend on the pattern.
func (c *compiler) compile(formulas []*formula) (kernels, error) {
	c.lock.Lock()
	defer c.lock.Unlock()
	var ks kernels
	for _, f := range formulas {
		patches, err := c.patchesOf(f)
		if err != nil {
			return nil, err
		}
		for _, p := range patches {
			plan, err := f.plan(p)
			if err != nil {
				return nil, err
			}
			for _, v := range plan.views() {
				if err := p.checkView(v, f.domain); err != nil {
					return nil, err
				}
			}
			ks = append(ks, newKernel(plan, p, &c.kept))
		}
	}
	return ks, nil
}

// compileEach compiles several lists of formulas.
func (c *compiler) compileEach(lists [][]*formula) ([]kernels, error) {
	var compiled []kernels
	for _, formulas := range lists {
		ks, err := c.compile(formulas)
		if err != nil {
			return nil, err
		}
		compiled = append(compiled, ks)
	}
	return compiled, nil
}

// patchesOf returns those of a formula's domain, which all formulas on that domain share.
func (c *compiler) patchesOf(f *formula) ([]*patch, error) {
	key := f.domain.String()
	if patches, ok := c.patches[key]; ok {
		return patches, nil
	}
	patches, err := newPatches(c.space, f.domain, c.weights)
	if err != nil {
		return nil, err
	}
	for _, p := range patches {
		switch {
		case f.domain.Condition != 0:
			p.weighCondition(f.domain.Condition, c.nodal, c.weights)
		case f.domain.Lumped:
			p.lump(c.weights)
		}
	}
	if c.patches == nil {
		c.patches = map[string][]*patch{}
	}
	c.patches[key] = patches
	return patches, nil
}

func newKernel(plan *plan, p *patch, kept *allowance) *kernel {
	k := &kernel{plan: plan, patch: p, sourceDofs: make([]dofList, len(plan.sources))}
	k.keeper.allowance = kept
	k.keeper.size = plan.tableRows(fixedStage) * len(p.cells)
	for i, source := range plan.sources {
		if source.variable.Role != form.Position {
			k.sourceDofs[i] = p.dofList(source.view)
		}
	}
	for _, t := range plan.tensors {
		k.blocks = append(k.blocks, newBlock(t, p))
		// Every cell adds to a number, and to the row of a control that is a single number.
		if len(t.views) == 0 || plan.form.IsUniform(t.views[0].component) {
			k.sharedRows = true
		}
	}
	return k
}

func newBlock(t tensor, p *patch) *block {
	b := &block{tensor: t, patch: p}
	for _, v := range t.views {
		b.dofs = append(b.dofs, p.dofList(v))
	}
	switch len(t.views) {
	case 0: // a number, which is entry 0 of a vector
		b.targets = make([]int32, len(p.cells))
	case 1: // a vector, which is indexed as z is
		b.targets = b.dofs[0].dofs
	}
	return b
}
