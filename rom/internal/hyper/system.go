// Package hyper evaluates a reduced system on a weighted sample of the cells, so that its cost does
// not grow with the mesh. This kind of hyperreduction is known as empirical quadrature.
//
// In the reduced coordinates w = (a, u − u₀), the reduced residual is a sum of the shares of the
// cells c. A sample has weights ξ_c ≥ 0, most of which are zero:
//
//	r(w) = Σ r_c(w),    r_ξ(w) = Σ ξ_c·r_c(w).
//
// The sample is a little wrong even at the centre w = 0. But there the Taylor polynomials T of r and
// T_ξ of r_ξ are both known, so the model adds their difference:
//
//	r̃(w) = r_ξ(w) + (T − T_ξ)(w) = T(w) + (r_ξ − T_ξ)(w).
//
// The outputs are treated alike. The polynomials are of first order for the residual, and of second
// order for the outputs. So whatever the weights, the model has the whole mesh's values, gradients
// and Hessian at the centre, and the weights only have to capture the remainder r − T.
//
// Start with [Reduce]. It guesses where the optimizer will go (points.go), tabulates each cell's
// remainder there (remainders.go), and finds weights that reproduce the sums (weights.go).
package hyper

import (
	"errors"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/sparse"
)

// A System is a reduced system on a sample of the cells, with its correction. It implements
// [pde.System] and [pde.HessianSystem], and is not safe for concurrent use.
type System struct {
	whole      *galerkin.System // only for its sizes and its tilt
	sample     *galerkin.System // r_ξ and the sample's outputs
	correction *galerkin.Taylor // T − T_ξ
}

// newSystem returns the system with the given weights.
func (t *training) newSystem(weights []float64) (*System, error) {
	weighted, states, err := t.Cells.Sample(weights)
	if err != nil {
		return nil, err
	}
	if len(states) == 0 {
		return nil, errors.New("the sample has no state")
	}
	// The weighted system has only the states that its cells involve, and so has its basis.
	full := weighted.(pde.System)
	basis := t.Whole.Basis.OnRows(states)

	var center galerkin.Derivatives
	if err := center.Evaluate(full, basis.Origin, t.Whole.U0); err != nil {
		return nil, err
	}
	sample, err := galerkin.New(full, basis, t.Whole.U0, &center)
	if err != nil {
		return nil, err
	}
	correction, err := sample.Taylor(&center, t.hessianAdjoints)
	if err != nil {
		return nil, err
	}
	correction.SubtractFrom(t.taylor)
	return &System{whole: t.Whole, sample: sample, correction: correction}, nil
}

// Dims implements [pde.System].
func (s *System) Dims() (states, controls, constraints int) { return s.whole.Dims() }

// Residual sets dst to r_ξ(w) − r_ξ(0) + (r′(0) − r_ξ′(0))·w. The sample, like any
// galerkin.System, subtracts its value at the centre itself.
func (s *System) Residual(dst, a, u []float64) error {
	if err := s.sample.Residual(dst, a, u); err != nil {
		return err
	}
	w := s.whole.Coordinates(a, u)
	blas64.Gemv(blas.NoTrans, 1, s.correction.Jacobian.RawMatrix(), dense.Vector(w), 1, dense.Vector(dst))
	return nil
}

// StateJacobian implements [pde.System].
func (s *System) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	if err := s.sample.StateJacobian(dst, a, u); err != nil {
		return err
	}
	s.correctJacobian(dst, 0, len(a))
	return nil
}

// ControlJacobian implements [pde.System].
func (s *System) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	if err := s.sample.ControlJacobian(dst, a, u); err != nil {
		return err
	}
	s.correctJacobian(dst, len(a), len(u))
	return nil
}

// correctJacobian adds to dst count columns of the correction's Jacobian, from the given one on.
func (s *System) correctJacobian(dst *sparse.CSR, first, count int) {
	jacobian := dense.View(dst, s.whole.Basis.Size, count)
	jacobian.Add(jacobian, dense.Columns(s.correction.Jacobian, first, count))
}

// Outputs implements [pde.System].
func (s *System) Outputs(dst, a, u []float64) error {
	if err := s.sample.Outputs(dst, a, u); err != nil {
		return err
	}
	w := s.whole.Coordinates(a, u)
	for k, correction := range s.correction.Outputs {
		dst[k] += correction.At(w)
	}
	s.whole.AddTilt(dst, u)
	return nil
}

// OutputGradient implements [pde.System].
func (s *System) OutputGradient(dst []float64, k int, a, u []float64) error {
	if err := s.sample.OutputGradient(dst, k, a, u); err != nil {
		return err
	}
	floats.Add(dst, s.correction.Outputs[k].GradientAt(s.whole.Coordinates(a, u)))
	s.whole.AddTiltGradient(dst, k)
	return nil
}

// Hessian implements [pde.HessianSystem]. The residual's correction is linear, and adds nothing.
func (s *System) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	if err := s.sample.Hessian(dst, a, u, weights, adjoint); err != nil {
		return err
	}
	for k, weight := range weights {
		floats.AddScaled(dst.Values(), weight, s.correction.Outputs[k].Hessian.RawMatrix().Data)
	}
	return nil
}
