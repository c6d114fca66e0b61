package multigrid

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// wide is the side of the tiles of a field with three components. All other matrices have tiles of one entry.
const wide = 3

// A matrix is sparse, and made of square tiles that are stored by rows. Its rows and columns are those of tiles,
// and the entries of a vector are called slots. A row has its tiles in any order, and none twice.
type matrix[T kernel.Float] struct {
	side, cols int
	spans      []span // one for each row; there may be gaps between them
	index      []int32
	values     []T
}

// A span is the numbers from lo up to, but without, hi.
type span struct{ lo, hi int32 }

// newMatrix returns a matrix of zeros, given spans whose hi is the length of each row.
func newMatrix[T kernel.Float](side, cols int, spans []span) *matrix[T] {
	var count int32
	for i, s := range spans {
		spans[i] = span{count, count + s.hi}
		count += s.hi
	}
	return &matrix[T]{
		side: side, cols: cols, spans: spans,
		index:  memory.Make[int32](int(count)),
		values: memory.Make[T](int(count) * side * side),
	}
}

func (m *matrix[T]) rows() int { return len(m.spans) }

func (m *matrix[T]) columns(i int) []int32 { return m.index[m.spans[i].lo:m.spans[i].hi] }

func (m *matrix[T]) row(i int) (index []int32, values []T) {
	s, area := m.spans[i], m.side*m.side
	return m.index[s.lo:s.hi], m.values[int(s.lo)*area : int(s.hi)*area]
}

// entries returns how many numbers the rows hold.
func (m *matrix[T]) entries() int {
	count := 0
	for _, s := range m.spans {
		count += int(s.hi - s.lo)
	}
	return count * m.side * m.side
}

// taskEntries is the work that pays for another goroutine.
const taskEntries = 1 << 16

// taskRows returns the number of rows that make a task.
func (m *matrix[T]) taskRows() int { return 1 + taskEntries*m.rows()/(1+m.rows()+len(m.values)) }

// eachRange calls do on ranges that cover the rows, side by side.
func (m *matrix[T]) eachRange(do func(lo, hi int)) { parallel.Ranges(m.rows(), m.taskRows(), do) }

// apply sets dst = M·x.
func (m *matrix[T]) apply(dst, x []float64) {
	m.eachRange(func(lo, hi int) {
		clear(dst[lo*m.side : hi*m.side])
		m.addRows(dst, x, lo, hi)
	})
}

// addTo adds M·x to dst.
func (m *matrix[T]) addTo(dst, x []float64) {
	m.eachRange(func(lo, hi int) { m.addRows(dst, x, lo, hi) })
}

func (m *matrix[T]) addRows(dst, x []float64, lo, hi int) {
	if m.side == 1 {
		for i, s := range m.spans[lo:hi] {
			dst[lo+i] += gather(m.index[s.lo:s.hi], m.values[s.lo:s.hi], x)
		}
		return
	}
	for i := lo; i < hi; i++ {
		index, values := m.row(i)
		sum0, sum1, sum2 := gatherWide(index, values, x)
		y := dst[wide*i : wide*i+wide]
		y[0] += sum0
		y[1] += sum1
		y[2] += sum2
	}
}

// transposed returns Mᵀ, with sorted rows. Each worker reads all of M, and writes a range of the new rows.
func transposed[T, S kernel.Float](m *matrix[S]) *matrix[T] {
	share := m.cols
	if len(m.values) > taskEntries {
		share = parallel.Count(m.cols, parallel.Workers())
	}
	spans := memory.Make[span](m.cols)
	parallel.Ranges(m.cols, share, func(lo, hi int) {
		own := spans[lo:hi]
		for i := range m.spans {
			for _, j := range m.columns(i) {
				if k := uint(int(j) - lo); k < uint(len(own)) {
					own[k].hi++
				}
			}
		}
	})
	t := newMatrix[T](m.side, m.rows(), spans)
	parallel.Ranges(m.cols, share, func(lo, hi int) {
		own := spans[lo:hi]
		for k := range own {
			own[k].hi = own[k].lo
		}
		for i, s := range m.spans {
			for from := s.lo; from < s.hi; from++ {
				k := uint(int(m.index[from]) - lo)
				if k >= uint(len(own)) {
					continue
				}
				to := own[k].hi
				own[k].hi++
				t.index[to] = int32(i)
				if m.side == 1 {
					t.values[to] = T(m.values[from])
				} else {
					transposeWide(wideTile(t.values, int(to)), wideTile(m.values, int(from)))
				}
			}
		}
	})
	return t
}

// An accumulator is a sparse row to which others are added.
type accumulator struct {
	side   int
	place  []int32 // for each column, one more than its place in index, or 0
	index  []int32
	values []float64 // zero from its length to its capacity
	// The accumulators of different workers must not share a line of the cache.
	_ [64]byte
}

func newAccumulator(side, cols int) *accumulator {
	return &accumulator{side: side, place: memory.Make[int32](cols)}
}

