package pde

import (
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/pde/internal/state"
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
	return p.secondDerivative(weights, false)
}

// secondDerivative returns the Hessian of weightsᵀg, or Gauss-Newton's matrix.
func (p *Point) secondDerivative(weights []float64, isGaussNewton bool) (sparse.Operator, error) {
	if p.trajectory != nil {
		return p.hessianInTime(weights, isGaussNewton)
	}
	parts, err := p.hessianParts(weights, isGaussNewton)
	if err != nil {
		return nil, err
	}
	return condensed.New(*parts), nil
}

// hessianParts returns those of such a matrix.
func (p *Point) hessianParts(weights []float64, isGaussNewton bool) (*condensed.Parts, error) {
	if isGaussNewton {
		return p.reduce(weights, nil)
	}
	adjoints, err := p.Adjoints()
	if err != nil {
		return nil, err
	}
	adjoint := make([]float64, p.problem.states) // that of the Lagrangian
	withAdjoints := p.numAdjoints()
	blas.MulVec(adjoint, adjoints, weights[:withAdjoints])
	if err := p.addPointwiseAdjoint(adjoint, weights[withAdjoints:]); err != nil {
		return nil, err
	}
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
	return p.secondDerivative(weights, true)
}

// convexWeights returns those of the outputs in a Gauss-Newton Hessian.
func convexWeights(weight float64, multipliers []float64) []float64 {
	weights := []float64{weight}
	for _, multiplier := range multipliers {
		weights = append(weights, max(multiplier, 0))
	}
	return weights
}

var errNoHessian = fmt.Errorf("pde: the system has no Hessian: %w", errors.ErrUnsupported)

// checkWeights checks that there is a Hessian, and a weight for each output.
func (p *Point) checkWeights(weights []float64) error {
	if _, ok := p.problem.system.(HessianSystem); !ok {
		return errNoHessian
	}
	if len(weights) != len(p.outputs) {
		return fmt.Errorf("pde: %d multipliers, for %d constraints", len(weights)-1, len(p.outputs)-1)
	}
	return nil
}

// reduce returns the parts of the reduced Hessian of weightsᵀg + adjointᵀR.
func (p *Point) reduce(weights, adjoint []float64) (*condensed.Parts, error) {
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.assembleControlJacobian(); err != nil {
		return nil, err
	}
	defer p.problem.tally.Since(state.PhaseAssembly, time.Now())
	h := &reducedHessian{point: p}
	if err := cellwise.Hessian(&h.full, p.problem.system.(HessianSystem), p.y, p.u, weights, adjoint); err != nil {
		return nil, err
	}
	size := len(p.y) + len(p.u)
	if err := linalg.CheckDims("system's Hessian", &h.full.Sparse, size, size); err != nil {
		return nil, err
	}
	parts := h.parts()
	if err := p.advanceDuals(); err != nil {
		return nil, err
	}
	if p.duals != nil {
		parts.Stabilized = func() (*condensed.Parts, error) { return h.stabilized(weights) }
	}
	return &parts, nil
}

// parts returns those of the condensed matrix.
func (h *reducedHessian) parts() condensed.Parts {
	p := h.point
	rough := func(dst, x []float64) error { return h.apply(dst, x, state.SensitivityTol) }
	return condensed.Parts{
		Products:   h,
		Rough:      sparse.Products{Rows: len(p.u), Cols: len(p.u), Mul: rough},
		RoughBlock: h.applyRoughly,
		Iterates:   state.Iterates(p.solution),
		Sparse:     &h.full.Sparse,
		Gradients:  h.full.Gradients,
		Curvature:  h.full.Curvature,
		Equation:   p.equation,
		Smoothing:  p.problem.smoothing(),
		Anchored:   h.anchored,
	}
}

// reducedHessian is ZᵀHZ, for the Hessian H in y and u, and Z = [dy/du; I].
type reducedHessian struct {
	point *Point
	full  hessian.Split // H
	dense *mat.Dense    // ZᵀHZ, once it is formed
	// tangent and product are work space, with an entry for each state and control.
	tangent, product []float64
}

