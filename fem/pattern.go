package fem

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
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

func couple(rows, cols listing) *coupling {
	return &coupling{rows: rows.dofs, cols: cols.dofs, height: rows.size, width: cols.size}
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
	visits = memory.Make[visit](start[rows+1])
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
	total := 0
	for _, c := range couplings {
		total += len(c.rows) * c.width
	}
	positions := memory.Make[int32](total)
	for _, c := range couplings {
		c.positions, positions = positions[:len(c.rows)*c.width], positions[len(c.rows)*c.width:]
	}
	visitStart, visits := visitsByRow(rows, couplings)
	columnsOf := func(v visit) []int32 {
		c := couplings[v.coupling]
		return c.cols[int(v.at)/c.height*c.width:][:c.width]
	}
	workers := parallel.Workers()
	marks := make([][]int32, workers) // a number for each column
	eachTask := func(do func(lo, hi int, mark []int32)) {
		parallel.For(workers, parallel.Count(rows, rowsPerTask), func(worker, task int) {
			if marks[worker] == nil {
				marks[worker] = make([]int32, cols)
			}
			do(task*rowsPerTask, min(rows, (task+1)*rowsPerTask), marks[worker])
		})
	}

	start = make([]int, rows+1)
	// columns appends those of row i, once each.
	columns := func(dst []int, i int, mark []int32, stamp int32) []int {
		for _, v := range visits[visitStart[i]:visitStart[i+1]] {
			for _, col := range columnsOf(v) {
				if j := int(col) - first; uint(j) < uint(cols) && mark[j] != stamp {
					mark[j], dst = stamp, append(dst, j)
				}
			}
		}
		return dst
	}
	eachTask(func(lo, hi int, mark []int32) {
		var row []int
		for i := lo; i < hi; i++ {
			row = columns(row[:0], i, mark, int32(i+1))
			start[i+1] = len(row)
		}
	})
	for i := range rows {
		start[i+1] += start[i]
	}
	if start[rows] > math.MaxInt32 {
		return nil, nil, errors.New("fem: a matrix has more than 2³¹ entries")
	}

	index = memory.Make[int](start[rows])
	eachTask(func(lo, hi int, place []int32) {
		for i := lo; i < hi; i++ {
			row := columns(index[start[i]:start[i]], i, place, absent)
			slices.Sort(row)
			for k, j := range row {
				place[j] = int32(start[i] + k)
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
