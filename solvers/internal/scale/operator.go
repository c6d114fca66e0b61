package scale

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/sparse"
)

// Matrix returns diag(left)·a·diag(right), and does not change a. The result is of the same
// kind, so that it suits the same solvers: assembled, condensed, of low rank, or known by its
// products. It is a itself if all factors are 1, and nil stays nil. It may keep the factors.
func Matrix(left []float64, a sparse.Operator, right []float64) sparse.Operator {
	if a == nil || allOnes(left) && allOnes(right) {
		return a
	}
	switch a := a.(type) {
	case *sparse.CSR:
		return condensed.ScaledCSR(left, a, right)
	case *condensed.Matrix:
		return a.Scaled(left, right)
	case *kkt.LowRank:
		// That form must stay symmetric.
		if slices.Equal(left, right) {
			return scaledLowRank(a, right)
		}
	}
	return &scaledOperator{left: left, a: a, right: right}
}

// scaledLowRank returns D·a·D for D = diag(factors), in which each term vvᵀ is (Dv)(Dv)ᵀ.
func scaledLowRank(a *kkt.LowRank, factors []float64) *kkt.LowRank {
	scaled := &kkt.LowRank{Base: condensed.ScaledCSR(factors, a.Base, factors), Weights: a.Weights}
	for _, v := range a.Vectors {
		scaled.Vectors = append(scaled.Vectors, Times(v, factors))
	}
	return scaled
}

// A scaledOperator is diag(left)·a·diag(right), known by its products.
type scaledOperator struct {
	left  []float64
	a     sparse.Operator
	right []float64
	work  []float64
}

// Dims implements [sparse.Operator].
func (o *scaledOperator) Dims() (rows, cols int) { return len(o.left), len(o.right) }

// Apply implements [sparse.Operator].
func (o *scaledOperator) Apply(dst, x []float64) error {
	err := o.a.Apply(dst, o.scaledCopy(x, o.right))
	floats.Mul(dst, o.left)
	return err
}

// ApplyTrans implements [sparse.Operator].
func (o *scaledOperator) ApplyTrans(dst, x []float64) error {
	err := o.a.ApplyTrans(dst, o.scaledCopy(x, o.left))
	floats.Mul(dst, o.right)
	return err
}

// scaledCopy is [Times] in work space, so that repeated products allocate nothing.
func (o *scaledOperator) scaledCopy(x, factors []float64) []float64 {
	o.work = append(o.work[:0], x...)
	floats.Mul(o.work, factors)
	return o.work
}

// DenseTo lets [sparse.ToDense] use any fast way that a has of forming its matrix.
func (o *scaledOperator) DenseTo(dst *mat.Dense) error {
	dense, err := sparse.ToDense(o.a)
	if err != nil {
		return err
	}
	for i, factor := range o.left {
		row := floats.MulTo(dst.RawRowView(i), dense.RawRowView(i), o.right)
		floats.Scale(factor, row)
	}
	return nil
}

// Preconditioner adapts one that expects systems in a problem's own units to systems in
// these. Nil stays nil.
//
// With S = diag(units of x, units of λ), a saddle-point matrix K is S·K·S/Objective when
// scaled, and so the inverse of that is S⁻¹·K⁻¹·(Objective·S⁻¹).
func (u Units) Preconditioner(own kkt.Preconditioner) kkt.Preconditioner {
	if own == nil || u.AreOwn() {
		return own
	}
	return func(scaled kkt.System, effort int) (sparse.Operator, error) {
		inverse, err := own(u.ownSystem(scaled), effort)
		if err != nil {
			return nil, err
		}
		unknowns := slices.Concat(u.Variables, u.Multipliers())
		equations := slices.Concat(u.Gradient(), u.Constraints)
		return Matrix(Quotients(1, unknowns), inverse, equations), nil
	}
}

// ownSystem takes a system from these units back to the problem's own. Its shift is no
// multiple of the identity there, and so becomes part of the diagonal.
func (u Units) ownSystem(scaled kkt.System) kkt.System {
	perVariable := Quotients(1, u.Variables)
	gradient := u.Gradient()
	diagonal := make([]float64, len(gradient))
	copy(diagonal, scaled.Diagonal)
	for j, entry := range diagonal {
		diagonal[j] = (entry + scaled.Shift) * gradient[j] * perVariable[j]
	}
	return kkt.System{
		H:          Matrix(gradient, scaled.H, perVariable),
		A:          Matrix(u.Constraints, scaled.A, perVariable),
		Diagonal:   diagonal,
		Regularize: scaled.Regularize,
	}
}
