package fem

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/pointwise"
	"github.com/saddle-opt/saddle/fem/internal/shape"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/solvers"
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
//
// That of an unsteady form describes one instant. It has no values of its own, and
// serves to be given to pde.NewProblem.
type System struct {
	space     *space.Space
	assembler *assembly.Assembler
	// pointwise has the observations, and the constraints at every node.
	pointwise *pointwise.Set
	// outer has the functions of the inner sums that add to the outputs. See outputs.go.
	outer *expr.Map
	// controlBounds are found once, since they can be formulas.
	controlBounds *solvers.Bounds
	ramp          float64
	// arguments holds spare *assembly.Arguments, so that an evaluation need not allocate their vector.
	arguments *sync.Pool
	// transfers has the *space.Transfer of controls from the *space.Space that was last interpolated.
	transfers *sync.Map
	// shape is nil unless a boundary is free.
	shape *shape.Moving
	// problem is nil unless the form is unsteady.
	problem *unsteady.Problem
}

// with returns the system with another assembler of its form, and as yet nothing at points.
func (s System) with(a *assembly.Assembler) *System {
	s.space = a.Space()
	s.assembler = a
	s.transfers = new(sync.Map)
	s.pointwise = new(pointwise.Set)
	s.shape = nil
	s.arguments = &sync.Pool{New: func() any { return new(assembly.Arguments) }}
	return &s
}

// Discretize returns the form's system on a mesh, or the mistakes in the form.
// Later changes to the form do not affect the system.
func (f *Form) Discretize(mesh *Mesh) (*System, error) {
	if err := f.checkFor(mesh); err != nil {
		return nil, err
	}
	resolved, err := f.resolve(mesh)
	if err != nil {
		return nil, err
	}
	free, err := shape.New(resolved, &mesh.mesh)
	if err != nil {
		return nil, err
	}
	s, err := space.New(resolved, &mesh.mesh)
	if err != nil {
		return nil, err
	}
	system := System{ramp: 1, controlBounds: new(solvers.Bounds)}
	system.controlBounds.Lower, system.controlBounds.Upper, err = s.ControlBounds(resolved.ControlBounds, 0)
	if err != nil {
		return nil, err
	}
	system.outer, err = outerFunctions(resolved)
	if err != nil {
		return nil, err
	}
	a, err := assembly.New(s)
	if err != nil {
		return nil, err
	}
	whole := system.with(a)
	if free != nil {
		whole.shape = free.On(a, whole.values)
	}
	whole.pointwise, err = pointwise.New(s)
	if err != nil {
		return nil, err
	}
	if resolved.IsUnsteady() {
		whole.problem, err = whole.newProblem()
		if err != nil {
			return nil, err
		}
	}
	return whole, nil
}

// resolve returns a snapshot of the form that has no totals, on a mesh.
func (f *Form) resolve(mesh *Mesh) (*form.Form, error) {
	// The totals that are constants of the mesh involve only data.
	onlyData := f.form.Snapshot()
	onlyData.Fields = nil
	onlyData.ControlFields = nil
	onlyData.Conditions = nil
	var integrator assembly.Integrator // made on first use
	at := new(assembly.Arguments)

	resolved := f.form.Snapshot()
	return resolved, resolved.Resolve(func(integrals []form.Integral) (float64, error) {
		if integrator == nil {
			s, err := space.New(onlyData, &mesh.mesh)
			if err != nil {
				return 0, err
			}
			integrator = assembly.NewIntegrator(s)
			at.Z = s.Join(nil, nil, make([]float64, s.Controls))
		}
		return integrator.Integrate(integrals, at)
	})
}

// checkFor returns what keeps the form from being put on a mesh.
func (f *Form) checkFor(mesh *Mesh) error {
	if err := f.Err(); err != nil {
		return err
	}
	if err := mesh.checkDim(f.Dim()); err != nil {
		return fmt.Errorf("fem: %w", err)
	}
	if len(f.form.Fields) == 0 || len(f.form.Equation) == 0 {
		return errors.New("fem: the form needs a field and an equation")
	}
	if err := f.checkShapes(); err != nil {
		return err
	}
	if f.form.IsUnsteady() {
		if err := f.checkTime(); err != nil {
			return fmt.Errorf("fem: %w", err)
		}
	}
	cells := float64(mesh.NumCells())
	mostData := cells * float64(len(f.form.Data)*len(mesh.mesh.Reference.Nodes))
	if f.EstimateDofsOn(mesh)+mostData > mostDofs {
		return fmt.Errorf("fem: a mesh of %d cells overflows 32-bit indices", mesh.NumCells())
	}
	return nil
}

