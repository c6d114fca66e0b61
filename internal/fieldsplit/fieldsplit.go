package fieldsplit

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// A Field is a range of unknowns, with the equations of the same numbers. A vector is best given as one field.
type Field struct {
	// Start and End bound its rows and columns. Fields are consecutive, and cover the matrix.
	Start, End int
	// Multigrid is for its own diagonal block, numbered from 0.
	Multigrid multigrid.Options
}

// A solver is a linear approximation of the inverse of a block. dst and b do not overlap.
type solver interface {
	solve(dst, b []float64, transposed bool)
	// work returns the number of multiplications in a solve.
	work() float64
	close()
}

// A stage is a step of the sweep.
type stage struct {
	solver solver
	// earlier has the stage's rows in the columns of earlier stages, and later its columns in the rows of later ones.
	earlier, later operator
}

// A Preconditioner is a fixed linear map that approximates the inverse of a matrix, of which it keeps no part.
// It is not safe for concurrent use.
type Preconditioner struct {
	fields  []Field
	entries int // of the matrix
	layout  *layout
	stages  []stage // one for each part of the layout

	solution, residual []float64 // in the order of the layout
}

// New returns a preconditioner for a matrix with the given fields. The caller must Close it.
func New(a *sparse.CSR, fields []Field) (*Preconditioner, error) {
	p := &Preconditioner{fields: slices.Clone(fields)}
	if err := p.Update(a); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Update adapts the preconditioner to a matrix with the same pattern. After an error, it must not be applied until
// another update has succeeded.
func (p *Preconditioner) Update(a *sparse.CSR) error {
	if err := p.update(a); err != nil {
		p.Close()
		return fmt.Errorf("fieldsplit: %w", err)
	}
	return nil
}

func (p *Preconditioner) update(a *sparse.CSR) error {
	l, err := newLayout(a, p.fields)
	if err != nil {
		return err
	}
	if p.layout == nil || !p.layout.equals(l) {
		p.Close()
		p.stages = make([]stage, len(l.parts))
		p.solution = make([]float64, len(l.order))
		p.residual = make([]float64, len(l.order))
	}
	p.layout, p.entries = l, a.NNZ()

	// Backwards, since a pressure is approximated with the cycles of the velocities that follow it.
	for k, part := range slices.Backward(l.parts) {
		if err := p.updateSolver(a, k); err != nil {
			return fmt.Errorf("field %d: %w", part.field, err)
		}
		p.stages[k].earlier = newOperator(l.block(a, part.span, span{0, part.start}))
		p.stages[k].later = newOperator(l.block(a, span{part.end, len(l.order)}, part.span).Transpose())
	}
	return nil
}

// updateSolver makes that of stage k.
func (p *Preconditioner) updateSolver(a *sparse.CSR, k int) error {
	l, s := p.layout, &p.stages[k]
	part := l.parts[k]
	if part.role == prescribed {
		s.solver = division(part.of(l.diagonal))
		return nil
	}
	if old, ok := s.solver.(*cycle); ok {
		return old.update(l.block(a, part.span, part.span))
	}
	if s.solver != nil {
		s.solver.close()
		s.solver = nil
	}
	field := p.fields[part.field]
	options := restrict(field, l.unknowns(part.span))
	var made solver
	var err error
	if part.role == pressure {
		made, err = newSchur(a, l, part.span, p.mobility(), options)
	} else {
		made, err = newCycle(l.block(a, part.span, part.span), options)
	}
	if err != nil {
		return err
	}
	s.solver = made
	return nil
}

// mobility returns the diagonal of W = Q·diag(F⁻¹·diag F), and 0 for the unknowns that are not primal.
func (p *Preconditioner) mobility() []float64 {
	l := p.layout
	w := make([]float64, len(l.order))
	for k, part := range l.parts {
		if part.role != primal {
			continue
		}
		response, diagonal := part.of(w), part.of(l.diagonal)
		p.stages[k].solver.solve(response, diagonal, false)
		for i, x := range response {
			// Convection and mass matrices can turn a response round. A node yields no less than it would alone.
			response[i] = max(x, -x, 1) / diagonal[i]
		}
	}
	return w
}

// Apply sets dst to about A⁻¹b. dst may be b.
func (p *Preconditioner) Apply(dst, b []float64) {
	for k, part := range p.layout.parts {
		residual := part.of(p.residual)
		p.stages[k].earlier.Apply(residual, p.solution)
		p.finishStage(k, b, false)
	}
	p.scatter(dst)
}

// ApplyTranspose is the transpose of [Preconditioner.Apply].
func (p *Preconditioner) ApplyTranspose(dst, b []float64) {
	for k, part := range slices.Backward(p.layout.parts) {
		residual := part.of(p.residual)
		p.stages[k].later.Apply(residual, p.solution[part.end:])
		p.finishStage(k, b, true)
	}
	p.scatter(dst)
}

// finishStage solves stage k, whose residual holds what the stages already solved add to its equations.
func (p *Preconditioner) finishStage(k int, b []float64, transposed bool) {
	part := p.layout.parts[k]
	residual := part.of(p.residual)
	for i, unknown := range p.layout.unknowns(part.span) {
		residual[i] = b[unknown] - residual[i]
	}
	p.stages[k].solver.solve(part.of(p.solution), residual, transposed)
}

func (p *Preconditioner) scatter(dst []float64) {
	for i, unknown := range p.layout.order {
		dst[unknown] = p.solution[i]
	}
}

// Work returns the number of multiplications in one application, over that in a product with the matrix.
func (p *Preconditioner) Work() float64 {
	var total float64
	for _, s := range p.stages {
		total += s.solver.work() + s.earlier.work
	}
	return total / float64(max(1, p.entries))
}

// Close frees the hierarchies. Closing twice is harmless.
func (p *Preconditioner) Close() {
	for _, s := range p.stages {
		if s.solver != nil {
			s.solver.close()
		}
	}
	*p = Preconditioner{fields: p.fields}
}

// A division solves with a diagonal matrix.
type division []float64

func (d division) solve(dst, b []float64, _ bool) { floats.DivTo(dst, b, d) }
func (division) work() float64                    { return 0 }
func (division) close()                           {}
