package rom

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// galerkin is the system WᵀR(y₀ + V·a, u) = 0 with the outputs at y₀ + V·a.
// It works for any residual, at the price of a pass over the mesh per call.
type galerkin struct {
	full  pde.System
	basis *basis
	u0    []float64
	// tilt[k] is added to output k, times u − u₀. It cancels the error that
	// rounding and truncation leave in the gradient at the centre.
	tilt              [][]float64
	jacobian, hessian sparse.CSR // work space
	// byState and byControl are the Jacobians at the centre, where a model is
	// evaluated several times.
	byState, byControl *mat.Dense
	// leftover is the rounding error in the residual there, which is taken off.
	leftover []float64
}

// newGalerkin takes the sample at the centre.
func newGalerkin(full pde.System, b *basis, u0 []float64, at *sample) (g *galerkin, err error) {
	g = &galerkin{full: full, basis: b, u0: u0}
	if g.byState, err = project(b.tests(), &at.state, b.states()); err == nil {
		g.byControl, err = g.projectControls(&at.control)
	}
	return g, err
}

// coordinates returns w = (a, u − u₀).
func (g *galerkin) coordinates(a, u []float64) []float64 {
	w := slices.Concat(a, u)
	floats.Sub(w[len(a):], g.u0)
	return w
}

func (g *galerkin) isCenter(a, u []float64) bool {
	return floats.Norm(a, 1) == 0 && floats.Equal(u, g.u0)
}

func (g *galerkin) projectControls(jacobian *sparse.CSR) (*mat.Dense, error) {
	alone := g.basis.controls()
	alone.full.first, alone.reduced.first = 0, 0
	return project(g.basis.tests(), jacobian, []part{alone})
}

func (g *galerkin) Dims() (states, controls, constraints int) {
	_, controls, constraints = g.full.Dims()
	return g.basis.size, controls, constraints
}

func (g *galerkin) Residual(dst, a, u []float64) error {
	if g.isCenter(a, u) {
		clear(dst)
		return nil
	}
	residual := make([]float64, len(g.basis.origin))
	err := g.full.Residual(residual, g.basis.lift(a), u)
	restrict(dst, g.basis.tests(), residual)
	if g.leftover == nil && err == nil {
		g.leftover, err = make([]float64, len(dst)), g.full.Residual(residual, g.basis.origin, g.u0)
		restrict(g.leftover, g.basis.tests(), residual)
	}
	if err == nil {
		floats.Sub(dst, g.leftover)
	}
	return err
}

func (g *galerkin) StateJacobian(dst *sparse.CSR, a, u []float64) error {
	if g.isCenter(a, u) {
		return setDense(dst)(g.byState, nil)
	}
	if err := linalg.Fill("state Jacobian", &g.jacobian, len(g.basis.origin), len(g.basis.origin), g.full.StateJacobian, g.basis.lift(a), u); err != nil {
		return err
	}
	return setDense(dst)(project(g.basis.tests(), &g.jacobian, g.basis.states()))
}

func (g *galerkin) ControlJacobian(dst *sparse.CSR, a, u []float64) error {
	if g.isCenter(a, u) {
		return setDense(dst)(g.byControl, nil)
	}
	var jacobian sparse.CSR
	if err := linalg.Fill("control Jacobian", &jacobian, len(g.basis.origin), len(u), g.full.ControlJacobian, g.basis.lift(a), u); err != nil {
		return err
	}
	return setDense(dst)(g.projectControls(&jacobian))
}

func (g *galerkin) Outputs(dst, a, u []float64) error {
	err := g.full.Outputs(dst, g.basis.lift(a), u)
	g.tiltOutputs(dst, u)
	return err
}

func (g *galerkin) OutputGradient(dst []float64, k int, a, u []float64) error {
	gradient := make([]float64, len(g.basis.origin)+len(u))
	err := g.full.OutputGradient(gradient, k, g.basis.lift(a), u)
	restrict(dst, g.basis.parts, gradient)
	g.tiltGradient(dst, k)
	return err
}

func (g *galerkin) Hessian(dst *sparse.CSR, a, u, weights, adjoint []float64) error {
	full, ok := g.full.(pde.HessianSystem)
	if !ok {
		return fmt.Errorf("rom: the system has no Hessian: %w", errors.ErrUnsupported)
	}
	if adjoint != nil {
		adjoint = g.basis.expand(g.basis.tests(), adjoint)
	}
	if err := full.Hessian(&g.hessian, g.basis.lift(a), u, weights, adjoint); err != nil {
		return err
	}
	size := len(g.basis.origin) + len(u)
	if err := linalg.CheckDims("system's Hessian", &g.hessian, size, size); err != nil {
		return err
	}
	return g.basis.projectHessian(dst, &g.hessian)
}

func (g *galerkin) tiltOutputs(outputs, u []float64) {
	for k, slope := range g.tilt {
		for j, v := range slope {
			outputs[k] += v * (u[j] - g.u0[j])
		}
	}
}

func (g *galerkin) tiltGradient(gradient []float64, k int) {
	if g.tilt != nil {
		floats.Add(gradient[g.basis.size:], g.tilt[k])
	}
}

// setDense returns a function that copies a result into dst, unless it is an error.
func setDense(dst *sparse.CSR) func(*mat.Dense, error) error {
	return func(a *mat.Dense, err error) error {
		if err == nil {
			denseView(dst, a.RawMatrix().Rows, a.RawMatrix().Cols).Copy(a)
		}
		return err
	}
}

// denseView makes dst a full matrix of the given size, and returns a view of it.
func denseView(dst *sparse.CSR, rows, cols int) *mat.Dense {
	if r, c := dst.Dims(); r != rows || c != cols {
		full, _ := sparse.Dense(rows, cols, nil) // the size is not negative
		*dst = *full
	}
	return mat.NewDense(rows, cols, dst.Values())
}
