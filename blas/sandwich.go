package blas

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// Rows selects rows Index[i] − Offset of a matrix.
type Rows struct {
	Matrix *mat.Dense
	Index  []int
	Offset int
}

// Sandwich is work space for Product. The zero value is ready to use.
type Sandwich struct{ left, right, half, full []float64 }

func (r Rows) gather(buffer []float64) ([]float64, blas64.General) {
	buffer = buffer[:0]
	for _, i := range r.Index {
		buffer = append(buffer, r.Matrix.RawRowView(i-r.Offset)...)
	}
	cols := r.Matrix.RawMatrix().Cols
	return buffer, blas64.General{Rows: len(r.Index), Cols: cols, Stride: cols, Data: buffer}
}

// Product sets dst to Z = Lᵀ·M·R, row by row.
func (s *Sandwich) Product(dst []float64, symmetric bool, mt []float64, left, right Rows) {
	var l, r blas64.General
	s.left, l = left.gather(s.left)
	s.right, r = right.gather(s.right)
	if len(s.half) < r.Rows*l.Cols {
		s.half = make([]float64, 2*r.Rows*l.Cols)
		s.full = make([]float64, l.Cols*r.Cols)
	}
	half := blas64.General{Rows: r.Rows, Cols: l.Cols, Stride: l.Cols, Data: s.half}
	blas64.Gemm(blas.NoTrans, blas.NoTrans, 1, blas64.General{Rows: r.Rows, Cols: l.Rows, Stride: l.Rows, Data: mt}, l, 0, half)
	z := blas64.General{Rows: l.Cols, Cols: r.Cols, Stride: r.Cols, Data: dst}
	if symmetric {
		z.Data = s.full
	}
	blas64.Gemm(blas.Trans, blas.NoTrans, 1, half, r, 0, z)
	if symmetric {
		at := 0
		for j := range z.Rows {
			for k := j; k < z.Rows; k++ {
				dst[at] = z.Data[j*z.Rows+k] + z.Data[k*z.Rows+j]
				at++
			}
		}
	}
}