// Dims returns the lengths of y and u, and the number of constraints. In time, they are those at one instant.
func (s *System) Dims() (states, controls, constraints int) {
	return s.space.States, s.space.Controls, s.numOutputs() - 1 + len(s.space.Form.Always)
}

// numOutputs counts the objective and the constraints.
func (s *System) numOutputs() int { return s.firstPointwise() + s.NumPointwise() }

// firstPointwise counts the outputs that are made of integrals, which come first.
func (s *System) firstPointwise() int { return len(s.space.Form.Outputs) }

// Ramped returns the system with [Form.Ramp] set to t, or nil if the equation
// does not use the ramp, or is unsteady.
func (s *System) Ramped(t float64) *System {
	if !s.space.Form.UsesRamp() || s.isUnsteady() {
		return nil
	}
	ramped := *s
	ramped.ramp = t
	return &ramped
}

// evaluate checks the lengths of y and u, and calls use with them as the arguments of an assembly.
// Those must not be kept.
func (s *System) evaluate(y, u []float64, use func(at *assembly.Arguments) error) error {
	if err := s.checkSteady(); err != nil {
		return err
	}
	return s.evaluateAt(unsteady.Instant{State: y, Controls: u}, unsteady.OnAll, use)
}

// zeroInstant returns that at which all is 0.
func (s *System) zeroInstant() unsteady.Instant {
	return unsteady.Instant{State: make([]float64, s.space.States), Controls: make([]float64, s.space.Controls)}
}

// evaluateAtZero is evaluate for what does not depend on the point.
func (s *System) evaluateAtZero(use func(at *assembly.Arguments) error) error {
	return s.evaluate(make([]float64, s.space.States), make([]float64, s.space.Controls), use)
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
		return evaluated(dst, nil)
	})
}

// StateJacobian sets dst to ∂R/∂y.
func (s *System) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	err := s.evaluate(y, u, func(at *assembly.Arguments) error { return s.assembler.StateJacobian(dst, at) })
	return evaluated(dst.Values(), err)
}

// ControlJacobian sets dst to ∂R/∂u.
func (s *System) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	err := s.evaluate(y, u, func(at *assembly.Arguments) error { return s.assembler.ControlJacobian(dst, at) })
	return evaluated(dst.Values(), err)
}

// Mass returns the derivative by the state of the terms of [Form.Transient], or
// nil if there are none.
func (s *System) Mass(y, u []float64) (*sparse.CSR, error) {
	if len(s.space.Form.Transient) == 0 && !s.isUnsteady() {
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
		numbers := s.numbers(at)
		gram, err = s.assembler.Gram(numbers.InIntegrals(checked), at)
		return cmp.Or(numbers.Err, err)
	})
	return gram, err
}

// Integrate returns the sum of integrals of the form's fields and controls. For the value of
// a field at a point, integrate it over that [Point].
func (s *System) Integrate(y, u []float64, integrals ...Integral) (float64, error) {
	checked, err := s.checkIntegrals(integrals)
	if err != nil {
		return 0, err
	}
	var sum float64
	err = s.evaluate(y, u, func(at *assembly.Arguments) (err error) {
		numbers := s.numbers(at)
		sum, err = numbers.Integrate(numbers.InIntegrals(checked))
		return cmp.Or(numbers.Err, err)
	})
	return sum, err
}

// numbers returns the values of the form's totals at a point.
func (s *System) numbers(at *assembly.Arguments) *form.Numbers {
	integrate := func(integrals []form.Integral) (sum float64, err error) {
		if s.shape != nil {
			integrals, err = s.shape.InPlace(integrals, at.Z)
		}
		if err != nil {
			return 0, err
		}
		return s.assembler.Integrate(integrals, at)
	}
	return &form.Numbers{Form: s.space.Form, Integrate: integrate}
}

// checkIntegrals returns integrals that are to give a number, as package form holds them.
func (s *System) checkIntegrals(integrals []Integral) ([]form.Integral, error) {
	checked, err := checkedIntegrals(integrals, s.space.Form.CheckOutput)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	return checked, nil
}
