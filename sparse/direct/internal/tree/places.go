package tree

import (
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

// frontsPerTask is the share of one goroutine in a pass over the fronts.
const frontsPerTask = 256

// findPlaces says where the matrix's entries and the children's boundaries go in each front.
func (t *Tree) findPlaces(pattern *sparse.CSR, symmetric bool) {
	t.distributeEntries(pattern)
	_, columns, _ := pattern.Raw()
	workers := parallel.Workers()
	maps := make([][]uint16, workers)
	parallel.For(workers, parallel.Count(len(t.Fronts), frontsPerTask), func(worker, task int) {
		if maps[worker] == nil {
			maps[worker] = make([]uint16, len(t.Order))
		}
		placeOf := maps[worker] // by the unknown's own number
		fronts := t.Fronts[task*frontsPerTask:]
		var room []int32
		for f := range min(frontsPerTask, len(fronts)) {
			front := &fronts[f]
			for k, i := range t.Order[front.First:][:front.Pivots] {
				placeOf[i] = uint16(k)
			}
			for k, position := range front.Boundary {
				placeOf[t.Order[position]] = uint16(front.Pivots + k)
			}
			for k, entry := range front.Entries {
				row, col := placeOf[entry.parkedRow()], placeOf[columns[entry.Value]]
				if symmetric && row < col {
					row, col = col, row
				}
				front.Entries[k] = Entry{entry.Value, row, col}
			}
			for _, c := range front.Children {
				child := &t.Fronts[c]
				for k, position := range child.Boundary {
					child.InParent.Places[k] = int32(placeOf[t.Order[position]])
				}
				if cap(room) < len(child.Boundary) {
					room = make([]int32, 0, len(child.Boundary)+4*frontsPerTask)
				}
				child.InParent.FindRuns(room)
				room = child.InParent.Runs[len(child.InParent.Runs):]
			}
		}
	})
}

// Until its place is known, an entry keeps its row in the matrix in the two fields for that.
func parkRow(value, row int) Entry { return Entry{int32(value), uint16(row >> 16), uint16(row)} }
func (e Entry) parkedRow() int     { return int(e.Row)<<16 | int(e.Col) }

// distributeEntries gives each entry to the first front that eliminates its row or its column.
func (t *Tree) distributeEntries(pattern *sparse.CSR) {
	frontOf := make([]int32, len(t.Order))
	for f := range t.Fronts {
		for _, i := range t.Order[t.Fronts[f].First:][:t.Fronts[f].Pivots] {
			frontOf[i] = int32(f)
		}
	}
	// It is a counting sort, in which each part of the rows has counters of its own.
	const maxParts, entriesPerPart = 4, 1 << 16
	parts := min(parallel.Workers(), maxParts, 1+pattern.NNZ()/entriesPerPart)
	rowsPerPart := parallel.Count(len(frontOf), parts)
	next := make([][]int32, parts)
	for part := range next {
		next[part] = make([]int32, len(t.Fronts))
	}
	start, columns, _ := pattern.Raw()
	parallel.Ranges(len(frontOf), rowsPerPart, func(lo, hi int) {
		counts := next[lo/rowsPerPart]
		for i := lo; i < hi; i++ {
			for _, j := range columns[start[i]:start[i+1]] {
				counts[min(frontOf[i], frontOf[j])]++
			}
		}
	})
	entries := memory.Make[Entry](pattern.NNZ())
	var total int32
	for f := range t.Fronts {
		first := total
		for _, counts := range next {
			counts[f], total = total, total+counts[f]
		}
		t.Fronts[f].Entries = entries[first:total]
	}
	parallel.Ranges(len(frontOf), rowsPerPart, func(lo, hi int) {
		free := next[lo/rowsPerPart]
		for i := lo; i < hi; i++ {
			for k := start[i]; k < start[i+1]; k++ {
				f := min(frontOf[i], frontOf[columns[k]])
				entries[free[f]] = parkRow(k, i)
				free[f]++
			}
		}
	})
}
