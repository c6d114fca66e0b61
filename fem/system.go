package fem

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// mostDofs bounds the estimated number of nodal values. Assembly indexes them with 32 bits, and the
// estimate, which is that for a large and compact mesh, can be several times too low.
const mostDofs = math.MaxInt32 / 8

// A System is a form on a mesh: the equation R(y, u) = 0 and its outputs g,
// which are the objective followed by the constraints. The state y holds the
// nodal values that no condition fixes, field by field, and u the controls.
//
// A System is safe for concurrent use. It implements pde.System.
type System struct {
	space     *space.Space
	assembler *assembly.Assembler
	ramp      float64
	// arguments holds spare *assembly.Arguments, so that an evaluation need not allocate their vector.
	arguments *sync.Pool
}

func newSystem(a *assembly.Assembler, ramp float64) *System {
	return &System{
		space:     a.Space(),
		assembler: a,
		ramp:      ramp,
		arguments: &sync.Pool{New: func() any { return new(assembly.Arguments) }},
	}
}

// Discretize returns the form's system on a mesh, or the first mistake in the
// form. Later changes to the form do not affect the system.
func (f *Form) Discretize(mesh *Mesh) (*System, error) {
	if err := f.checkFor(mesh); err != nil {
		return nil, err
	}
	s, err := space.New(f.form.Snapshot(), &mesh.mesh)
	if err != nil {
		return nil, err
	}
	a, err := assembly.New(s)
	if err != nil {
		return nil, err
	}
	return newSystem(a, 1), nil
}

// checkFor returns what keeps the form from being put on a mesh.
func (f *Form) checkFor(mesh *Mesh) error {
	switch {
	case f.err != nil:
		return f.err
	case mesh == nil || mesh.Dim() != f.Dim():
		return fmt.Errorf("fem: the form needs a mesh in %d dimensions", f.Dim())
	case len(f.form.Fields) == 0 || len(f.form.Equation) == 0:
		return errors.New("fem: the form needs a field and an equation")
	}
	cells := float64(mesh.NumCells())
	mostData := cells * float64(len(f.form.Data)*len(f.form.Cell().Nodes))
	if f.EstimateDofs(cells)+mostData > mostDofs {
		return fmt.Errorf("fem: a mesh of %d cells overflows 32-bit indices", mesh.NumCells())
	}
	return nil
}

// Dims returns the lengths of y and u, and the number of constraints.
func (s *System) Dims() (states, controls, constraints int) {
	return s.space.States, s.space.Controls, s.numOutputs() - 1
}

// numOutputs counts the objective and the constraints.
func (s *System) numOutputs() int { return len(s.space.Form.Outputs) }

// Ramped returns the system with [Form.Ramp] set to t, or nil if the equation
// does not use the ramp.
func (s *System) Ramped(t float64) *System {
	if !s.space.Form.UsesRamp() {
		return nil
	}
	ramped := *s
	ramped.ramp = t
	return &ramped
}

// evaluate checks the lengths of y and u, and calls use with them as the arguments of an assembly.
// Those must not be kept.
func (s *System) evaluate(y, u []float64, use func(at *assembly.Arguments) error) error {
	if err := s.checkPoint(y, u); err != nil {
		return err
	}
	at := s.arguments.Get().(*assembly.Arguments)
	at.Z = s.space.Join(at.Z, y, u)
	at.Ramp = s.ramp
	err := use(at)
	at.Adjoint = nil // It is the caller's.
	s.arguments.Put(at)
	return err
}

// evaluateAtZero is evaluate for what does not depend on the point.
func (s *System) evaluateAtZero(use func(at *assembly.Arguments) error) error {
	return s.evaluate(make([]float64, s.space.States), make([]float64, s.space.Controls), use)
}

func (s *System) checkPoint(y, u []float64) error {
	if len(y) != s.space.States || len(u) != s.space.Controls {
		return fmt.Errorf("fem: %d states and %d controls given, for a system with %d and %d",
			len(y), len(u), s.space.States, s.space.Controls)
	}
	return nil
}

// checkRoom returns an error unless dst has the needed length. what names its entries.
func checkRoom(dst []float64, needed int, what string) error {
	if len(dst) != needed {
		return fmt.Errorf("fem: room for %d %s, where there are %d", len(dst), what, needed)
	}
	return nil
}

// Residual sets dst to R(y, u).
func (s *System) Residual(dst, y, u []float64) error {
	if err := checkRoom(dst, s.space.States, "results"); err != nil {
		return err
	}
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		s.assembler.Residual(dst, at)
		return nil
	})
}

// StateJacobian sets dst to ∂R/∂y.
func (s *System) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.evaluate(y, u, func(at *assembly.Arguments) error { return s.assembler.StateJacobian(dst, at) })
}

// ControlJacobian sets dst to ∂R/∂u.
func (s *System) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.evaluate(y, u, func(at *assembly.Arguments) error { return s.assembler.ControlJacobian(dst, at) })
}

// Mass returns the derivative by the state of the terms of [Form.Transient], or
// nil if there are none.
func (s *System) Mass(y, u []float64) (*sparse.CSR, error) {
	if len(s.space.Form.Transient) == 0 {
		return nil, nil
	}
	var mass *sparse.CSR
	err := s.evaluate(y, u, func(at *assembly.Arguments) (err error) {
		mass, err = s.assembler.Mass(at)
		return err
	})
	return mass, err
}

// Gram returns the matrix M in z = (y, u) for which zᵀMz is the sum of integrals
// that are quadratic in the fields and controls, such as a squared norm.
func (s *System) Gram(integrals ...Integral) (*sparse.CSR, error) {
	checked, err := s.checkIntegrals(integrals)
	if err != nil {
		return nil, err
	}
	var gram *sparse.CSR
	err = s.evaluateAtZero(func(at *assembly.Arguments) (err error) {
		gram, err = s.assembler.Gram(checked, at)
		return err
	})
	return gram, err
}

// Integrate returns the sum of integrals of the form's fields and controls.
func (s *System) Integrate(y, u []float64, integrals ...Integral) (float64, error) {
	checked, err := s.checkIntegrals(integrals)
	if err != nil {
		return 0, err
	}
	var sum float64
	err = s.evaluate(y, u, func(at *assembly.Arguments) (err error) {
		sum, err = s.assembler.Integrate(checked, at)
		return err
	})
	return sum, err
}

// checkIntegrals returns integrals that are to give a number, as package form holds them.
func (s *System) checkIntegrals(integrals []Integral) ([]form.Integral, error) {
	checked, err := checkedIntegrals(integrals, s.space.Form.CheckOutput)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	return checked, nil
}
