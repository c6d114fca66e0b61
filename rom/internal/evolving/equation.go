package evolving

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/tensor"
	"github.com/saddle-opt/saddle/sparse"
)

// An equation is a reduced one: L·w, plus a nonlinear part, less a defect. It is not safe for concurrent use.
type equation struct {
	frame *frame
	// full is only asked what it depends on.
	full unsteady.Equation
	// linear is L. For a part that is evaluated on cells, it is what the Jacobian of that lacks at w = 0.
	linear *mat.Dense
	// At most one of these is not nil.
	tensor  *tensor.Tensor
	onCells *projected

	// defects has that of each step from the first on, or is nil.
	defects   []float64
	firstStep int
	grid      unsteady.Grid
	product   []float64 // work space
}

// newEquation returns the linear part of one, around the centre of a frame at a time.
func newEquation(f *frame, full unsteady.Equation, t float64) (*equation, error) {
	e := &equation{frame: f, full: full, linear: mat.NewDense(f.Size, f.unknowns(), nil), product: make([]float64, f.Size)}
	return e, newProjected(f, full).addJacobians(e.linear, 1, t)
}

// useCells adds the remainder of an equation on some cells, beyond its linear part at a time.
func (e *equation) useCells(onCells *projected, t float64) error {
	e.onCells = onCells
	return onCells.addJacobians(e.linear, -1, t)
}

func (e *equation) ResidualUses() unsteady.Dependence { return e.full.ResidualUses() | unsteady.OnTime }

func (e *equation) JacobianUses(by unsteady.Argument) unsteady.Dependence {
	return e.full.JacobianUses(by)
}

func (e *equation) Residual(dst []float64, at unsteady.Instant) error {
	w := e.frame.coordinates(at, e.ResidualUses())
	blas.MulVec(dst, e.linear, w)
	switch {
	case e.tensor != nil:
		blas.MulVec(e.product, e.tensor.Contract(w), w)
		floats.AddScaled(dst, 0.5, e.product)
	case e.onCells != nil:
		if err := e.onCells.residual(e.product, at); err != nil {
			return err
		}
		floats.Add(dst, e.product)
	}
	if e.defects != nil {
		// An equation is taken in the middle of its step or at its end.
		step := int(math.Ceil(at.Time/e.grid.Step() - 0.25))
		floats.Sub(dst, e.defects[(step-e.firstStep)*len(dst):][:len(dst)])
	}
	return nil
}

func (e *equation) Jacobian(dst *sparse.CSR, by unsteady.Argument, at unsteady.Instant) error {
	span := e.frame.spanOf(by)
	if span.Size == 0 {
		return dst.Set(e.frame.Size, 0, nil)
	}
	jacobian := dense.View(dst, e.frame.Size, span.Size)
	jacobian.Copy(dense.Columns(e.linear, span.First, span.Size))
	switch {
	case e.tensor != nil && e.JacobianUses(by) != 0:
		contracted := e.tensor.Contract(e.frame.coordinates(at, e.ResidualUses()))
		jacobian.Add(jacobian, dense.Columns(contracted, span.First, span.Size))
	case e.onCells != nil:
		own, err := e.onCells.jacobian(by, at)
		if err != nil {
			return err
		}
		jacobian.Add(jacobian, own)
	}
	return nil
}

func (e *equation) Hessian(dst *sparse.CSR, at unsteady.Instant, adjoint []float64) error {
	switch {
	case e.onCells != nil:
		return e.onCells.hessian(dst, at, adjoint)
	case e.tensor != nil:
		return e.tensor.Hessian(dst, adjoint)
	}
	return e.frame.setEntries(dst)
}

// A projected equation is VᵀF, evaluated on the mesh or on a sample of it.
type projected struct {
	frame *frame
	full  unsteady.Equation
	// The rest is work space.
	vector    []float64
	jacobians [unsteady.NumArguments]sparse.CSR
	second    sparse.CSR
	entries   []entry
}

func newProjected(f *frame, full unsteady.Equation) *projected {
	return &projected{frame: f, full: full, vector: make([]float64, len(f.Origin))}
}

func (p *projected) lift(at unsteady.Instant) unsteady.Instant {
	return p.frame.lift(at, p.full.ResidualUses())
}

func (p *projected) residual(dst []float64, at unsteady.Instant) error {
	if err := p.full.Residual(p.vector, p.lift(at)); err != nil {
		return err
	}
	p.frame.Test.Restrict(dst, p.vector)
	return nil
}

func (p *projected) jacobian(by unsteady.Argument, at unsteady.Instant) (*mat.Dense, error) {
	if err := p.full.Jacobian(&p.jacobians[by], by, p.lift(at)); err != nil {
		return nil, err
	}
	return p.frame.projectJacobian(&p.jacobians[by], by)
}

// addJacobians adds a multiple of the derivative in w to dst, at w = 0 and a time.
func (p *projected) addJacobians(dst *mat.Dense, scale, t float64) error {
	for by := range unsteady.NumArguments {
		jacobian, err := p.jacobian(by, p.frame.center(t))
		if err != nil {
			return err
		}
		span := p.frame.spanOf(by)
		for i := 0; jacobian != nil && i < p.frame.Size; i++ {
			floats.AddScaled(span.Of(dst.RawRowView(i)), scale, jacobian.RawRowView(i))
		}
	}
	return nil
}

func (p *projected) hessian(dst *sparse.CSR, at unsteady.Instant, adjoint []float64) error {
	p.frame.expand(p.vector, adjoint)
	if err := p.full.Hessian(&p.second, p.lift(at), p.vector); err != nil {
		return err
	}
	p.entries = p.entries[:0]
	if err := p.frame.addHessian(&p.entries, 1, &p.second); err != nil {
		return err
	}
	return p.frame.setEntries(dst, p.entries)
}
