//go:build !cgo

package blas

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

func row(a blas64.General, i int) []float64 { return a.Data[i*a.Stride:][:a.Cols] }

func multiply(dst blas64.General, a []float64, rowStep, colStep, inner int, b Rows) {
	for i := range dst.Rows {
		clear(row(dst, i))
		for k := range inner {
			j := k
			if b.Index != nil {
				j = b.Index[k] - b.Offset
			}
			floats.AddScaled(row(dst, i), a[i*rowStep+k*colStep], row(b.Matrix, j))
		}
	}
}

func sparseMultiply(dst blas64.General, start []int, values []float64, x Rows) {
	for i := range dst.Rows {
		clear(row(dst, i))
		for k := start[i]; k < start[i+1]; k++ {
			if j := x.Index[k] - x.Offset; uint(j) < uint(x.Matrix.Rows) {
				floats.AddScaled(row(dst, i), values[k], row(x.Matrix, j))
			}
		}
	}
}
