package fieldsplit

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse"
)

// taskRows is the number of rows that a thread takes at a time.
const taskRows = 512

// An operator is a matrix in a form for fast products.
type operator struct {
	*sliced.Matrix
	work float64 // the multiplications in a product
}

func newOperator(a *sparse.CSR) operator { return operator{sliced.New(a), float64(a.NNZ())} }

// block returns a copy of some rows and columns of a, numbered by their positions in the spans. It keeps stored
// zeros, so that its pattern does not depend on the values.
func (l *layout) block(a *sparse.CSR, rows, cols span) *sparse.CSR {
	unknowns := l.unknowns(rows)
	start := make([]int, rows.len()+1)
	if cols.len() == 0 {
		return wrap(cols.len(), start, nil, nil)
	}
	parallel.Ranges(rows.len(), taskRows, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, _ := a.Row(unknowns[i])
			count := 0
			for _, j := range columns {
				if cols.has(l.position[j]) {
					count++
				}
			}
			start[i+1] = count
		}
	})
	for i := range unknowns {
		start[i+1] += start[i]
	}
	index, values := memory.Make[int](start[rows.len()]), memory.Make[float64](start[rows.len()])
	parallel.Ranges(rows.len(), taskRows, func(lo, hi int) {
		at := start[lo]
		for _, unknown := range unknowns[lo:hi] {
			columns, entries := a.Row(unknown)
			for k, j := range columns {
				if cols.has(l.position[j]) {
					index[at], values[at] = l.position[j]-cols.start, entries[k]
					at++
				}
			}
		}
	})
	return wrap(cols.len(), start, index, values)
}

// wrap returns the matrix of slices that fit together by construction.
func wrap(cols int, start, index []int, values []float64) *sparse.CSR {
	a, err := sparse.NewCSR(len(start)-1, cols, start, index, values)
	if err != nil {
		panic(err)
	}
	return a
}

// An accumulator is a sparse sum of rows.
type accumulator struct {
	columns []int
	values  []float64 // for every column
	isUsed  []bool
}

func newAccumulator(cols int) *accumulator {
	return &accumulator{values: make([]float64, cols), isUsed: make([]bool, cols)}
}

// addRow adds a multiple of row i of a.
func (s *accumulator) addRow(factor float64, a *sparse.CSR, i int) {
	if factor == 0 {
		return
	}
	columns, entries := a.Row(i)
	entries = entries[:len(columns)]
	values, isUsed := s.values, s.isUsed[:len(s.values)]
	for k, j := range columns {
		values[j] += factor * entries[k]
		if !isUsed[j] {
			isUsed[j] = true
			s.columns = append(s.columns, j)
		}
	}
}

func (s *accumulator) reset() {
	for _, j := range s.columns {
		s.values[j], s.isUsed[j] = 0, false
	}
	s.columns = s.columns[:0]
}

// sumRows returns the square matrix whose row i is what a function adds to an empty sum. Calls with the same worker,
// which is below [parallel.Workers], never overlap.
func sumRows(n int, addRow func(sum *accumulator, i, worker int)) *sparse.CSR {
	tasks := parallel.Count(n, taskRows)
	start := make([]int, n+1)
	index, values := make([][]int, tasks), make([][]float64, tasks)
	sums := make([]*accumulator, parallel.Workers())
	parallel.For(len(sums), tasks, func(worker, task int) {
		if sums[worker] == nil {
			sums[worker] = newAccumulator(n)
		}
		sum := sums[worker]
		for i := task * taskRows; i < min(n, (task+1)*taskRows); i++ {
			addRow(sum, i, worker)
			slices.Sort(sum.columns)
			index[task] = append(index[task], sum.columns...)
			for _, j := range sum.columns {
				values[task] = append(values[task], sum.values[j])
			}
			start[i+1] = len(sum.columns)
			sum.reset()
		}
	})
	for i := range n {
		start[i+1] += start[i]
	}
	return wrap(n, start, slices.Concat(index...), slices.Concat(values...))
}

// symmetricPart returns (A + Aᵀ)/2 for the sign 1, and (A − Aᵀ)/2 for −1.
func symmetricPart(a *sparse.CSR, sign float64) *sparse.CSR {
	n, _ := a.Dims()
	transpose := a.Transpose()
	return sumRows(n, func(sum *accumulator, i, _ int) {
		sum.addRow(0.5, a, i)
		sum.addRow(0.5*sign, transpose, i)
	})
}
