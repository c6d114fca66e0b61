// Package tensor evaluates the reduced system of a quadratic residual in closed form, without the
// mesh. In the reduced coordinates w = (a, u − u₀), where the residual at the centre is zero,
//
//	r(w) = L·w + ½·T(w, w),    L = ∂r/∂w at the centre,    T[i,j,k] = ∂²r_i/∂w_j∂w_k.
//
// This equals what package galerkin computes on the mesh, up to rounding. That of a large T is
// in single precision.
//
// [NewTerms] takes the constant second derivatives from the full system, once for a problem.
// [New] projects them on the basis of each model.
package tensor

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/sparse"
)

// A System is a reduced system in closed form. It implements pde.System and pde.HessianSystem, and
// is not safe for concurrent use.
type System struct {
	// onMesh has the sizes and the tilt, and evaluates the outputs unless they are quadratic.
	onMesh  *galerkin.System
	linear  *mat.Dense           // L
	tensor  *Tensor              // T
	outputs []galerkin.Quadratic // nil unless all are quadratic
}

// New returns the closed form of a reduced system, given the full system's derivatives and the
// values of its outputs at the centre.
func New(onMesh *galerkin.System, terms *Terms, center *galerkin.Derivatives, values []float64) (*System, error) {
	basis := onMesh.Basis
	s := &System{
		onMesh: onMesh,
		linear: onMesh.CenterJacobian(),
		tensor: terms.Project(basis.Joint, basis.Size, onMesh.NumCoordinates()),
	}
	for k, fullHessian := range terms.outputHessians {
		gradient := make([]float64, onMesh.NumCoordinates())
		basis.Joint.Restrict(gradient, center.Gradients[k])
		var projected sparse.CSR
		if err := basis.ProjectHessian(&projected, fullHessian); err != nil {
			return nil, err
		}
		hessian, err := sparse.ToDense(&projected)
		if err != nil {
			return nil, err
		}
		s.outputs = append(s.outputs, galerkin.Quadratic{Value: values[k], Gradient: gradient, Hessian: hessian})
	}
	return s, nil
}

// Dims implements pde.System.
func (s *System) Dims() (states, controls, constraints int) { return s.onMesh.Dims() }

// Residual sets dst to L·w + ½·T(w, w).
func (s *System) Residual(dst, a, u []float64) error {
	w := s.onMesh.Coordinates(a, u)
	clear(dst)
	blas64.Gemv(blas.NoTrans, 1, s.linear.RawMatrix(), dense.Vector(w), 0, dense.Vector(dst))
	blas64.Gemv(blas.NoTrans, 0.5, s.tensor.Contract(w).RawMatrix(), dense.Vector(w), 1, dense.Vector(dst))
	return nil
}

// StateJacobian sets dst to ∂r/∂a.
func (s *System) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	s.jacobianColumns(dst, 0, len(a), s.onMesh.Coordinates(a, u))
	return nil
}

// ControlJacobian sets dst to ∂r/∂u.
func (s *System) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	s.jacobianColumns(dst, len(a), len(u), s.onMesh.Coordinates(a, u))
	return nil
}

// jacobianColumns sets dst to count columns of ∂r/∂w = L + T(w, ·), from the given one on.
func (s *System) jacobianColumns(dst *sparse.CSR, first, count int, w []float64) {
	jacobian := dense.View(dst, s.onMesh.Basis.Size, count)
	jacobian.Add(dense.Columns(s.linear, first, count), dense.Columns(s.tensor.Contract(w), first, count))
}

// Outputs implements pde.System.
func (s *System) Outputs(dst, a, u []float64) error {
	if s.outputs == nil {
		return s.onMesh.Outputs(dst, a, u)
	}
	w := s.onMesh.Coordinates(a, u)
	for k, output := range s.outputs {
		dst[k] = output.At(w)
	}
	s.onMesh.AddTilt(dst, u)
	return nil
}

// OutputGradient implements pde.System.
func (s *System) OutputGradient(dst []float64, k int, a, u []float64) error {
	if s.outputs == nil {
		return s.onMesh.OutputGradient(dst, k, a, u)
	}
	copy(dst, s.outputs[k].GradientAt(s.onMesh.Coordinates(a, u)))
	s.onMesh.AddTiltGradient(dst, k)
	return nil
}

// Hessian sets dst to Σ_k weights_k·∇²m_k + Σ_i adjoint_i·T[i,·,·], for the outputs m.
func (s *System) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	size := s.onMesh.NumCoordinates()
	hessian := dense.View(dst, size, size)
	hessian.Zero()
	if s.outputs == nil {
		if err := s.onMesh.Hessian(dst, a, u, weights, nil); err != nil {
			return err
		}
	}
	for k, output := range s.outputs {
		floats.AddScaled(dst.Values(), weights[k], output.Hessian.RawMatrix().Data)
	}
	if adjoint != nil {
		s.tensor.AddHessian(hessian, adjoint)
	}
	return nil
}
