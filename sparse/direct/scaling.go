package direct

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// scaling holds the diagonals of R and C, where R·A·C is what gets factorized.
// It lets pivot tests compare entries of different units, and keeps single precision
// in range. The factors are powers of two, so they add no rounding error.
type scaling struct {
	rows, cols []float64
	// maxima is work space.
	maxima []linalg.Magnitude
}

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
			scale, cols := s.rows[i], s.cols
			row := values[start[i]:start[i+1]]
			scaled := dst[start[i]:][:len(row)]
			for k, j := range index[start[i]:][:len(row)] {
				scaled[k] = scale * row[k] * cols[j]
			}
		}
	})
	return nil
}

// A rowVisit raises some maxima, from the rows from lo to hi.
type rowVisit func(maxima []linalg.Magnitude, lo, hi int) error

// findLargest sets largest[j] to the maximum that the visits to all rows have raised it to.
// Each goroutine has maxima of its own. It returns the error of the first row that has one.
func (s *scaling) findLargest(largest []float64, a *sparse.CSR, visit rowVisit) error {
	const maxParts, entriesPerPart = 4, 1 << 15
	n := len(largest)
	parts := min(parallel.Workers(), maxParts, 1+a.NNZ()/entriesPerPart)
	s.maxima = memory.Resize(s.maxima, parts*n)
	start, _, _ := a.Raw()
	firstRow := func(part int) int {
		if part == parts {
			return n
		}
		row, _ := slices.BinarySearch(start, a.NNZ()/parts*part)
		return row
	}
	var failures [maxParts]error
	parallel.For(parts, parts, func(_, part int) {
		maxima := s.maxima[part*n:][:n]
		clear(maxima)
		failures[part] = visit(maxima, firstRow(part), firstRow(part+1))
	})
	for j := range largest {
		size := s.maxima[j]
		for part := 1; part < parts; part++ {
			size = max(size, s.maxima[part*n+j])
		}
		largest[j] = size.Value()
	}
	return cmp.Or(failures[:]...)
}

func notFinite(row int) error { return fmt.Errorf("direct: row %d of the matrix is not finite", row) }

// bothSides finds R = C by a few sweeps of Ruiz's iteration.
func (s *scaling) bothSides(a *sparse.CSR) error {
	const maxSweeps, slack = 4, 4.0
	scale, largest := s.rows, s.cols
	for i := range scale {
		scale[i] = 1
	}
	visit := func(maxima []linalg.Magnitude, lo, hi int) error {
		for i := lo; i < hi; i++ {
			index, values := a.Row(i)
			inRow := raiseOnBothSides(maxima, index, values, scale[i], scale)
			if !linalg.Finite(inRow.Value()) {
				return notFinite(i)
			}
			maxima[i] = max(maxima[i], inRow)
		}
		return nil
	}
	for sweep, changed := 0, true; changed && sweep < maxSweeps; sweep++ {
		if err := s.findLargest(largest, a, visit); err != nil {
			return err
		}
		changed = false
		for i, size := range largest {
			if size == 0 {
				return fmt.Errorf("%w: row %d is zero", ErrSingular, i)
			}
			if size < 1/slack || size > slack {
				scale[i] *= linalg.ReciprocalPowerOfTwo(math.Sqrt(size))
				changed = true
			}
		}
	}
	copy(s.cols, scale)
	return nil
}

// raiseOnBothSides raises the maxima of the columns to a scaled row, and returns its own.
func raiseOnBothSides(
	maxima []linalg.Magnitude, index []int, values []float64, own float64, scale []float64,
) linalg.Magnitude {
	var largest linalg.Magnitude
	values = values[:len(index)]
	maxima = maxima[:len(scale)]
	for k, j := range index {
		size := linalg.MagnitudeOf(values[k] * own * scale[j])
		largest = max(largest, size)
		maxima[j] = max(maxima[j], size)
	}
	return largest
}

func (s *scaling) rowsThenColumns(a *sparse.CSR) error {
	err := s.findLargest(s.cols, a, func(maxima []linalg.Magnitude, lo, hi int) error {
		for i := lo; i < hi; i++ {
			index, values := a.Row(i)
			values = values[:len(index)]
			var largest linalg.Magnitude
			for _, v := range values {
				largest = max(largest, linalg.MagnitudeOf(v))
			}
			if !linalg.Finite(largest.Value()) {
				return notFinite(i)
			}
			if largest == 0 {
				return fmt.Errorf("%w: row %d is zero", ErrSingular, i)
			}
			scale := linalg.ReciprocalPowerOfTwo(largest.Value())
			s.rows[i] = scale
			for k, j := range index {
				maxima[j] = max(maxima[j], linalg.MagnitudeOf(values[k]*scale))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for j, largest := range s.cols {
		if largest == 0 {
			return fmt.Errorf("%w: column %d is zero", ErrSingular, j)
		}
		s.cols[j] = linalg.ReciprocalPowerOfTwo(largest)
	}
	return nil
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
