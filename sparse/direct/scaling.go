package direct

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// scaling holds the diagonals of R and C, where R·A·C is what gets factorized.
// It makes pivot tests independent of units and keeps single precision in
// range. The factors are powers of two, so they add no rounding error.
type scaling struct{ rows, cols []float64 }

// rowsPerTask is the share of one goroutine in a pass over rows.
const rowsPerTask = 4096

// equilibrate writes the values of R·A·C to dst, with the largest entry of
// each row and column near one.
func (s *scaling) equilibrate(dst []float64, a *sparse.CSR, symmetric bool) error {
	n, _ := a.Dims()
	if s.rows == nil {
		s.rows, s.cols = make([]float64, n), make([]float64, n)
	}
	balance := s.rowsThenColumns
	if symmetric {
		balance = s.bothSides
	}
	if err := balance(a); err != nil {
		return err
	}
	start, index, values := a.Raw()
	parallel.Ranges(n, rowsPerTask, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			for k := start[i]; k < start[i+1]; k++ {
				dst[k] = s.rows[i] * values[k] * s.cols[index[k]]
			}
		}
	})
	return nil
}

// bothSides finds R = C by a few sweeps of Ruiz's iteration.
func (s *scaling) bothSides(a *sparse.CSR) error {
	scale, largest := s.rows, s.cols
	for i := range scale {
		scale[i] = 1
	}
	for sweep, changed := 0, true; changed && sweep < 4; sweep++ {
		clear(largest)
		for i := range scale {
			index, values := a.Row(i)
			for k, j := range index {
				size := math.Abs(values[k]) * scale[i] * scale[j]
				if !(size <= math.MaxFloat64) {
					return fmt.Errorf("direct: row %d of the matrix is not finite", i)
				}
				if size > largest[i] {
					largest[i] = size
				}
				if size > largest[j] {
					largest[j] = size
				}
			}
		}
		changed = false
		for i, size := range largest {
			if size == 0 {
				return fmt.Errorf("%w: row %d is zero", ErrSingular, i)
			}
			if size < 0.25 || size > 4 {
				scale[i], changed = scale[i]*reciprocalPowerOfTwo(math.Sqrt(size)), true
			}
		}
	}
	copy(s.cols, scale)
	return nil
}

func (s *scaling) rowsThenColumns(a *sparse.CSR) error {
	n, _ := a.Dims()
	clear(s.cols)
	for i := range n {
		index, values := a.Row(i)
		var largest, poison float64
		for _, v := range values {
			if size := math.Abs(v); size > largest {
				largest = size
			}
			poison += v * 0
		}
		if poison != 0 {
			return fmt.Errorf("direct: row %d of the matrix is not finite", i)
		}
		if largest == 0 {
			return fmt.Errorf("%w: row %d is zero", ErrSingular, i)
		}
		scale := reciprocalPowerOfTwo(largest)
		s.rows[i] = scale
		for k, j := range index {
			if size := math.Abs(values[k]) * scale; size > s.cols[j] {
				s.cols[j] = size
			}
		}
	}
	for j, largest := range s.cols {
		if largest == 0 {
			return fmt.Errorf("%w: column %d is zero", ErrSingular, j)
		}
		s.cols[j] = reciprocalPowerOfTwo(largest)
	}
	return nil
}

func reciprocalPowerOfTwo(x float64) float64 {
	_, exponent := math.Frexp(x)
	return math.Ldexp(1, -max(exponent, -1000))
}

// tile is the number of rows transposed at a time, to stay in the cache.
const tile = 64

// gatherColumns stores the columns of diag(scale)·b one after another.
func gatherColumns(dst []float64, b *mat.Dense, scale []float64) {
	raw := b.RawMatrix()
	parallel.Ranges(raw.Rows, tile+(16*rowsPerTask)/raw.Cols, func(lo, hi int) {
		for ; lo < hi; lo += tile {
			for j := range raw.Cols {
				for i := lo; i < min(hi, lo+tile); i++ {
					dst[j*raw.Rows+i] = scale[i] * raw.Data[i*raw.Stride+j]
				}
			}
		}
	})
}

// scatterColumns is the reverse of gatherColumns.
func scatterColumns(dst *mat.Dense, columns, scale []float64) {
	raw := dst.RawMatrix()
	parallel.Ranges(raw.Rows, tile+(16*rowsPerTask)/raw.Cols, func(lo, hi int) {
		for ; lo < hi; lo += tile {
			for j := range raw.Cols {
				for i := lo; i < min(hi, lo+tile); i++ {
					raw.Data[i*raw.Stride+j] = scale[i] * columns[j*raw.Rows+i]
				}
			}
		}
	})
}