// reset empties the row.
func (r *accumulator) reset() {
	for _, j := range r.index {
		r.place[j] = 0
	}
	r.index = r.index[:0]
	clear(r.values)
	r.values = r.values[:0]
}

// tile returns that of column j, which is zero at first. It is valid until another column is added.
func (r *accumulator) tile(j int32) []float64 {
	if r.place[j] == 0 {
		r.insert(j)
	}
	area := r.side * r.side
	end := int(r.place[j]) * area
	return r.values[end-area : end]
}

// add adds a number to column j of a row whose tiles have one entry.
func (r *accumulator) add(j int32, value float64) {
	if at := r.place[j]; at != 0 {
		r.values[at-1] += value
		return
	}
	r.index = append(r.index, j)
	r.values = append(r.values, value)
	r.place[j] = int32(len(r.index))
}

// insert adds a zero tile in a column that has none.
func (r *accumulator) insert(j int32) {
	r.index = append(r.index, j)
	r.place[j] = int32(len(r.index))
	if r.side == 1 {
		r.values = append(r.values, 0)
	} else {
		r.values = append(r.values, 0, 0, 0, 0, 0, 0, 0, 0, 0)
	}
}

// addProduct adds to r the product of a sparse row and a matrix.
func addProduct[S, T kernel.Float](r *accumulator, index []int32, values []S, m *matrix[T]) {
	if r.side == wide {
		for k, i := range index {
			columns, tiles := m.row(int(i))
			addRowWide(r, wideTile(values, k), columns, tiles)
		}
		return
	}
	count := int32(len(r.index))
	for k, i := range index {
		s := m.spans[i]
		if room := int(count + s.hi - s.lo); room > min(cap(r.index), cap(r.values)) {
			r.index = slices.Grow(r.index[:count], room)
			r.values = slices.Grow(r.values[:count], room)
		}
		count = addRow(r, count, float64(values[k]), m.index[s.lo:s.hi], m.values[s.lo:s.hi])
	}
	r.index, r.values = r.index[:count], r.values[:count]
}

// addRow adds a multiple of a row to the first count entries of r, which has room for it, and returns their new number.
// Whether a column is new cannot be predicted, so it does not branch on that.
func addRow[T kernel.Float](r *accumulator, count int32, factor float64, index []int32, values []T) int32 {
	place, found, sums := r.place, r.index[:cap(r.index)], r.values[:cap(r.values)]
	values = values[:len(index)]
	for k, j := range index {
		at := place[j]
		isNew := (at - 1) >> 31 // all ones, or zero
		found[count] = j
		count -= isNew
		at |= count & isNew
		place[j] = at
		sums[at-1] += factor * float64(values[k])
	}
	return count
}

// A rowMaker adds row i of a matrix to an empty accumulator.
type rowMaker func(r *accumulator, i int)

// build makes a matrix row by row, in parallel. Each worker has a rowMaker of its own.
func build[T kernel.Float](side, rows, cols int, newMaker func() rowMaker) *matrix[T] {
	type piece struct {
		index  []int32
		values []T
	}
	type worker struct {
		makeRow rowMaker
		row     *accumulator
		buffer  piece
	}
	const leastRows, mostTasks = 64, 256
	size := max(leastRows, parallel.Count(rows, mostTasks))
	pieces := make([]piece, parallel.Count(rows, size))
	spans := memory.Make[span](rows)
	workers := make([]*worker, parallel.Workers())
	parallel.For(len(workers), len(pieces), func(id, task int) {
		if workers[id] == nil {
			workers[id] = &worker{makeRow: newMaker(), row: newAccumulator(side, cols)}
		}
		w := workers[id]
		index, values := w.buffer.index[:0], w.buffer.values[:0]
		for i := task * size; i < min(rows, (task+1)*size); i++ {
			w.makeRow(w.row, i)
			spans[i].hi = int32(len(w.row.index))
			index = append(index, w.row.index...)
			for _, v := range w.row.values {
				values = append(values, T(v))
			}
			w.row.reset()
		}
		w.buffer = piece{index, values}
		pieces[task] = piece{slices.Clone(index), slices.Clone(values)}
	})
	m := newMatrix[T](side, cols, spans)
	parallel.For(len(workers), len(pieces), func(_, task int) {
		first := int(spans[task*size].lo)
		copy(m.index[first:], pieces[task].index)
		copy(m.values[first*side*side:], pieces[task].values)
	})
	return m
}

// galerkin returns R·A·P. Each row of R·A is used as soon as it is made, so that product is never stored.
// A slot that P does not use gets a one on the diagonal.
func galerkin(restriction *matrix[float32], a *matrix[float64], prolongation *matrix[float32]) *matrix[float64] {
	return build[float64](a.side, restriction.rows(), prolongation.cols, func() rowMaker {
		half := newAccumulator(a.side, a.cols)
		return func(r *accumulator, i int) {
			index, values := restriction.row(i)
			addProduct(half, index, values, a)
			addProduct(r, half.index, half.values, prolongation)
			half.reset()
			fillDiagonal(r.tile(int32(i)), a.side)
		}
	})
}
