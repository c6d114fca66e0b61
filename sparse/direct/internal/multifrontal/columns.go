package multifrontal

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// columns are the sparse factors of a branch. They name the rows of its front, and so need no permutation.
type columns[T kernel.Float] struct {
	steps []step[T]
	// rows has those of each step in turn, and values the one or two entries of L in each. Rows of zeros are left out.
	rows   []int32
	values []T
	// The delayed pivots become the last candidates if each of those in turn is swapped with a row in this list.
	swaps []int32
}

// A step is a pivot in one row or in two, with so many other rows in L.
type step[T kernel.Float] struct {
	first, second, rows int32
	// inverse is the pivot's: the first diagonal entry, the coupling and the second.
	inverse [3]T
}

// noPartner is the second row of a 1×1 pivot.
const noPartner = -1

func (c *columns[T]) reset() {
	c.steps, c.rows, c.values = c.steps[:0], c.rows[:0], c.values[:0]
}

// addSingle appends a 1×1 pivot in the first of some rows, with its column of L in the others.
func (c *columns[T]) addSingle(labels []int32, inverse T, l []T) {
	s, rows, values := c.extend(len(l), 1)
	kept := 0
	for i, v := range l {
		rows[kept], values[kept] = labels[1+i], v
		if linalg.MagnitudeOf(float64(v)) != 0 {
			kept++
		}
	}
	s.first, s.second, s.rows = labels[0], noPartner, int32(kept)
	s.inverse[0] = inverse
	c.rows, c.values = c.rows[:len(c.rows)+kept], c.values[:len(c.values)+kept]
}

// addPair appends a 2×2 pivot in the first two of some rows, with its columns of L in the others.
func (c *columns[T]) addPair(labels []int32, inverse pair, first, second []T) {
	s, rows, values := c.extend(len(first), 2)
	kept := 0
	for i, v := range second[:len(first)] {
		rows[kept], values[2*kept], values[2*kept+1] = labels[2+i], first[i], v
		if linalg.MagnitudeOf(float64(first[i]))|linalg.MagnitudeOf(float64(v)) != 0 {
			kept++
		}
	}
	s.first, s.second, s.rows = labels[0], labels[1], int32(kept)
	s.inverse[0], s.inverse[1], s.inverse[2] = T(inverse.first), T(inverse.coupling), T(inverse.second)
	c.rows, c.values = c.rows[:len(c.rows)+kept], c.values[:len(c.values)+2*kept]
}

// extend appends a step, and returns it with the room for up to n rows of some width, beyond the ends of those lists.
func (c *columns[T]) extend(n, width int) (s *step[T], rows []int32, values []T) {
	c.steps = slices.Grow(c.steps, 1)[:len(c.steps)+1]
	c.rows = slices.Grow(c.rows, n)
	c.values = slices.Grow(c.values, width*n)
	return &c.steps[len(c.steps)-1], c.rows[len(c.rows):][:n], c.values[len(c.values):][:width*n]
}

func (c *columns[T]) bytes() int64 { return int64(kernel.Bytes[T](len(c.values)) + 4*len(c.rows)) }

// reserveColumns makes the room for those of all branches. Each has some to spare for delayed pivots.
func (f *Factors[T]) reserveColumns() {
	entriesOf := func(front *front[T]) (entries int) {
		for _, t := range front.Branch.Twigs {
			entries += int(t.Pivots * (t.Pivots - 1 + 2*t.Boundary) / 2)
		}
		return entries + entries/8
	}
	var allSteps, allEntries int
	for i := range f.fronts {
		if front := &f.fronts[i]; front.Branch != nil {
			allSteps += front.Pivots
			allEntries += entriesOf(front)
		}
	}
	steps, rows, values := memory.Make[step[T]](allSteps), memory.Make[int32](allEntries), memory.Make[T](allEntries)
	for i := range f.fronts {
		if front := &f.fronts[i]; front.Branch != nil {
			entries := entriesOf(front)
			front.columns = columns[T]{
				steps:  carve(&steps, front.Pivots),
				rows:   carve(&rows, entries),
				values: carve(&values, entries),
			}
		}
	}
}

// forward applies D⁻¹L⁻¹ to the rows of a front with so many candidates. It leaves the delayed ones last among those.
func (c *columns[T]) forward(kernels *kernel.Set[T], x kernel.Matrix[T], candidates int) {
	if x.Stride == 1 {
		c.forwardVector(x.Data)
	} else {
		c.forwardBlock(kernels, x)
	}
	for k, row := range c.swaps {
		swapColumns(x, candidates-len(c.swaps)+k, int(row))
	}
}

