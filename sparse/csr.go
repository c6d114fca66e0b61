// Package sparse provides compressed sparse row matrices and linear operators.
//
// A [CSR] separates its pattern, which is fixed and may be shared, from its
// values, which are refilled in place. It is a gonum mat.Matrix, and it shares
// storage with the CSR type of github.com/james-bowman/sparse.
package sparse

import (
	"fmt"
	"slices"

	bowman "github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// CSR is a matrix in compressed sparse row form. The entries of a row may
// come in any order, and repeated entries add up. The zero value is empty.
type CSR struct {
	rows, cols int
	start      []int // row i holds entries start[i] to start[i+1]
	index      []int
	values     []float64
}

// NewCSR returns a matrix that uses the given slices without copying them.
// Row i has columns index[start[i]:start[i+1]]. Nil values mean zeros.
func NewCSR(rows, cols int, start, index []int, values []float64) (*CSR, error) {
	if rows < 0 || cols < 0 {
		return nil, fmt.Errorf("sparse: negative size %d×%d", rows, cols)
	}
	if len(start) != rows+1 || start[0] != 0 || start[rows] != len(index) || !slices.IsSorted(start) {
		return nil, fmt.Errorf("sparse: row starts must be %d numbers that rise from 0 to %d", rows+1, len(index))
	}
	if values == nil {
		values = memory.Make[float64](len(index))
	}
	if len(values) != len(index) {
		return nil, fmt.Errorf("sparse: %d values for %d entries", len(values), len(index))
	}
	for k, j := range index {
		if j < 0 || j >= cols {
			return nil, fmt.Errorf("sparse: entry %d is in column %d of %d", k, j, cols)
		}
	}
	return &CSR{rows, cols, start, index, values}, nil
}

// From returns m as a CSR. A *CSR of this package or of james-bowman/sparse
// keeps its storage; the nonzero entries of any other matrix are copied.
func From(m mat.Matrix) (*CSR, error) {
	rows, cols := m.Dims()
	switch m := m.(type) {
	case *CSR:
		return m, nil
	case *bowman.CSR:
		raw := m.RawMatrix()
		if len(raw.Indptr) == 0 {
			return Assemble(rows, cols, nil)
		}
		return NewCSR(rows, cols, raw.Indptr, raw.Ind, raw.Data)
	case mat.NonZeroDoer:
		if _, symmetric := m.(mat.Symmetric); !symmetric { // those list one triangle
			return Assemble(rows, cols, func(add func(i, j int, v float64)) { m.DoNonZero(add) })
		}
	}
	return Assemble(rows, cols, func(add func(i, j int, v float64)) {
		for k := range rows * cols {
			if v := m.At(k/cols, k%cols); v != 0 {
				add(k/cols, k%cols, v)
			}
		}
	})
}

// Dims returns the numbers of rows and columns.
func (a *CSR) Dims() (rows, cols int) { return a.rows, a.cols }

// At returns an element. Like any mat.Matrix, it panics outside the matrix.
func (a *CSR) At(i, j int) float64 {
	if i < 0 || i >= a.rows || j < 0 || j >= a.cols {
		panic(mat.ErrIndexOutOfRange)
	}
	var sum float64
	index, values := a.Row(i)
	for k, col := range index {
		if col == j {
			sum += values[k]
		}
	}
	return sum
}

// T returns the implicit transpose.
func (a *CSR) T() mat.Matrix { return mat.Transpose{Matrix: a} }

// NNZ returns the number of stored entries.
func (a *CSR) NNZ() int { return len(a.index) }

// Raw returns the matrix's own slices, as [NewCSR] takes them. Only the
// values may be changed.
func (a *CSR) Raw() (start, index []int, values []float64) { return a.start, a.index, a.values }

// Values returns the matrix's own values, in the order of its pattern.
func (a *CSR) Values() []float64 { return a.values }

// Row returns the columns and values of a row, without copying.
func (a *CSR) Row(i int) (index []int, values []float64) {
	lo, hi := a.start[i], a.start[i+1]
	return a.index[lo:hi], a.values[lo:hi]
}

// SetPattern makes a share the pattern of b. It keeps its own storage for
// values where that is large enough, and leaves their contents undefined.
func (a *CSR) SetPattern(b *CSR) {
	*a = CSR{b.rows, b.cols, b.start, b.index, memory.Resize(a.values, len(b.index))}
}

// CloneFrom makes a equal to b, sharing the pattern and copying the values.
func (a *CSR) CloneFrom(b *CSR) {
	a.SetPattern(b)
	copy(a.values, b.values)
}

// SamePattern reports whether a and b store the same entries in the same order.
func (a *CSR) SamePattern(b *CSR) bool {
	same := func(x, y []int) bool {
		return len(x) == len(y) && (len(x) == 0 || &x[0] == &y[0] || slices.Equal(x, y))
	}
	return a.rows == b.rows && a.cols == b.cols && same(a.start, b.start) && same(a.index, b.index)
}

// Transpose returns aᵀ in storage of its own, with sorted rows.
func (a *CSR) Transpose() *CSR {
	t := &CSR{a.cols, a.rows, make([]int, a.cols+2), make([]int, len(a.index)), make([]float64, len(a.index))}
	for _, j := range a.index {
		t.start[j+2]++
	}
	for j := range a.cols {
		t.start[j+2] += t.start[j+1]
	}
	for i := range a.rows {
		index, values := a.Row(i)
		for k, j := range index {
			at := t.start[j+1]
			t.index[at], t.values[at] = i, values[k]
			t.start[j+1]++
		}
	}
	t.start = t.start[:a.cols+1]
	return t
}

// RowRange returns rows [i0, i1) of a, sharing their storage.
func (a *CSR) RowRange(i0, i1 int) *CSR {
	lo, hi := a.start[i0], a.start[i1]
	start := make([]int, i1-i0+1)
	for i := range start {
		start[i] = a.start[i0+i] - lo
	}
	return &CSR{i1 - i0, a.cols, start, a.index[lo:hi:hi], a.values[lo:hi:hi]}
}

// Submatrix returns a copy of the nonzero entries in rows [i0, i1) and
// columns [j0, j1).
func (a *CSR) Submatrix(i0, i1, j0, j1 int) *CSR {
	b := &CSR{rows: i1 - i0, cols: j1 - j0, start: make([]int, 1, i1-i0+1)}
	wanted := func(k int) bool { return j0 <= a.index[k] && a.index[k] < j1 && a.values[k] != 0 }
	count := 0
	for k := a.start[i0]; k < a.start[i1]; k++ {
		if wanted(k) {
			count++
		}
	}
	b.index, b.values = memory.Make[int](count)[:0], memory.Make[float64](count)[:0]
	for i := i0; i < i1; i++ {
		for k := a.start[i]; k < a.start[i+1]; k++ {
			if wanted(k) {
				b.index, b.values = append(b.index, a.index[k]-j0), append(b.values, a.values[k])
			}
		}
		b.start = append(b.start, len(b.index))
	}
	return b
}

// DenseTo copies a into dst, which has the same size.
func (a *CSR) DenseTo(dst *mat.Dense) error {
	if r, c := dst.Dims(); r != a.rows || c != a.cols {
		return fmt.Errorf("sparse: cannot copy a %d×%d matrix into a %d×%d one", a.rows, a.cols, r, c)
	}
	for i := range a.rows {
		row := dst.RawRowView(i)
		clear(row)
		index, values := a.Row(i)
		for k, j := range index {
			row[j] += values[k]
		}
	}
	return nil
}
