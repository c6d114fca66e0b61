// Package galerkin projects a pde.System on a basis. With the reduced coordinates w = (a, u − u₀),
// the reduced residual and outputs are
//
//	r(w)   = WᵀR(y₀ + V·a, u)
//	m_k(w) = g_k(y₀ + V·a, u) + t_kᵀ(u − u₀)
//
// where t_k is a small correction, the tilt. That is again a pde.System, with the state a, so
// package pde solves it and finds its adjoints as it does for any other.
//
// [System] follows these formulas to the letter, with a pass over the mesh in each call. Packages
// tensor and hyper build on it, and avoid that pass.
package galerkin

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// A System is the projection of a full system, evaluated on the mesh. It works for any residual.
// It implements [pde.System] and [pde.HessianSystem], and is not safe for concurrent use.
type System struct {
	Full  pde.System
	Basis *subspace.Basis
	// U0 has the controls at the centre.
	U0 []float64
	// ByState and ByControl are ∂r/∂a and ∂r/∂u at the centre, where a model is evaluated several times.
	ByState, ByControl *mat.Dense
	// Tilt has t_k for each output, or is nil for zeros. The builder sets it to cancel the error that
	// rounding and truncation leave in the gradient at the centre.
	Tilt [][]float64

	// centerResidual is WᵀR(y₀, u₀), found on first use. For the whole mesh it is the rounding error
	// of the state solve. It is subtracted from r, so that a = 0 solves the system at u₀ exactly.
	centerResidual []float64
	// The rest is work space.
	jacobian sparse.CSR
	hessian  hessian.Split
}

// New returns the projection of a system, given its derivatives at the centre.
func New(full pde.System, basis *subspace.Basis, u0 []float64, center *Derivatives) (*System, error) {
	byState, err := basis.ProjectStateJacobian(&center.ByState)
	if err != nil {
		return nil, err
	}
	byControl, err := basis.ProjectControlJacobian(&center.ByControl)
	if err != nil {
		return nil, err
	}
	return &System{Full: full, Basis: basis, U0: u0, ByState: byState, ByControl: byControl}, nil
}

// NumCoordinates returns the length of w.
func (s *System) NumCoordinates() int { return s.Basis.Size + len(s.U0) }

// Coordinates returns w = (a, u − u₀).
func (s *System) Coordinates(a, u []float64) []float64 {
	w := slices.Concat(a, u)
	floats.Sub(w[len(a):], s.U0)
	return w
}

// Arguments is the inverse of [System.Coordinates]. The a that it returns is part of w.
func (s *System) Arguments(w []float64) (a, u []float64) {
	size := s.Basis.Size
	return w[:size], floats.AddTo(make([]float64, len(s.U0)), s.U0, w[size:])
}

func (s *System) isCenter(a, u []float64) bool {
	return floats.Norm(a, 1) == 0 && floats.Equal(u, s.U0)
}

// Dims implements [pde.System].
func (s *System) Dims() (states, controls, constraints int) {
	_, controls, constraints = s.Full.Dims()
	return s.Basis.Size, controls, constraints
}

// Residual sets dst to WᵀR(y₀ + V·a, u) − WᵀR(y₀, u₀).
func (s *System) Residual(dst, a, u []float64) error {
	if s.isCenter(a, u) {
		clear(dst)
		return nil
	}
	residual := make([]float64, len(s.Basis.Origin))
	if err := s.Full.Residual(residual, s.Basis.Lift(a), u); err != nil {
		return err
	}
	s.Basis.Test.Restrict(dst, residual)

	if s.centerResidual == nil {
		if err := s.Full.Residual(residual, s.Basis.Origin, s.U0); err != nil {
			return err
		}
		s.centerResidual = make([]float64, len(dst))
		s.Basis.Test.Restrict(s.centerResidual, residual)
	}
	floats.Sub(dst, s.centerResidual)
	return nil
}

// StateJacobian sets dst to Wᵀ·(∂R/∂y)·V.
func (s *System) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	if s.isCenter(a, u) {
		dense.Store(dst, s.ByState)
		return nil
	}
	if err := fillStateJacobian(&s.jacobian, s.Full, s.Basis.Lift(a), u); err != nil {
		return err
	}
	projected, err := s.Basis.ProjectStateJacobian(&s.jacobian)
	if err != nil {
		return err
	}
	dense.Store(dst, projected)
	return nil
}

// ControlJacobian sets dst to Wᵀ·(∂R/∂u).
func (s *System) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	if s.isCenter(a, u) {
		dense.Store(dst, s.ByControl)
		return nil
	}
	var jacobian sparse.CSR
	if err := fillControlJacobian(&jacobian, s.Full, s.Basis.Lift(a), u); err != nil {
		return err
	}
	projected, err := s.Basis.ProjectControlJacobian(&jacobian)
	if err != nil {
		return err
	}
	dense.Store(dst, projected)
	return nil
}

// Outputs sets dst to m.
func (s *System) Outputs(dst, a, u []float64) error {
	if err := s.Full.Outputs(dst, s.Basis.Lift(a), u); err != nil {
		return err
	}
	s.AddTilt(dst, u)
	return nil
}

// OutputGradient sets dst to ∇m_k = Zᵀ∇g_k + (0, t_k), where Z = diag(V, I).
func (s *System) OutputGradient(dst []float64, k int, a, u []float64) error {
	gradient := make([]float64, len(s.Basis.Origin)+len(u))
	if err := s.Full.OutputGradient(gradient, k, s.Basis.Lift(a), u); err != nil {
		return err
	}
	s.Basis.Joint.Restrict(dst, gradient)
	s.AddTiltGradient(dst, k)
	return nil
}

// Hessian sets dst to Zᵀ·H·Z, where H is the full Hessian of weightsᵀg + (W·adjoint)ᵀR.
func (s *System) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	full, ok := s.Full.(pde.HessianSystem)
	if !ok {
		return fmt.Errorf("rom: the system has no Hessian: %w", errors.ErrUnsupported)
	}
	if adjoint != nil {
		adjoint = s.Basis.Test.Expand(adjoint)
	}
	if err := cellwise.Hessian(&s.hessian, full, s.Basis.Lift(a), u, weights, adjoint); err != nil {
		return err
	}
	size := len(s.Basis.Origin) + len(u)
	if err := linalg.CheckDims("system's Hessian", &s.hessian.Sparse, size, size); err != nil {
		return err
	}
	return s.Basis.ProjectHessian(dst, &s.hessian)
}

// AddTilt adds t_kᵀ(u − u₀) to each output k.
func (s *System) AddTilt(outputs, u []float64) {
	for k, tilt := range s.Tilt {
		for j, slope := range tilt {
			outputs[k] += slope * (u[j] - s.U0[j])
		}
	}
}

// AddTiltGradient adds (0, t_k) to the gradient of output k with respect to w.
func (s *System) AddTiltGradient(gradient []float64, k int) {
	if s.Tilt != nil {
		floats.Add(gradient[s.Basis.Size:], s.Tilt[k])
	}
}
