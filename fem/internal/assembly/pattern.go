package assembly

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

const (
	// dropped is the position of an entry that lies outside the window.
	dropped = -1
	// rowsPerTask is the number of rows that a goroutine lays out at a time.
	rowsPerTask = 1024
)

// A coupling says that on each cell of a patch, every row of one list meets every column of another.
type coupling struct {
	rows, cols dofList
	// positions receives the index in the pattern of each entry, by cell, then row, then column.
	positions []int32
}

// positionsOf returns those of one local row, which is an index in the list of rows.
func (c *coupling) positionsOf(localRow int) []int32 {
	return c.positions[localRow*c.cols.perCell:][:c.cols.perCell]
}

// A pattern has the columns of row i at index[start[i]:start[i+1]], in increasing order.
type pattern struct{ start, index []int }

func (p pattern) row(i int) []int { return p.index[p.start[i]:p.start[i+1]] }

// buildPattern returns the union of the couplings within a window, and fills in their positions.
//
// It works row by row, so that rows are independent and threads need no locks. A first pass counts each
// row's columns, and a second one stores them.
func buildPattern(w window, couplings []*coupling) (pattern, error) {
	allocatePositions(couplings)
	b := &patternBuilder{window: w, couplings: couplings, marks: make([][]int32, parallel.Workers())}
	b.sortLocalRows()

	b.start = make([]int, w.rows+1)
	b.eachTask(b.countColumns)
	for i := range w.rows {
		b.start[i+1] += b.start[i]
	}
	if b.start[w.rows] > math.MaxInt32 {
		return pattern{}, errors.New("fem: a matrix has more than 2³¹ entries")
	}

	b.index = memory.Make[int](b.start[w.rows])
	b.eachTask(b.storeColumns)
	return b.pattern, nil
}

// allocatePositions gives all couplings parts of one array, which can then have huge pages.
func allocatePositions(couplings []*coupling) {
	size := func(c *coupling) int { return len(c.rows.dofs) * c.cols.perCell }
	total := 0
	for _, c := range couplings {
		total += size(c)
	}
	room := memory.Make[int32](total)
	for _, c := range couplings {
		c.positions = room[:size(c)]
		room = room[size(c):]
	}
}

// A localRow is one row of one cell's local matrix: an index in the rows of a coupling.
type localRow struct{ coupling, index int32 }

type patternBuilder struct {
	pattern
	window    window
	couplings []*coupling
	// The local rows that add to row i are at localRows[localStart[i]:localStart[i+1]].
	localStart []int
	localRows  []localRow
	// marks has a number for each column, for each worker. It tells which columns a row already has.
	marks [][]int32
}

// sortLocalRows groups the local rows by the row that they add to, with a counting sort. It drops those
// beyond the window.
func (b *patternBuilder) sortLocalRows() {
	rows := b.window.rows
	// The count of row i goes at i + 2. After the sums, i + 1 has the row's start. Filling the row then
	// advances that to its end, which is the start of row i + 1.
	b.localStart = make([]int, rows+2)
	for _, c := range b.couplings {
		for _, row := range c.rows.dofs {
			if inRange(int(row), rows) {
				b.localStart[row+2]++
			}
		}
	}
	for i := range rows {
		b.localStart[i+2] += b.localStart[i+1]
	}

	b.localRows = memory.Make[localRow](b.localStart[rows+1])
	for k, c := range b.couplings {
		for index, row := range c.rows.dofs {
			if inRange(int(row), rows) {
				b.localRows[b.localStart[row+1]] = localRow{coupling: int32(k), index: int32(index)}
				b.localStart[row+1]++
				continue
			}
			positions := c.positionsOf(index)
			for j := range positions {
				positions[j] = dropped
			}
		}
	}
}

// eachTask calls do for ranges of rows, side by side, each with the marks of its worker.
func (b *patternBuilder) eachTask(do func(lo, hi int, marks []int32)) {
	rows := b.window.rows
	parallel.For(len(b.marks), parallel.Count(rows, rowsPerTask), func(worker, task int) {
		if b.marks[worker] == nil {
			b.marks[worker] = make([]int32, b.window.cols)
		}
		do(task*rowsPerTask, min(rows, (task+1)*rowsPerTask), b.marks[worker])
	})
}

// countColumns stores the length of each row i at start[i+1].
func (b *patternBuilder) countColumns(lo, hi int, marks []int32) {
	var columns []int
	for i := lo; i < hi; i++ {
		columns = b.appendColumns(columns[:0], i, marks, int32(i+1))
		b.start[i+1] = len(columns)
	}
}

// storeColumns stores the columns of each row, and the positions of its local rows.
func (b *patternBuilder) storeColumns(lo, hi int, marks []int32) {
	for i := lo; i < hi; i++ {
		// A negative stamp is new to the marks: the last pass left positive ones, and this leaves positions.
		columns := b.appendColumns(b.row(i)[:0], i, marks, -1)
		slices.Sort(columns)
		for k, j := range columns {
			marks[j] = int32(b.start[i] + k)
		}
		for _, local := range b.localRowsOf(i) {
			positions := b.couplings[local.coupling].positionsOf(int(local.index))
			for k, dof := range b.dofsOf(local) {
				positions[k] = dropped
				j := int(dof) - b.window.firstCol
				if inRange(j, len(marks)) {
					positions[k] = marks[j]
				}
			}
		}
	}
}

// appendColumns appends the columns of row i, once each. It sets their marks to a stamp, which no mark may
// have beforehand.
func (b *patternBuilder) appendColumns(dst []int, i int, marks []int32, stamp int32) []int {
	for _, local := range b.localRowsOf(i) {
		for _, dof := range b.dofsOf(local) {
			j := int(dof) - b.window.firstCol
			if inRange(j, len(marks)) && marks[j] != stamp {
				marks[j] = stamp
				dst = append(dst, j)
			}
		}
	}
	return dst
}

func (b *patternBuilder) localRowsOf(i int) []localRow {
	return b.localRows[b.localStart[i]:b.localStart[i+1]]
}

// dofsOf returns the columns of a local row, as entries of z.
func (b *patternBuilder) dofsOf(local localRow) []int32 {
	c := b.couplings[local.coupling]
	cell := int(local.index) / c.rows.perCell
	return c.cols.of(cell, 1)
}
