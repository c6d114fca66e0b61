// Package sliced has sparse matrices in a form for those that multiply many vectors without changing.
//
// It is the sliced ELLPACK format: a few nearby rows of about one length are padded to that and stored side by side.
// Their sums do not wait for each other, and short rows share one loop. A product takes about half as long as with
// compressed rows, and making the matrix as long as a few products.
package sliced

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// height is the number of rows in a slice.
	height = 4
	// window is the number of consecutive rows that are sorted by length. Those of quadratic elements differ so
	// much that padding would otherwise add half to the matrix.
	window = 16 * height
)

// A bundle has one entry of each row of a slice. A row that has run out has a zero there, in a column that
// another uses, so that the numbers of x at empty columns are never read.
type bundle struct {
	columns [height]int32
	values  [height]float64
}

// A Matrix is a copy of a sparse one, without its zeros. The zero value is empty.
type Matrix struct {
	rows int
	// order has the row in each lane of each slice.
	order []int32
	// The bundles of slice s are those from start[s] to start[s+1].
	start   []int
	bundles []bundle
	// partial is the work space of ApplyTrans.
	partial [transposeParts - 1][]float64
}

// New returns a copy of a matrix of fewer than 2³¹ rows and columns.
func New(a *sparse.CSR) *Matrix {
	m := new(Matrix)
	m.Set(a)
	return m
}

// Set makes m such a copy, in its own storage if that is large enough.
func (m *Matrix) Set(a *sparse.CSR) {
	m.rows, _ = a.Dims()
	count := parallel.Count(m.rows, height)
	perTask := 1 + taskBundles*m.rows/max(1, a.NNZ())
	m.start = memory.Resize(m.start, count+1)
	m.order = memory.Resize(m.order, m.rows)
	parallel.Ranges(m.rows, window*parallel.Count(height*perTask, window), func(lo, hi int) {
		for first := lo; first < hi; first += window {
			m.sortWindow(a, first, min(first+window, hi))
		}
	})
	for s := range count {
		m.start[s+1] += m.start[s]
	}
	m.bundles = memory.Resize(m.bundles, m.start[count])
	parallel.Ranges(count, perTask, func(lo, hi int) {
		for s := lo; s < hi; s++ {
			m.fillSlice(a, s)
		}
	})
}

// sortWindow orders some rows by their numbers of entries that are not zero, and puts the length of each of their
// slices where its end will be.
func (m *Matrix) sortWindow(a *sparse.CSR, lo, hi int) {
	var room [window]int64
	keys := room[:hi-lo] // a length, and below it a row
	for k := range keys {
		_, values := a.Row(lo + k)
		var length int64
		for _, value := range values {
			if value != 0 {
				length++
			}
		}
		keys[k] = length<<32 | int64(lo+k)
	}
	slices.Sort(keys)
	for k, key := range keys {
		m.order[lo+k] = int32(key)
		m.start[(lo+k)/height+1] = int(key >> 32) // The last is the longest.
	}
}

// lanes returns the rows of slice s. The last slice may have fewer than the others.
func (m *Matrix) lanes(s int) []int32 { return m.order[s*height : min((s+1)*height, m.rows)] }

// fillSlice puts each row of slice s into its lane.
func (m *Matrix) fillSlice(a *sparse.CSR, s int) {
	bundles := m.bundles[m.start[s]:m.start[s+1]]
	begun := 0 // counts the bundles that an earlier lane has reached
	for lane, row := range m.lanes(s) {
		columns, values := a.Row(int(row))
		next := 0
		for k, value := range values {
			if value == 0 {
				continue
			}
			j := int32(columns[k])
			if next == begun {
				bundles[next] = bundle{columns: [height]int32{j, j, j, j}}
				begun++
			}
			bundles[next].columns[lane] = j
			bundles[next].values[lane] = value
			next++
		}
	}
}

// taskBundles is the work that pays for another goroutine.
const taskBundles = 1 << 14

// Apply sets dst = A·x, for vectors of the right lengths. An infinity in x may spread to a few more rows.
func (m *Matrix) Apply(dst, x []float64) {
	count := len(m.start) - 1
	if len(m.bundles) < 2*taskBundles {
		m.applySlices(dst, x, 0, count)
		return
	}
	size := 1 + taskBundles*count/len(m.bundles)
	parallel.Ranges(count, size, func(lo, hi int) { m.applySlices(dst, x, lo, hi) })
}

func (m *Matrix) applySlices(dst, x []float64, lo, hi int) {
	dst = dst[:m.rows]
	for s := lo; s < hi; s++ {
		var sum0, sum1, sum2, sum3 float64
		bundles := m.bundles[m.start[s]:m.start[s+1]]
		for k := range bundles {
			b := &bundles[k]
			sum0 += b.values[0] * x[b.columns[0]]
			sum1 += b.values[1] * x[b.columns[1]]
			sum2 += b.values[2] * x[b.columns[2]]
			sum3 += b.values[3] * x[b.columns[3]]
		}
		if rows := m.order[s*height:]; len(rows) >= height {
			dst[rows[0]], dst[rows[1]], dst[rows[2]], dst[rows[3]] = sum0, sum1, sum2, sum3
		} else {
			for lane, row := range rows {
				dst[row] = [...]float64{sum0, sum1, sum2}[lane]
			}
		}
	}
}

// transposeParts is the number of parts of the rows that ApplyTrans sums apart. It is fixed, so that the result
// does not depend on the number of threads, and small, since each part takes a pass over a vector.
const transposeParts = 4

// ApplyTrans sets dst = Aᵀ·x, for vectors of the right lengths. Unlike Apply, it is not safe for concurrent use.
func (m *Matrix) ApplyTrans(dst, x []float64) {
	count := len(m.start) - 1
	if len(m.bundles) < 2*taskBundles {
		m.sumSlices(dst, x, 0, count)
		return
	}
	boundary := func(part int) int {
		if part == transposeParts {
			return count
		}
		s, _ := slices.BinarySearch(m.start, len(m.bundles)*part/transposeParts)
		return s
	}
	parallel.For(parallel.Workers(), transposeParts, func(_, part int) {
		sum := dst
		if part > 0 {
			m.partial[part-1] = memory.Resize(m.partial[part-1], len(dst))
			sum = m.partial[part-1]
		}
		m.sumSlices(sum, x, boundary(part), boundary(part+1))
	})
	vector.Ranges(len(dst), func(lo, hi int) {
		for _, sum := range m.partial {
			floats.Add(dst[lo:hi], sum[lo:hi])
		}
	})
}

// sumSlices sets dst to the sum of the rows of some slices, each times its entry of x.
func (m *Matrix) sumSlices(dst, x []float64, lo, hi int) {
	clear(dst)
	for s := lo; s < hi; s++ {
		var factors [height]float64
		for lane, row := range m.lanes(s) {
			factors[lane] = x[row]
		}
		x0, x1, x2, x3 := factors[0], factors[1], factors[2], factors[3]
		bundles := m.bundles[m.start[s]:m.start[s+1]]
		for k := range bundles {
			b := &bundles[k]
			dst[b.columns[0]] += b.values[0] * x0
			dst[b.columns[1]] += b.values[1] * x1
			dst[b.columns[2]] += b.values[2] * x2
			dst[b.columns[3]] += b.values[3] * x3
		}
	}
}
