package galerkin

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/sparse"
)

// A Quadratic is the polynomial q(w) = Value + Gradientᵀw + ½·wᵀ·Hessian·w.
type Quadratic struct {
	Value    float64
	Gradient []float64
	Hessian  *mat.Dense
}

// At returns q(w).
func (q *Quadratic) At(w []float64) float64 {
	return q.Value + floats.Dot(w, q.gradientPlus(0.5, w))
}

// GradientAt returns ∇q(w).
func (q *Quadratic) GradientAt(w []float64) []float64 {
	return q.gradientPlus(1, w)
}

// gradientPlus returns Gradient + factor·Hessian·w.
func (q *Quadratic) gradientPlus(factor float64, w []float64) []float64 {
	sum := slices.Clone(q.Gradient)
	blas64.Gemv(blas.NoTrans, factor, q.Hessian.RawMatrix(), dense.Vector(w), 1, dense.Vector(sum))
	return sum
}

// A Taylor has the Taylor polynomials of a reduced system at its centre w = 0. They are of first
// order for the residual, which is zero there, and of second order for the outputs.
type Taylor struct {
	// Jacobian is ∂r/∂w.
	Jacobian *mat.Dense
	Outputs  []Quadratic
}

// Taylor returns the system's polynomials, given the full derivatives at the centre. Call it before
// the tilt is set.
//
// The Hessian of output k is that of the Lagrangian m_k + adjoints[k]ᵀr, and so includes the
// curvature of the equation. A nil adjoint leaves that out, as the Gauss-Newton method does.
func (s *System) Taylor(center *Derivatives, adjoints [][]float64) (*Taylor, error) {
	a := make([]float64, s.Basis.Size)
	values := make([]float64, len(center.Gradients))
	if err := s.Outputs(values, a, s.U0); err != nil {
		return nil, err
	}
	taylor := &Taylor{Jacobian: s.CenterJacobian()}
	size := s.NumCoordinates()
	for k, value := range values {
		gradient := make([]float64, size)
		s.Basis.Joint.Restrict(gradient, center.Gradients[k])
		var hessian sparse.CSR
		if err := s.Hessian(&hessian, a, s.U0, dense.Unit(len(values), k), adjoints[k]); err != nil {
			return nil, err
		}
		output := Quadratic{Value: value, Gradient: gradient, Hessian: dense.View(&hessian, size, size)}
		taylor.Outputs = append(taylor.Outputs, output)
	}
	return taylor, nil
}

// CenterJacobian returns ∂r/∂w = [∂r/∂a ∂r/∂u] at the centre, as a new matrix.
func (s *System) CenterJacobian() *mat.Dense {
	var jacobian mat.Dense
	jacobian.Augment(s.ByState, s.ByControl)
	return &jacobian
}

// SubtractFrom replaces t by other − t.
func (t *Taylor) SubtractFrom(other *Taylor) {
	t.Jacobian.Sub(other.Jacobian, t.Jacobian)
	for k, minuend := range other.Outputs {
		q := &t.Outputs[k]
		q.Value = minuend.Value - q.Value
		floats.SubTo(q.Gradient, minuend.Gradient, q.Gradient)
		q.Hessian.Sub(minuend.Hessian, q.Hessian)
	}
}
