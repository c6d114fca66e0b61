package kkt

import (
	"context"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
)

// Dense solves systems directly by the null-space method, forming H and A as
// dense matrices. It suits up to some hundreds of variables. The zero value is
// ready to use.
type Dense struct {
	system   System
	rows     *rowSpace
	cholesky blas64.Triangular
}

// Prepare implements [Solver].
func (d *Dense) Prepare(system System) error {
	d.system = System{}
	err := system.check()
	if err != nil {
		return err
	}
	if d.rows, err = newRowSpace(system.A); err != nil {
		return err
	}
	_, n := system.A.Dims()
	d.cholesky = blas64.Triangular{}
	if system.H == nil && system.Diagonal != nil {
		system.H, _ = sparse.Assemble(n, n, nil) // n is not negative
	}
	if system.H == nil && len(d.rows.sigma) < n && !(system.Shift > 0) {
		return ErrIndefinite
	}
	if system.H != nil && len(d.rows.sigma) < n {
		if err := d.factorize(system); err != nil {
			return err
		}
	}
	d.system = system
	return nil
}

// factorize decomposes P(H + δI)P + γ(I − P), for the projector P on the null
// space. It is definite exactly when H + δI is so on that space.
func (d *Dense) factorize(system System) error {
	h, err := denseOf(system.H)
	if err != nil {
		return err
	}
	n, _ := h.Dims()
	var gamma float64
	for i := range n {
		h.Set(i, i, h.At(i, i)+system.diagonal(i))
		gamma += math.Abs(h.At(i, i)) / float64(n)
	}
	for range 2 {
		for i := range n {
			d.rows.project(h.RawRowView(i))
		}
		h = mat.DenseCopyOf(h.T())
	}
	matrix := blas64.Symmetric{N: n, Stride: n, Data: h.RawMatrix().Data, Uplo: blas.Upper}
	if gamma == 0 {
		gamma = 1
	}
	for _, v := range d.rows.right {
		blas64.Syr(gamma, blas64.Vector{N: n, Inc: 1, Data: v}, matrix)
	}
	diagonal := make([]float64, n)
	for i := range diagonal {
		diagonal[i] = h.At(i, i)
	}
	var ok bool
	if d.cholesky, ok = lapack64.Potrf(matrix); !ok {
		return ErrIndefinite
	}
	for i, before := range diagonal {
		if pivot := h.At(i, i); pivot*pivot <= 1e-14*before {
			return ErrIndefinite
		}
	}
	return nil
}

// Solve implements [Solver].
func (d *Dense) Solve(_ context.Context, s, lambda, g, c []float64) error {
	return d.rows.solve(&d.system, s, lambda, g, c, func(x []float64) error {
		v := blas64.Vector{N: len(x), Inc: 1, Data: x}
		if d.system.H == nil {
			blas64.Scal(-1/d.system.Shift, v)
			return nil
		}
		blas64.Trsv(blas.Trans, d.cholesky, v)
		blas64.Trsv(blas.NoTrans, d.cholesky, v)
		blas64.Scal(-1, v)
		return nil
	})
}
