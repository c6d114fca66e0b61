package blas

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// The products in this file are too small or too scattered for OpenBLAS, which
// takes a lock and copies both factors at every call.

// fits panics unless a is a well-formed matrix of the given size.
func fits(a blas64.General, rows, cols int) {
	if a.Rows != rows || a.Cols != cols || rows < 0 || cols < 0 || a.Stride < cols ||
		rows > 0 && len(a.Data) < (rows-1)*a.Stride+cols {
		panic(mat.ErrShape)
	}
}

// SmallMul sets dst = op(a)·b, for matrices that fit in the cache. It is
// fastest when b has at least eight columns.
func SmallMul(dst blas64.General, t blas.Transpose, a, b blas64.General) {
	rowStep, colStep := a.Stride, 1
	if t == blas.NoTrans {
		fits(a, dst.Rows, b.Rows)
	} else {
		fits(a, b.Rows, dst.Rows)
		rowStep, colStep = 1, a.Stride
	}
	fits(b, b.Rows, dst.Cols)
	fits(dst, dst.Rows, dst.Cols)
	multiply(dst, a.Data, rowStep, colStep, b.Rows, Rows{Matrix: b})
}

// Rows selects rows Index[k] − Offset of a matrix.
type Rows struct {
	Matrix blas64.General
	Index  []int
	Offset int
}

func (r *Rows) check() {
	fits(r.Matrix, r.Matrix.Rows, r.Matrix.Cols)
	for _, i := range r.Index {
		if uint(i-r.Offset) >= uint(r.Matrix.Rows) {
			panic(mat.ErrIndexOutOfRange)
		}
	}
}

// Sandwich sets dst = Lᵀ·M·R for selected rows L and R. mt is Mᵀ by rows, and
// work has room for a row of L for each row of R.
func Sandwich(dst blas64.General, left Rows, mt []float64, right Rows, work []float64) {
	left.check()
	right.check()
	l, r, width := len(left.Index), len(right.Index), left.Matrix.Cols
	half := blas64.General{Rows: r, Cols: width, Stride: width, Data: work}
	fits(half, r, width)
	fits(blas64.General{Rows: r, Cols: l, Stride: l, Data: mt}, r, l)
	fits(dst, width, right.Matrix.Cols)
	multiply(half, mt, l, 1, l, left)
	multiply(dst, work, 1, width, r, right)
}

// SparseMul sets row i of dst to Σ values[k]·x[k] over k from start[i] to
// start[i+1], where x[k] is the row that x selects, or zero if that is not in
// its matrix. It is the product of compressed sparse rows with a tall matrix.
func SparseMul(dst blas64.General, start []int, values []float64, x Rows) {
	fits(dst, len(start)-1, x.Matrix.Cols)
	fits(x.Matrix, x.Matrix.Rows, x.Matrix.Cols)
	for _, k := range start {
		if k < 0 || k > len(x.Index) || k > len(values) {
			panic(mat.ErrIndexOutOfRange)
		}
	}
	sparseMultiply(dst, start, values, x)
}
