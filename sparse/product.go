package sparse

import (
	"fmt"
	"math"
	"slices"
	"sync"

	gonum "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// taskEntries is the work that pays for waking another goroutine.
const taskEntries = 1 << 14

// rowsPerTask returns how many rows hold about taskEntries/width entries.
func (a *CSR) rowsPerTask(width int) int {
	return 1 + taskEntries*a.rows/(1+len(a.index)*width)
}

// Apply sets dst = A·x.
func (a *CSR) Apply(dst, x []float64) error {
	if err := checkProduct(a.rows, a.cols, dst, x); err != nil {
		return err
	}
	if len(a.index) < 2*taskEntries {
		a.applyRows(dst, x, 0, a.rows)
		return nil
	}
	parallel.Ranges(a.rows, a.rowsPerTask(1), func(lo, hi int) { a.applyRows(dst, x, lo, hi) })
	return nil
}

func (a *CSR) applyRows(dst, x []float64, lo, hi int) {
	for i := lo; i < hi; i++ {
		index, values := a.Row(i)
		values = values[:len(index)]
		var sum float64
		for k, j := range index {
			sum += values[k] * x[j]
		}
		dst[i] = sum
	}
}

// ApplyTrans sets dst = Aᵀx.
func (a *CSR) ApplyTrans(dst, x []float64) error {
	if err := checkProduct(a.cols, a.rows, dst, x); err != nil {
		return err
	}
	if !vector.IsScatterShared(a.cols, len(a.index)) {
		clear(dst)
		a.addTransposedRows(dst, x, 0, a.rows)
		return nil
	}
	vector.Scatter(dst, len(a.index), func(dst []float64, part, parts int) {
		lo, hi := vector.RowPart(a.start, part, parts)
		a.addTransposedRows(dst, x, lo, hi)
	})
	return nil
}

func (a *CSR) addTransposedRows(dst, x []float64, lo, hi int) {
	start, index, values := a.start, a.index, a.values[:len(a.index)]
	for i := lo; i < hi; i++ {
		xi := x[i]
		for k := start[i]; k < start[i+1]; k++ {
			dst[index[k]] += values[k] * xi
		}
	}
}

// MulDense sets dst = A·X, where X is the block of rows that starts at row
// offset of a taller matrix whose other rows are zero. With offset 0 and a
// full-height X it is the plain product. dst receives the rows of the product
// from firstRow on, as many as it has.
func (a *CSR) MulDense(dst *mat.Dense, firstRow int, x *mat.Dense, offset int) error {
	rows, width := dst.Dims()
	height, cols := x.Dims()
	if cols != width || firstRow < 0 || firstRow+rows > a.rows || offset < 0 || offset+height > a.cols {
		return fmt.Errorf("sparse: a %d×%d matrix cannot take a %d×%d block at %d to a %d×%d block at %d",
			a.rows, a.cols, height, cols, offset, rows, width, firstRow)
	}
	parallel.Ranges(rows, a.rowsPerTask(1+width/8), func(lo, hi int) {
		out := dst.Slice(lo, hi, 0, width).(*mat.Dense)
		blas.SparseMul(out.RawMatrix(), a.start[firstRow+lo:firstRow+hi+1], a.values, blas.Rows{Matrix: x.RawMatrix(), Index: a.index, Offset: offset})
	})
	return nil
}

// Project returns Wᵀ·B·V, where B is the block of A that starts at (firstRow,
// firstCol) and has as many rows and columns as W and V have rows. B·V is
// never held whole.
func (a *CSR) Project(w *mat.Dense, firstRow int, v *mat.Dense, firstCol int) (*mat.Dense, error) {
	const stripRows, taskRows = 128, 4096
	left, right := w.RawMatrix(), v.RawMatrix()
	if w.IsEmpty() || v.IsEmpty() || firstRow < 0 || firstRow+left.Rows > a.rows || firstCol < 0 || firstCol+right.Rows > a.cols {
		return nil, fmt.Errorf("sparse: a %d×%d matrix has no %d×%d block at (%d, %d)", a.rows, a.cols, left.Rows, right.Rows, firstRow, firstCol)
	}
	sums := make([]*mat.Dense, parallel.Count(left.Rows, taskRows))
	parallel.Ranges(left.Rows, taskRows, func(lo, hi int) {
		sum, term := mat.NewDense(left.Cols, right.Cols, nil), mat.NewDense(left.Cols, right.Cols, nil)
		image := mat.NewDense(min(stripRows, hi-lo), right.Cols, nil).RawMatrix()
		for sums[lo/taskRows] = sum; lo < hi; lo += stripRows {
			image.Rows = min(stripRows, hi-lo)
			start := a.start[firstRow+lo:][:image.Rows+1]
			if start[0] == start[image.Rows] {
				continue
			}
			blas.SparseMul(image, start, a.values, blas.Rows{Matrix: right, Index: a.index, Offset: firstCol})
			rows := left
			rows.Rows, rows.Data = image.Rows, left.Data[lo*left.Stride:]
			blas.SmallMul(term.RawMatrix(), gonum.Trans, rows, image)
			floats.Add(sum.RawMatrix().Data, term.RawMatrix().Data)
		}
	})
	for _, sum := range sums[1:] {
		sums[0].Add(sums[0], sum)
	}
	return sums[0], nil
}

func checkProduct(rows, cols int, dst, x []float64) error {
	if len(dst) != rows || len(x) != cols {
		return fmt.Errorf("sparse: a %d×%d operator cannot map %d numbers to %d", rows, cols, len(x), len(dst))
	}
	return nil
}

// MulDenseTrans sets dst = AᵀX, for an X with few columns.
func (a *CSR) MulDenseTrans(dst, x *mat.Dense) error {
	rows, width := dst.Dims()
	if height, cols := x.Dims(); cols != width || height != a.rows || rows != a.cols {
		return fmt.Errorf("sparse: the transpose of a %d×%d matrix cannot take %d×%d to %d×%d", a.rows, a.cols, height, cols, rows, width)
	}
	// Each half of the rows has a sum of its own. Their number is fixed, and so are the bits.
	room := pairSums.Get().(*[][2]float64)
	defer pairSums.Put(room)
	*room = memory.Resize(*room, 2*rows)
	sums := [2][][2]float64{(*room)[:rows], (*room)[rows:]}
	middle, _ := slices.BinarySearch(a.start, len(a.index)/2)
	bounds := [3]int{0, middle, a.rows}
	workers := min(parallel.Workers(), 1+len(a.index)/taskEntries)
	out := dst.RawMatrix()
	for first := 0; first < width; first += 2 {
		second := min(first+1, width-1)
		parallel.For(workers, len(sums), func(_, half int) {
			a.applyTransToPair(sums[half], x.RawMatrix(), first, second, bounds[half], bounds[half+1])
		})
		for j, pair := range sums[0] {
			out.Data[j*out.Stride+first] = pair[0] + sums[1][j][0]
			out.Data[j*out.Stride+second] = pair[1] + sums[1][j][1]
		}
	}
	return nil
}

var pairSums = sync.Pool{New: func() any { return new([][2]float64) }}

// applyTransToPair sets dst to what the rows from lo to hi give two columns of AᵀX. One pass
// over the matrix takes hardly longer for two than for one.
func (a *CSR) applyTransToPair(dst [][2]float64, x blas64.General, first, second, lo, hi int) {
	clear(dst)
	for i := lo; i < hi; i++ {
		index, values := a.Row(i)
		addScaledPair(dst, index, values, x.Data[i*x.Stride+first], x.Data[i*x.Stride+second])
	}
}

// addScaledPair adds values[k]·(u, v) to dst[index[k]]. Inlined, it would run out of registers.
//
//go:noinline
func addScaledPair(dst [][2]float64, index []int, values []float64, u, v float64) {
	values = values[:len(index)]
	for k, j := range index {
		pair, value := &dst[j], values[k]
		pair[0] += value * u
		pair[1] += value * v
	}
}

// IsSymmetric reports whether a equals its transpose up to rounding, by
// comparing their products with a generic vector.
func (a *CSR) IsSymmetric() bool {
	x, forward, backward := make([]float64, a.rows), make([]float64, a.rows), make([]float64, a.rows)
	for i := range x {
		x[i] = math.Sin(float64(i * i))
	}
	return a.Apply(forward, x) == nil && a.ApplyTrans(backward, x) == nil &&
		floats.Distance(forward, backward, 2) <= 1e-12*floats.Norm(forward, 2)
}
