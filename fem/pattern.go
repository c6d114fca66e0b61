package fem

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/parallel"
)

// A coupling says that, on each cell of a patch, every row of one list meets
// every column of another.
type coupling struct {
	rows, cols []int32 // entries of z, cell by cell
	height     int
	width      int
	// positions receives, for each cell, row and column, the place in the
	// pattern, or absent.
	positions []int32
}

// couple returns the coupling of two of a block's slots.
func (s *space) couple(b *block, rowSlot, colSlot int) *coupling {
	row, col := b.components[rowSlot], b.components[colSlot]
	c := &coupling{rows: b.patch.dofs[row], cols: b.patch.dofs[col], height: s.size(row), width: s.size(col)}
	c.positions = make([]int32, len(c.rows)*c.width)
	return c
}

// A visit is one appearance of a row in a coupling.
type visit struct{ coupling, at int32 }

// visitsByRow returns the visits of row i at [start[i], start[i+1]).
func visitsByRow(rows int, couplings []*coupling) (start []int, visits []visit) {
	start = make([]int, rows+2)
	for _, c := range couplings {
		for _, row := range c.rows {
			if int(row) < rows {
				start[row+2]++
			}
		}
	}
	for i := range rows {
		start[i+2] += start[i+1]
	}
	visits = make([]visit, start[rows+1])
	for k, c := range couplings {
		for at, row := range c.rows {
			if int(row) < rows {
				visits[start[row+1]] = visit{int32(k), int32(at)}
				start[row+1]++
				continue
			}
			for j := range c.width {
				c.positions[at*c.width+j] = absent
			}
		}
	}
	return start, visits
}

// buildPattern returns the compressed rows of the union of the couplings,
// cut to the first rows and to the columns [first, first+cols) of z, and fills
// in the couplings' positions.
func buildPattern(rows, first, cols int, couplings []*coupling) (start, index []int, err error) {
	const rowsPerTask = 1024
	visitStart, visits := visitsByRow(rows, couplings)
	columnsOf := func(v visit) []int32 {
		c := couplings[v.coupling]
		return c.cols[int(v.at)/c.height*c.width:][:c.width]
	}
	workers := parallel.Workers()
	marks := make([][]int32, workers) // a number for each column
	eachTask := func(do func(task, lo, hi int, mark []int32)) {
		parallel.For(workers, parallel.Count(rows, rowsPerTask), func(worker, task int) {
			if marks[worker] == nil {
				marks[worker] = make([]int32, cols)
			}
			do(task, task*rowsPerTask, min(rows, (task+1)*rowsPerTask), marks[worker])
		})
	}

	start = make([]int, rows+1)
	pieces := make([][]int32, parallel.Count(rows, rowsPerTask))
	eachTask(func(task, lo, hi int, lastRow []int32) {
		piece := make([]int32, 0, 4*(visitStart[hi]-visitStart[lo]))
		for i := lo; i < hi; i++ {
			before := len(piece)
			for _, v := range visits[visitStart[i]:visitStart[i+1]] {
				for _, col := range columnsOf(v) {
					if j := int(col) - first; uint(j) < uint(cols) && lastRow[j] != int32(i+1) {
						lastRow[j], piece = int32(i+1), append(piece, int32(j))
					}
				}
			}
			slices.Sort(piece[before:])
			start[i+1] = len(piece) - before
		}
		pieces[task] = piece
	})
	for i := range rows {
		start[i+1] += start[i]
	}
	if start[rows] > math.MaxInt32 {
		return nil, nil, errors.New("fem: a matrix has more than 2³¹ entries")
	}

	index = make([]int, start[rows])
	eachTask(func(task, lo, hi int, place []int32) {
		for i := lo; i < hi; i++ {
			for k := start[i]; k < start[i+1]; k++ {
				j := pieces[task][k-start[lo]]
				index[k], place[j] = int(j), int32(k)
			}
			for _, v := range visits[visitStart[i]:visitStart[i+1]] {
				c := couplings[v.coupling]
				positions := c.positions[int(v.at)*c.width:][:c.width]
				for k, col := range columnsOf(v) {
					positions[k] = absent
					if j := int(col) - first; uint(j) < uint(cols) {
						positions[k] = place[j]
					}
				}
			}
		}
	})
	return start, index, nil
}
