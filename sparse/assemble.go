package sparse

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// Entries lists the entries of a matrix by calls of add. Repeated ones add up.
type Entries func(add func(i, j int, v float64))

// Assemble returns the matrix with the given entries, and sorted rows. It goes
// through them three times, so they must be the same each time. Nil lists none.
func Assemble(rows, cols int, entries Entries) (*CSR, error) {
	if rows < 0 || cols < 0 {
		return nil, fmt.Errorf("sparse: negative size %d×%d", rows, cols)
	}
	if entries == nil {
		entries = func(func(int, int, float64)) {}
	}
	var err error
	next := make([]int, rows+1)
	entries(func(i, j int, _ float64) {
		if i < 0 || i >= rows || j < 0 || j >= cols {
			err = fmt.Errorf("sparse: entry (%d, %d) is outside a %d×%d matrix", i, j, rows, cols)
			return
		}
		next[i+1]++
	})
	if err != nil {
		return nil, err
	}
	for i := range rows {
		next[i+1] += next[i]
	}
	start, all := slices.Clone(next), memory.Make[int](next[rows])
	entries(func(i, j int, _ float64) {
		if uint(i) < uint(rows) && next[i] < start[i+1] {
			all[next[i]] = j
			next[i]++
		}
	})
	kept := all[:0]
	for i := range rows {
		row := all[start[i]:start[i+1]]
		slices.Sort(row)
		start[i], kept = len(kept), append(kept, slices.Compact(row)...)
	}
	start[rows] = len(kept)
	a, err := NewCSR(rows, cols, start, slices.Clone(kept), nil)
	if err != nil {
		return nil, err
	}
	return a, a.refill(entries)
}

// Set makes a the matrix with the given entries. If it has that size already, from
// an earlier call or from [Assemble], it keeps its pattern, which must hold them all.
func (a *CSR) Set(rows, cols int, entries Entries) error {
	if a.start != nil && a.rows == rows && a.cols == cols {
		return a.refill(entries)
	}
	fresh, err := Assemble(rows, cols, entries)
	if err == nil {
		*a = *fresh
	}
	return err
}

func (a *CSR) refill(entries Entries) (err error) {
	clear(a.values)
	entries(func(i, j int, v float64) {
		if uint(i) < uint(a.rows) {
			index, values := a.Row(i)
			if k, ok := slices.BinarySearch(index, j); ok {
				values[k] += v
				return
			}
		}
		err = fmt.Errorf("sparse: entry (%d, %d) is not in the pattern", i, j)
	})
	return err
}

// DoNonZero calls do for each stored entry. It is the [Entries] of a.
func (a *CSR) DoNonZero(do func(i, j int, v float64)) {
	for i := range a.rows {
		for k := a.start[i]; k < a.start[i+1]; k++ {
			do(i, a.index[k], a.values[k])
		}
	}
}