// Dims implements [sparse.Operator].
func (h *reducedHessian) Dims() (rows, cols int) { return len(h.point.u), len(h.point.u) }

// ApplyTrans implements [sparse.Operator], for a symmetric one.
func (h *reducedHessian) ApplyTrans(dst, x []float64) error { return h.Apply(dst, x) }

// Apply implements [sparse.Operator].
func (h *reducedHessian) Apply(dst, x []float64) error { return h.apply(dst, x, state.AdjointTol) }

// apply multiplies by Z, H and Zᵀ in turn, with solves to a tolerance.
func (h *reducedHessian) apply(dst, x []float64, tol float64) error {
	p := h.point
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if h.dense != nil {
		blas.MulVec(dst, h.dense, x)
		return nil
	}
	if tol == state.SensitivityTol {
		if err := p.solution.ExpectSolves(); err != nil {
			return err
		}
	}
	h.tangent = memory.Resize(h.tangent, len(p.y)+len(p.u))
	h.product = memory.Resize(h.product, len(h.tangent))
	if err := p.tangentTo(h.tangent, x, h.product[:len(p.y)], tol); err != nil {
		return err
	}
	if err := h.full.Apply(h.product, h.tangent); err != nil {
		return err
	}
	return p.reduceTo(dst, h.product, h.tangent[:len(p.y)], tol)
}

// applyRoughly is apply for the columns of x, to about three digits.
func (h *reducedHessian) applyRoughly(dst, x *mat.Dense) error {
	p := h.point
	p.problem.lock.Lock()
	defer p.problem.lock.Unlock()
	if err := p.solution.ExpectSolves(); err != nil {
		return err
	}
	states, controls := len(p.y), len(p.u)
	_, columns := x.Dims()
	h.tangent = memory.Resize(h.tangent, (states+controls)*columns)
	h.product = memory.Resize(h.product, len(h.tangent))
	stateRows := func(v []float64) *mat.Dense { return mat.NewDense(states, columns, v[:states*columns]) }
	tangents := mat.NewDense(states+controls, columns, h.tangent)
	products := mat.NewDense(states+controls, columns, h.product)

	// These are the steps of tangentTo and reduceTo, with the sign of each solve put off to the end.
	floats.ScaleTo(h.tangent[states*columns:], -1, x.RawMatrix().Data[:controls*columns])
	if err := p.controlJacobian.MulDense(stateRows(h.product), 0, x, 0); err != nil {
		return err
	}
	if err := p.solution.SolveLinearized(stateRows(h.tangent), stateRows(h.product), state.SensitivityTol); err != nil {
		return err
	}
	if err := h.full.MulDense(products, tangents); err != nil {
		return err
	}
	err := p.solution.SolveAdjoint(stateRows(h.tangent), stateRows(h.product), false, state.SensitivityTol)
	if err != nil {
		return err
	}
	if err := p.controlJacobian.MulDenseTrans(dst, stateRows(h.tangent)); err != nil {
		return err
	}
	floats.Sub(dst.RawMatrix().Data[:controls*columns], h.product[states*columns:])
	return nil
}

// DenseTo forms the matrix from the sensitivities, which are solved for all at once.
func (h *reducedHessian) DenseTo(dst *mat.Dense) error {
	h.point.problem.lock.Lock()
	defer h.point.problem.lock.Unlock()
	if h.dense == nil {
		if err := h.form(); err != nil {
			return err
		}
	}
	dst.Copy(h.dense)
	return nil
}

func (h *reducedHessian) form() (err error) {
	p := h.point
	tol := state.AdjointTol
	if p.warm {
		tol = state.SensitivityTol
	}
	if err := p.solveTangents(tol); err != nil {
		return err
	}
	defer p.problem.tally.Since(state.PhaseAssembly, time.Now())
	h.dense, err = h.full.Project(p.tangents)
	return err
}
