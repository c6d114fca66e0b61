package direct

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// scaling holds the diagonals of R and C, where R·A·C is what gets factorized.
// It lets pivot tests compare entries of different units, and keeps single precision
// in range. The factors are powers of two, so they add no rounding error.
type scaling struct {
	rows, cols []float64
	// isRough says that pivots are compared only with their columns, which needs less balance than a test for zero.
	isRough bool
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
	vector.RowRanges(start, func(lo, hi int) {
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

// findLargest calls take with ranges of the maxima that the visits to all rows have raised.
// Each goroutine has maxima of its own. It returns the error of the first row that has one.
func (s *scaling) findLargest(a *sparse.CSR, visit rowVisit, take func(first int, maxima []linalg.Magnitude)) error {
	const maxParts, entriesPerPart = 4, 1 << 14
	n, _ := a.Dims()
	parts := min(parallel.Workers(), maxParts, 1+a.NNZ()/entriesPerPart)
	s.maxima = memory.Resize(s.maxima, parts*n)
	start, _, _ := a.Raw()
	var failures [maxParts]error
	parallel.For(parts, parts, func(_, part int) {
		maxima := s.maxima[part*n:][:n]
		clear(maxima)
		lo, hi := vector.RowPart(start, part, parts)
		failures[part] = visit(maxima, lo, hi)
	})
	if err := cmp.Or(failures[:]...); err != nil {
		return err
	}
	parallel.Ranges(n, rowsPerTask, func(lo, hi int) {
		maxima := s.maxima[lo:hi]
		for part := 1; part < parts; part++ {
			for j, size := range s.maxima[part*n+lo:][:len(maxima)] {
				maxima[j] = max(maxima[j], size)
			}
		}
		take(lo, maxima)
	})
	return nil
}

// checkMaxima returns an error if one of those that findLargest has found is zero.
func (s *scaling) checkMaxima(kind string) error {
	if i := slices.Index(s.maxima[:len(s.rows)], 0); i >= 0 {
		return fmt.Errorf("%w: %s %d is zero", ErrSingular, kind, i)
	}
	return nil
}

func notFinite(row int) error { return fmt.Errorf("direct: row %d of the matrix is not finite", row) }

// bothSides finds R = C by a few sweeps of Ruiz's iteration.
func (s *scaling) bothSides(a *sparse.CSR) error {
	const slack = 4.0
	scale := s.rows
	sweeps := s.begin(a)
	start, index, values := a.Raw()
	visit := func(maxima []linalg.Magnitude, lo, hi int) error {
		for i := lo; i < hi; i++ {
			inRow := raiseOnBothSides(maxima, index[start[i]:start[i+1]], values[start[i]:], scale[i], scale)
			if inRow > linalg.MagnitudeOf(math.MaxFloat64) {
				return notFinite(i)
			}
			maxima[i] = max(maxima[i], inRow)
		}
		return nil
	}
	var changed atomic.Bool
	rescale := func(first int, maxima []linalg.Magnitude) {
		isBalanced := true
		for i, size := range maxima {
			if size < linalg.MagnitudeOf(1/slack) || size > linalg.MagnitudeOf(slack) {
				scale[first+i] *= reciprocalRoot(size).Value()
				isBalanced = false
			}
		}
		if !isBalanced {
			changed.Store(true)
		}
	}
	for sweep := range sweeps {
		err := s.findLargest(a, visit, rescale)
		if err == nil && sweep == 0 {
			err = s.checkMaxima("row")
		}
		if err != nil {
			return err
		}
		if !changed.Swap(false) {
			break
		}
	}
	copy(s.cols, scale)
	return nil
}

// begin sets the scales from which Ruiz's iteration starts, and returns its most sweeps.
//
// A rough one starts by bringing down the large diagonal entries that end their rows, as the barrier terms of an interior
// method do. That is most of what the first sweep would achieve.
func (s *scaling) begin(a *sparse.CSR) (sweeps int) {
	const roughSweeps, fullSweeps = 2, 4
	start, index, values := a.Raw()
	parallel.Ranges(len(s.rows), rowsPerTask, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			s.rows[i] = 1
			if last := start[i+1] - 1; s.isRough && last >= start[i] && index[last] == i {
				s.rows[i] = min(reciprocalRoot(linalg.MagnitudeOf(values[last])), linalg.MagnitudeOf(1)).Value()
			}
		}
	})
	if s.isRough {
		return roughSweeps
	}
	return fullSweeps
}

// reciprocalRoot returns the power of two that brings √x into [½, 1).
func reciprocalRoot(x linalg.Magnitude) linalg.Magnitude {
	const mantissaBits, bias = 52, 1023
	exponentOfRoot := (int64(x>>mantissaBits) - bias) >> 1
	return linalg.Magnitude(bias-exponentOfRoot-1) << mantissaBits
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
	visit := func(maxima []linalg.Magnitude, lo, hi int) error {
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
	}
	err := s.findLargest(a, visit, func(first int, maxima []linalg.Magnitude) {
		for j, largest := range maxima {
			s.cols[first+j] = linalg.ReciprocalPowerOfTwo(largest.Value())
		}
	})
	if err != nil {
		return err
	}
	return s.checkMaxima("column")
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
