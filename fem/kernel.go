package fem

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/saddle-opt/saddle/expr"
)

// A plan computes the local tensors of one formula on cells, or on one of their
// sides, of any mesh. A program gives the coefficients at all quadrature points
// of a batch, and one matrix product per stencil contracts them with the
// reference shape functions.
type plan struct {
	form     *Form
	side     int
	points   int // of the quadrature rule
	program  *expr.Program
	sources  []source
	inputs   []input // one for each variable of the program
	stencils []stencil
	terms    int
}

// plans are those of a formula, made on first use.
type plans struct {
	lock    sync.Mutex
	program *expr.Program
	bySide  map[int]*plan
}

// A view selects the shape functions of a component that a term involves.
type view struct {
	component int
	across    bool
	// trace leaves out those that vanish on the side.
	trace bool
}

// A source is a function that is interpolated to the quadrature points.
type source struct {
	variable variable // with derivative 0
	view
	// table has a row for each derivative in use and each point, and a column
	// for each shape function.
	table blas64.General
}

// An input tells where the values of a program's variable come from: a
// derivative of a source or, if source is absent, the batch's geometry.
type input struct {
	variable           variable
	source, derivative int
}

// A stencil is the terms that fill the local tensor of one tuple of views.
type stencil struct {
	views     []view
	firstTerm int
	// table has a row for each term and point, and a column for each entry of
	// the local tensor. It includes the quadrature weights.
	table blas64.General
}

// A kernel is a plan on a patch.
type kernel struct {
	*space
	*plan
	patch  *patch
	blocks []*block
	nodal  []listing // for each source
	// sharedRows is set if all batches add to the same numbers.
	sharedRows bool
}

// A block is a stencil on a patch.
type block struct {
	stencil
	patch *patch
	lists []listing // for each view
	// targets holds, cell by cell, where each entry is added, or absent.
	targets []int32
}

func newKernel(s *space, p *patch, f formula) (*kernel, error) {
	plan, err := f.plan(s.form, p.side)
	if err != nil {
		return nil, err
	}
	k := &kernel{space: s, plan: plan, patch: p, nodal: make([]listing, len(plan.sources))}
	for _, stencil := range plan.stencils {
		b := &block{stencil: stencil, patch: p}
		for _, v := range stencil.views {
			b.lists = append(b.lists, p.list(s, v))
		}
		k.sharedRows = k.sharedRows || len(b.views) == 0 || s.dofs[b.views[0].component] == nil
		k.blocks = append(k.blocks, b)
	}
	for i, source := range plan.sources {
		if source.variable.role != rolePosition {
			k.nodal[i] = p.list(s, source.view)
		}
	}
	return k, nil
}

func (f formula) plan(form *Form, side int) (_ *plan, err error) {
	f.plans.lock.Lock()
	defer f.plans.lock.Unlock()
	if p, ok := f.plans.bySide[side]; ok {
		return p, nil
	}
	r := sideRule(form.dim, side, f.degree)
	p := &plan{form: form, side: side, points: len(r.points)}
	var coefficients []expr.Expr
	for _, terms := range byComponents(f.terms) {
		p.stencils = append(p.stencils, p.tabulate(terms, len(coefficients), r))
		for _, t := range terms {
			coefficients = append(coefficients, t.coefficient)
		}
	}
	if f.plans.program == nil {
		if f.plans.program, err = expr.Compile(coefficients...); err != nil {
			return nil, err
		}
	}
	p.program, p.terms = f.plans.program, len(coefficients)
	var variables []variable
	for _, i := range p.program.Variables() {
		variables = append(variables, form.variables[i])
	}
	for _, v := range variables {
		p.inputs = append(p.inputs, p.connect(v, variables, r))
	}
	f.plans.bySide[side] = p
	return p, nil
}

func (p *plan) tabulate(terms []term, firstTerm int, r rule) stencil {
	s := stencil{firstTerm: firstTerm, table: blas64.General{Rows: len(terms) * len(r.points)}}
	for i, slot := range terms[0].slots {
		hasSlope := slices.ContainsFunc(terms, func(t term) bool { return t.slots[i].derivative > 0 })
		s.views = append(s.views, view{slot.component, slot.across, p.side != wholeCell && !hasSlope})
	}
	for _, t := range terms {
		for q, point := range r.points {
			row := []float64{r.weights[q]}
			for i, slot := range t.slots {
				row = outer(row, p.shapes(p.form.components[slot.component].element, s.views[i], slot.derivative, point))
			}
			s.table.Cols, s.table.Stride, s.table.Data = len(row), len(row), append(s.table.Data, row...)
		}
	}
	return s
}

// nodes returns the local nodes in a view, on a patch with the given side.
func (v view) nodes(e Element, dim, side int) []int {
	if !v.trace {
		side = wholeCell
	}
	return e.nodesOn(dim, side)
}

func (p *plan) shapes(e Element, v view, derivative int, point []float64) (values []float64) {
	for _, i := range v.nodes(e, p.form.dim, p.side) {
		values = append(values, e.shape(i, derivative, point))
	}
	return values
}

func outer(a, b []float64) []float64 {
	product := make([]float64, 0, len(a)*len(b))
	for _, x := range a {
		for _, y := range b {
			product = append(product, x*y)
		}
	}
	return product
}

// connect returns the input for v, one of all the program's variables, and
// extends the sources as needed.
func (p *plan) connect(v variable, all []variable, r rule) input {
	element, seen := P1, view{component: v.component, across: v.across}
	switch {
	case v.role&roleNodal != 0:
		element = p.form.components[v.component].element
		seen.trace = p.side != wholeCell && !slices.ContainsFunc(all, func(w variable) bool { return w.derivative > 0 && w.value() == v.value() })
	case v.role != rolePosition:
		return input{variable: v, source: absent}
	}
	at := slices.IndexFunc(p.sources, func(s source) bool { return s.variable == v.value() })
	if at < 0 {
		at, p.sources = len(p.sources), append(p.sources, source{variable: v.value(), view: seen})
	}
	table := &p.sources[at].table
	for _, point := range r.points {
		row := p.shapes(element, seen, v.derivative, point)
		*table = general(table.Rows+1, len(row), append(table.Data, row...))
	}
	return input{v, at, table.Rows/len(r.points) - 1}
}
