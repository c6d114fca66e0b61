package multifrontal

import (
	"slices"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
)

// receiveDelayed counts the pivots that a front's children have passed on, and locates their
// rows in it. Coming first, they shift all others alike, and a lower triangle stays one.
func (f *Factors[T]) receiveDelayed(parent *front[T]) {
	parent.received = 0
	for _, c := range parent.Children {
		child := &f.fronts[c]
		child.inParent = child.InParent
		parent.received += child.delayed()
	}
	if parent.received == 0 {
		return
	}
	var next int32
	for _, c := range parent.Children {
		child := &f.fronts[c]
		rows := child.passedRows()
		child.mapRoom = grow(child.mapRoom, 2*rows)
		places := child.mapRoom[:0]
		for range child.delayed() {
			places = append(places, next)
			next++
		}
		for _, place := range child.InParent.Places {
			places = append(places, place+int32(parent.received))
		}
		child.inParent.Places = places
		child.inParent.FindRuns(child.mapRoom[rows:rows])
	}
}

const (
	// stripColumns is the number of columns that are assembled at a time, while they are in the cache.
	stripColumns = 48
	// minSharedRows is the size of a front whose assembly is worth sharing.
	minSharedRows = 256
)

// assemble sets a to the sum of the children's contribution blocks and of the matrix's entries.
// Of a symmetric front only the lower triangle counts, here and in all later steps. What
// lands above it is never read.
func (f *Factors[T]) assemble(worker *team.Worker, a kernel.Matrix[T], front *front[T], values []float64) {
	rows := front.rows()
	if rows < minSharedRows {
		for first := 0; first < rows; first += stripColumns {
			f.assembleStrip(a, front, first)
		}
	} else {
		worker.Share(parallel.Count(rows, stripColumns), func(_, strip int) {
			f.assembleStrip(a, front, strip*stripColumns)
		})
	}
	own := a.From(front.received, front.received)
	for _, entry := range front.Entries {
		*own.At(int(entry.Row), int(entry.Col)) += T(values[entry.Value])
	}
}

// assembleStrip adds up the children's parts of the columns from first on.
func (f *Factors[T]) assembleStrip(a kernel.Matrix[T], front *front[T], first int) {
	rows := front.rows()
	end := min(first+stripColumns, rows)
	if f.pivoting.Symmetric && first > 0 {
		for j := first; j < end; j++ {
			clear(a.Column(j, first, rows))
		}
	} else {
		clear(a.Data[first*a.Stride : end*a.Stride])
	}
	for _, c := range front.Children {
		child := &f.fronts[c]
		lo, _ := slices.BinarySearch(child.inParent.Places, int32(first))
		hi, _ := slices.BinarySearch(child.inParent.Places, int32(end))
		if lo < hi {
			f.extendAdd(a, child, lo, hi)
		}
	}
}

// extendAdd adds the columns from lo to hi of a child's contribution block to a.
func (f *Factors[T]) extendAdd(a kernel.Matrix[T], child *front[T], lo, hi int) {
	places := child.inParent.Places
	block := kernel.Matrix[T]{Data: child.passed, Stride: len(places)}
	row := 0
	if f.pivoting.Symmetric {
		row = lo
	}
	for _, run := range child.inParent.Runs {
		end := int(run)
		if end <= row {
			continue
		}
		columns := places[lo:hi]
		if f.pivoting.Symmetric {
			columns = places[lo:min(hi, end)]
		}
		f.kernels.AddColumns(a.From(int(places[row]), 0), columns, block.From(row, lo), end-row)
		row = end
	}
}