// backward applies L⁻ᵀ to the rows that forward has left.
func (c *columns[T]) backward(kernels *kernel.Set[T], x kernel.Matrix[T], candidates int) {
	for k, row := range slices.Backward(c.swaps) {
		swapColumns(x, candidates-len(c.swaps)+k, int(row))
	}
	if x.Stride == 1 {
		c.backwardVector(x.Data)
	} else {
		c.backwardBlock(kernels, x)
	}
}

func (c *columns[T]) forwardVector(x []T) {
	allRows, values := c.rows, c.values
	for k := range c.steps {
		s := &c.steps[k]
		rows := allRows[:s.rows]
		allRows = allRows[len(rows):]
		u := x[s.first]
		if s.second == noPartner {
			x[s.first] = s.inverse[0] * u
			for i, l := range values[:len(rows)] {
				x[rows[i]] -= l * u
			}
			values = values[len(rows):]
			continue
		}
		v := x[s.second]
		x[s.first] = s.inverse[0]*u + s.inverse[1]*v
		x[s.second] = s.inverse[1]*u + s.inverse[2]*v
		for _, row := range rows {
			x[row] -= values[1]*v + values[0]*u
			values = values[2:]
		}
	}
}

func (c *columns[T]) backwardVector(x []T) {
	rowsEnd, valuesEnd := len(c.rows), len(c.values)
	for k := len(c.steps) - 1; k >= 0; k-- {
		s := &c.steps[k]
		n := int(s.rows)
		rowsEnd -= n
		rows := c.rows[rowsEnd:][:n]
		// The last rows were solved for earliest, so their terms need not wait.
		var u, v T
		if s.second == noPartner {
			valuesEnd -= n
			l := c.values[valuesEnd:][:n]
			for i := n - 1; i >= 0; i-- {
				u += l[i] * x[rows[i]]
			}
			x[s.first] -= u
			continue
		}
		valuesEnd -= 2 * n
		l := c.values[valuesEnd:][:2*n]
		for i := n - 1; i >= 0; i-- {
			known := x[rows[i]]
			v += l[2*i+1] * known
			u += l[2*i] * known
		}
		x[s.first] -= u
		x[s.second] -= v
	}
}

// pivotRows returns the one or two rows of a step.
func (s *step[T]) pivotRows() []int32 {
	if s.second == noPartner {
		return []int32{s.first}
	}
	return []int32{s.first, s.second}
}

// subtractRow subtracts factor[0] times one row of the right-hand sides from another.
func subtractRow[T kernel.Float](kernels *kernel.Set[T], x kernel.Matrix[T], dst, src int32, factor []T) {
	kernels.SubtractColumns(x.Column(int(dst), 0, x.Stride), x.From(0, int(src)), 1, factor, 1)
}

func (c *columns[T]) forwardBlock(kernels *kernel.Set[T], x kernel.Matrix[T]) {
	rows, values := c.rows, c.values
	for k := range c.steps {
		s := &c.steps[k]
		for _, row := range rows[:s.rows] {
			for _, pivot := range s.pivotRows() {
				subtractRow(kernels, x, row, pivot, values)
				values = values[1:]
			}
		}
		rows = rows[s.rows:]

		first := x.Column(int(s.first), 0, x.Stride)
		if s.second == noPartner {
			kernels.Scale(first, s.inverse[0], first)
		} else {
			multiplyByPair(first, x.Column(int(s.second), 0, x.Stride), s.inverse)
		}
	}
}

func (c *columns[T]) backwardBlock(kernels *kernel.Set[T], x kernel.Matrix[T]) {
	rows, end := c.rows, len(c.values)
	for k := len(c.steps) - 1; k >= 0; k-- {
		s := &c.steps[k]
		first := len(rows) - int(s.rows)
		for _, row := range slices.Backward(rows[first:]) {
			for _, pivot := range slices.Backward(s.pivotRows()) {
				end--
				subtractRow(kernels, x, pivot, row, c.values[end:])
			}
		}
		rows = rows[:first]
	}
}

// planSwaps takes the rows that are passed on, and finds the swaps that make them the last of so many candidates.
func (c *columns[T]) planSwaps(delayed []int32, candidates int) {
	first := int32(candidates - len(delayed))
	c.swaps = append(c.swaps[:0], delayed...)
	for k, row := range c.swaps {
		// A row that an earlier swap has displaced is where that one came from.
		for first <= row && row < first+int32(k) {
			row = c.swaps[row-first]
		}
		c.swaps[k] = row
	}
}
