package blas

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// stripRows is the height of the strips that goroutines work on.
const stripRows = 2048

func strip(a blas64.General, lo, hi int) blas64.General {
	a.Rows, a.Data = hi-lo, a.Data[lo*a.Stride:]
	return a
}

// Inner returns aᵀb for two tall matrices with the same number of rows.
func Inner(a, b *mat.Dense) *mat.Dense {
	ra, rb := a.RawMatrix(), b.RawMatrix()
	size := ra.Cols * rb.Cols
	parts := make([]float64, parallel.Count(ra.Rows, stripRows)*size)
	parallel.Ranges(ra.Rows, stripRows, func(lo, hi int) {
		part := blas64.General{Rows: ra.Cols, Cols: rb.Cols, Stride: rb.Cols, Data: parts[lo/stripRows*size:][:size]}
		blas64.Gemm(blas.Trans, blas.NoTrans, 1, strip(ra, lo, hi), strip(rb, lo, hi), 0, part)
	})
	for at := size; at < len(parts); at += size {
		floats.Add(parts[:size], parts[at:at+size])
	}
	return mat.NewDense(ra.Cols, rb.Cols, parts[:size:size])
}

// MulAdd sets dst = alpha·a·b + beta·dst for a tall a and a small b.
func MulAdd(dst *mat.Dense, alpha float64, a, b *mat.Dense, beta float64) {
	ra, rb, rd := a.RawMatrix(), b.RawMatrix(), dst.RawMatrix()
	parallel.Ranges(ra.Rows, stripRows, func(lo, hi int) {
		blas64.Gemm(blas.NoTrans, blas.NoTrans, alpha, strip(ra, lo, hi), rb, beta, strip(rd, lo, hi))
	})
}

// MulVec sets dst = a·x for a tall a.
func MulVec(dst []float64, a *mat.Dense, x []float64) {
	ra := a.RawMatrix()
	parallel.Ranges(ra.Rows, stripRows, func(lo, hi int) {
		blas64.Gemv(blas.NoTrans, 1, strip(ra, lo, hi), blas64.Vector{N: len(x), Inc: 1, Data: x},
			0, blas64.Vector{N: hi - lo, Inc: 1, Data: dst[lo:hi]})
	})
}

// MulVecTrans sets dst = aᵀx for a tall a.
func MulVecTrans(dst []float64, a *mat.Dense, x []float64) {
	ra := a.RawMatrix()
	parts := make([]float64, parallel.Count(ra.Rows, stripRows)*ra.Cols)
	parallel.Ranges(ra.Rows, stripRows, func(lo, hi int) {
		blas64.Gemv(blas.Trans, 1, strip(ra, lo, hi), blas64.Vector{N: hi - lo, Inc: 1, Data: x[lo:hi]},
			0, blas64.Vector{N: ra.Cols, Inc: 1, Data: parts[lo/stripRows*ra.Cols:]})
	})
	clear(dst)
	for at := 0; at < len(parts); at += ra.Cols {
		floats.Add(dst, parts[at:at+ra.Cols])
	}
}
