package fem

import (
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/saddle-opt/saddle/expr"
)

// A kernel computes the local tensors of one formula on one patch. A program
// gives the coefficients at all quadrature points of a batch, and one matrix
// product per block contracts them with the reference shape functions.
type kernel struct {
	*space
	patch   *patch
	points  int // of the quadrature rule
	program *expr.Program
	sources []source
	inputs  []input // one for each variable of the program
	blocks  []*block
	terms   int
	// sharedRows is set if all batches add to the same numbers.
	sharedRows bool
}

// A source is a function that is interpolated to the quadrature points.
type source struct {
	variable variable // with derivative 0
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

// A block is the terms that fill the local tensor of one tuple of components.
type block struct {
	patch      *patch
	components []int
	firstTerm  int
	// table has a row for each term and point, and a column for each entry of
	// the local tensor. It includes the quadrature weights.
	table blas64.General
	// targets holds, cell by cell, where each entry is added, or absent.
	targets []int32
}

func newKernel(s *space, p *patch, f formula) (*kernel, error) {
	r := sideRule(s.mesh.dim, p.side, f.degree)
	k := &kernel{space: s, patch: p, points: len(r.points)}
	var coefficients []expr.Expr
	for _, terms := range byComponents(f.terms) {
		b := &block{patch: p, firstTerm: len(coefficients), table: k.tabulate(terms, r)}
		for _, slot := range terms[0].slots {
			b.components = append(b.components, slot.component)
			p.list(s, slot.component)
		}
		for _, t := range terms {
			coefficients = append(coefficients, t.coefficient)
		}
		k.sharedRows = k.sharedRows || len(b.components) == 0 || s.dofs[b.components[0]] == nil
		k.blocks = append(k.blocks, b)
	}
	k.terms = len(coefficients)
	var err error
	if k.program, err = expr.Compile(coefficients...); err != nil {
		return nil, err
	}
	for _, i := range k.program.Variables() {
		k.inputs = append(k.inputs, k.connect(s.form.variables[i], r))
	}
	return k, nil
}

func (k *kernel) tabulate(terms []term, r rule) blas64.General {
	table := blas64.General{Rows: len(terms) * len(r.points)}
	var shapes []float64
	for _, t := range terms {
		for q, point := range r.points {
			row := []float64{r.weights[q]}
			for _, slot := range t.slots {
				shapes = k.appendShapes(shapes[:0], k.form.components[slot.component].element, slot.derivative, point)
				row = outer(row, shapes)
			}
			table.Cols, table.Stride, table.Data = len(row), len(row), append(table.Data, row...)
		}
	}
	return table
}

func (k *kernel) appendShapes(dst []float64, e Element, derivative int, point []float64) []float64 {
	for i := range e.size(k.mesh.dim) {
		dst = append(dst, e.shape(i, derivative, point))
	}
	return dst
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

// connect returns the input for v, extending the sources as needed.
func (k *kernel) connect(v variable, r rule) input {
	element := P1
	switch v.role {
	case roleState, roleControl, roleTest:
		element = k.form.components[v.component].element
		k.patch.list(k.space, v.component)
	case rolePosition:
	default:
		return input{variable: v, source: absent}
	}
	whole := v
	whole.derivative = 0
	at := slices.IndexFunc(k.sources, func(s source) bool { return s.variable == whole })
	if at < 0 {
		size := element.size(k.mesh.dim)
		at, k.sources = len(k.sources), append(k.sources, source{variable: whole, table: blas64.General{Cols: size, Stride: size}})
	}
	s := &k.sources[at]
	for _, point := range r.points {
		s.table.Rows, s.table.Data = s.table.Rows+1, k.appendShapes(s.table.Data, element, v.derivative, point)
	}
	return input{v, at, s.table.Rows/len(r.points) - 1}
}
