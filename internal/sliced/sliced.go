// Package sliced has sparse matrices in a form for those that multiply many vectors without changing.
//
// It is the sliced ELLPACK format: a few consecutive rows are padded to one length and stored side by side. Their
// sums do not wait for each other, and short rows share one loop. A product takes about half as long as with
// compressed rows, and making the matrix as long as a few products.
package sliced

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// height is the number of rows in a slice.
const height = 4

// A bundle has one entry of each row of a slice. A row that has run out has a zero there, in a column that
// another uses, so that the numbers of x at empty columns are never read.
type bundle struct {
	columns [height]int32
	values  [height]float64
}

// A Matrix is a copy of a sparse one, without its zeros.
type Matrix struct {
	rows int
	// The bundles of slice s are those from start[s] to start[s+1].
	start   []int
	bundles []bundle
}

// New returns a copy of a matrix of fewer than 2³¹ columns.
func New(a *sparse.CSR) *Matrix {
	rows, _ := a.Dims()
	m := &Matrix{
		rows:    rows,
		start:   make([]int, 1, 1+parallel.Count(rows, height)),
		bundles: make([]bundle, 0, a.NNZ()/height),
	}
	for first := 0; first < rows; first += height {
		for i := first; i < min(first+height, rows); i++ {
			columns, values := a.Row(i)
			m.addRow(i-first, columns, values)
		}
		m.start = append(m.start, len(m.bundles))
	}
	m.bundles = slices.Clip(m.bundles)
	return m
}

// addRow puts one into its lane of the slice that is being made.
func (m *Matrix) addRow(lane int, columns []int, values []float64) {
	next := m.start[len(m.start)-1]
	for k, value := range values {
		if value == 0 {
			continue
		}
		j := int32(columns[k])
		if next == len(m.bundles) {
			m.bundles = append(m.bundles, bundle{columns: [height]int32{j, j, j, j}})
		}
		m.bundles[next].columns[lane] = j
		m.bundles[next].values[lane] = value
		next++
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
		if rest := dst[s*height:]; len(rest) >= height {
			rest[0], rest[1], rest[2], rest[3] = sum0, sum1, sum2, sum3
		} else {
			copy(rest, []float64{sum0, sum1, sum2})
		}
	}
}
