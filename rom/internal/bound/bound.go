// Package bound gives a rigorous bound on the error of a reduced model of a [pde.Coercive] problem,
// whose residual is A(u)·y − b(u) with A and b affine in u, and whose outputs g are quadratic.
//
// Let ŷ be the model's state, and p the model's adjoint for an output. Their full residuals are
//
//	r = A(u)·ŷ − b(u)    and    r* = A(u)ᵀp + ∇_y g(ŷ, u).
//
// The error e = y − ŷ solves A(u)·e = −r, so coercivity gives ‖e‖ ≤ ‖r‖/α. Expanding g about ŷ,
// with a curvature of at most γ, then gives
//
//	|g(y) − g(ŷ)| ≤ |pᵀr| + ‖r*‖·‖r‖/α + (γ/2)·(‖r‖/α)².
//
// States are measured by ‖v‖² = vᵀXv, and residuals by the dual norm ‖r‖² = rᵀX⁻¹r.
//
// At every point, both residuals are combinations C·θ of the same few vectors. [New] collects those
// and reduces them to small matrices, so that [Bound.Errors] costs nothing of the mesh's size.
package bound

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A Bound bounds the errors of one model.
type Bound struct {
	coercive *pde.Coercive
	model    *galerkin.System
	layout   layout
	// norm is a small matrix N for which the Euclidean length of N·θ is the dual norm of C·θ.
	norm *mat.Dense
	// tested is WᵀC, which gives pᵀr for an adjoint p in the test space W.
	tested *mat.Dense
}

// New returns the bound for a model, given the full system's derivatives at the centre and the
// factorization of the problem's norm X.
func New(
	model *galerkin.System, center *galerkin.Derivatives, coercive *pde.Coercive, norm *direct.Solver,
) (*Bound, error) {
	operators, err := affineOperators(model, center)
	if err != nil {
		return nil, err
	}
	columns, layout, err := collectColumns(model, center, operators)
	if err != nil {
		return nil, err
	}

	basis := model.Basis
	c := mat.NewDense(len(basis.Origin), len(columns), nil)
	tested := mat.NewDense(basis.Size, len(columns), nil)
	testedColumn := make([]float64, basis.Size)
	for j, column := range columns {
		c.SetCol(j, column)
		basis.Test.Restrict(testedColumn, column)
		tested.SetCol(j, testedColumn)
	}
	factor, err := dualNormFactor(c, norm)
	if err != nil {
		return nil, err
	}
	return &Bound{coercive: coercive, model: model, layout: layout, norm: factor, tested: tested}, nil
}

// dualNormFactor returns N = U·T, where C = Q·T is a QR factorization and QᵀX⁻¹Q = UᵀU is a Cholesky
// one. Then NᵀN = CᵀX⁻¹C. It overwrites C.
//
// The usual way forms the Gram matrix G = CᵀX⁻¹C and takes √(θᵀGθ). That cancels, and loses every
// residual below 1e-8 of its terms.
func dualNormFactor(c *mat.Dense, norm *direct.Solver) (*mat.Dense, error) {
	q, t := dense.QR(c)
	rows, rank := q.Dims()
	riesz := mat.NewDense(rows, rank, nil) // X⁻¹Q
	if err := norm.Solve(riesz, q, false); err != nil {
		return nil, fmt.Errorf("the norm of a coercive problem: %w", err)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(mat.NewSymDense(rank, blas.Inner(q, riesz).RawMatrix().Data)) {
		return nil, errors.New("the norm of a coercive problem is not positive definite")
	}
	var factor mat.Dense
	factor.Mul(cholesky.RawU(), t)
	return &factor, nil
}

// Errors returns the bound for each output, at a solution of the model's system. It is infinite
// where the problem is not coercive.
func (b *Bound) Errors(p *pde.Point) ([]float64, error) {
	adjoints, err := p.Adjoints()
	if err != nil {
		return nil, err
	}
	a := p.State()
	w := b.model.Coordinates(a, p.Controls())
	// These are the coefficients of a function that is affine in u, and of one that is affine in w.
	affineInU := slices.Concat([]float64{1}, w[len(a):])
	affineInW := slices.Concat([]float64{1}, w)

	// r = R(y₀, u) + A(u)·V·a.
	theta := b.coefficients(0, affineInU, b.layout.primal, affineInU, a)
	alpha := b.coercive.Coercivity(p.Controls())
	stateError := b.dualNorm(theta) / alpha
	var testedResidual mat.VecDense
	testedResidual.MulVec(b.tested, theta)

	// The model's outputs differ from g(ŷ) by their tilt, which therefore counts as error too.
	_, outputs := adjoints.Dims()
	tilt := make([]float64, outputs)
	b.model.AddTilt(tilt, p.Controls())

	bounds := make([]float64, outputs)
	for k := range bounds {
		if !(alpha > 0) {
			bounds[k] = math.Inf(1)
			continue
		}
		// r* = ∇_y g(ŷ, u) + A(u)ᵀ·W·adjoint.
		adjoint := mat.Col(nil, k, adjoints)
		firstGradient := b.layout.gradients + k*len(affineInW)
		adjointResidual := b.dualNorm(b.coefficients(firstGradient, affineInW, b.layout.dual, affineInU, adjoint))

		firstOrder := math.Abs(floats.Dot(adjoint, testedResidual.RawVector().Data))
		secondOrder := stateError * (adjointResidual + b.coercive.Curvature*stateError/2)
		bounds[k] = math.Abs(tilt[k]) + firstOrder + secondOrder
	}
	return bounds, nil
}

// coefficients returns θ for a residual that is a source plus A(u) times a combination x of basis
// vectors. The coefficients of the source go to the columns from firstSource on, and affineInU[j]·x
// to the images of the basis under A_j, which begin at firstImage.
func (b *Bound) coefficients(firstSource int, source []float64, firstImage int, affineInU, x []float64) *mat.VecDense {
	_, columns := b.norm.Dims()
	theta := make([]float64, columns)
	copy(theta[firstSource:], source)
	for j, factor := range affineInU {
		floats.ScaleTo(theta[firstImage+j*len(x):][:len(x)], factor, x)
	}
	return mat.NewVecDense(columns, theta)
}

// dualNorm returns that of C·θ.
func (b *Bound) dualNorm(theta *mat.VecDense) float64 {
	var image mat.VecDense
	image.MulVec(b.norm, theta)
	return image.Norm(2)
}
