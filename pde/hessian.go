package pde

import (
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// Hessian implements [solvers.HessianPoint]. A product takes a linearized and
// an adjoint solve, and the dense matrix takes the sensitivities. At a point
// reached by Near, the dense matrix is accurate only to about 1e-3, which
// saves a factorization in each iteration of Newton's method.
func (p *Point) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	weights := append([]float64{weight}, multipliers...)
	if err := p.checkWeights(weights); err != nil {
		return nil, err
	}
	adjoints, err := p.Adjoints()
	if err != nil {
		return nil, err
	}
	adjoint := make([]float64, len(p.y))
	blas.MulVec(adjoint, adjoints, weights)
	return p.reduce(weights, adjoint)
}

// GaussNewton implements [solvers.GaussNewtonPoint]. It leaves out the
// curvature of the state equation, and of constraints with a negative
// multiplier, so it is semidefinite if the outputs are convex in y and u.
func (p *Point) GaussNewton(weight float64, multipliers []float64) (sparse.Operator, error) {
	weights := convexWeights(weight, multipliers)
	if err := p.checkWeights(weights); err != nil {
		return nil, err
	}
	return p.reduce(weights, nil)
}

func convexWeights(weight float64, multipliers []float64) []float64 {
	weights := []float64{weight}
	for _, multiplier := range multipliers {
		weights = append(weights, max(multiplier, 0))
	}
	return weights
}

var errNoHessian = fmt.Errorf("pde: the system has no Hessian: %w", errors.ErrUnsupported)

func (p *Point) checkWeights(weights []float64) error {
	if _, ok := p.problem.system.(HessianSystem); !ok {
		return errNoHessian
	}
	if len(weights) != len(p.outputs) {
		return fmt.Errorf("pde: %d multipliers, for %d constraints", len(weights)-1, len(p.outputs)-1)
	}
	return nil
}

func (p *Point) reduce(weights, adjoint []float64) (sparse.Operator, error) {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.assembleControlJacobian(); err != nil {
		return nil, err
	}
	defer p.problem.tally.Since(phaseAssembly, time.Now())
	h := &reducedHessian{point: p}
	if err := p.problem.system.(HessianSystem).Hessian(&h.full, p.y, p.u, weights, adjoint); err != nil {
		return nil, err
	}
	size := len(p.y) + len(p.u)
	return h, linalg.CheckDims("system's Hessian", &h.full, size, size)
}

// reducedHessian is ZᵀHZ, for the Hessian H in y and u and Z = [dy/du; I].
type reducedHessian struct {
	point *Point
	full  sparse.CSR
	dense *mat.Dense // once formed
}

func (h *reducedHessian) Dims() (rows, cols int)            { return len(h.point.u), len(h.point.u) }
func (h *reducedHessian) ApplyTrans(dst, x []float64) error { return h.Apply(dst, x) }

func (h *reducedHessian) Apply(dst, x []float64) error {
	p, states := h.point, len(h.point.y)
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if len(dst) != len(p.u) || len(x) != len(p.u) {
		return fmt.Errorf("pde: vectors of lengths %d and %d, for %d controls", len(dst), len(x), len(p.u))
	}
	if h.dense != nil {
		blas.MulVec(dst, h.dense, x)
		return nil
	}
	solve := func(v []float64, transposed bool) error {
		sources := mat.NewDense(states, 1, floats.ScaleTo(make([]float64, states), -1, v))
		return p.problem.linear.solve(p, mat.NewDense(states, 1, v), sources, false, transposed, adjointTol)
	}
	tangent, image := append(make([]float64, states), x...), make([]float64, states+len(x))
	if err := p.controlJacobian.Apply(tangent[:states], x); err != nil {
		return err
	}
	if err := solve(tangent[:states], false); err != nil {
		return err
	}
	if err := h.full.Apply(image, tangent); err != nil {
		return err
	}
	if err := solve(image[:states], true); err != nil {
		return err
	}
	err := p.controlJacobian.ApplyTrans(dst, image[:states])
	floats.Add(dst, image[states:])
	return err
}

func (h *reducedHessian) DenseTo(dst *mat.Dense) error {
	p := h.point
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if h.dense == nil {
		tol := adjointTol
		if p.warm {
			tol = sensitivityTol
		}
		if err := p.solveTangents(tol); err != nil {
			return err
		}
		defer p.problem.tally.Since(phaseAssembly, time.Now())
		var err error
		if h.dense, err = h.full.Project(p.tangents, 0, p.tangents, 0); err != nil {
			return err
		}
	}
	dst.Copy(h.dense)
	return nil
}
