package vector

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// minSharedTerms is the number of terms from which [Scatter] pays for a second thread.
const minSharedTerms = 1 << 14

// secondHalves has the room in which that thread sums.
var secondHalves = sync.Pool{New: func() any { return new([]float64) }}

// Scatter sets dst to a sum of so many terms, which may each go to any entry. add adds one of some equal parts of them
// to a vector. There are two parts, side by side, if the terms are many and outnumber the entries, and otherwise one.
// That does not depend on the number of threads, so neither does the sum.
func Scatter(dst []float64, terms int, add func(dst []float64, part, parts int)) {
	if !IsScatterShared(len(dst), terms) {
		clear(dst)
		add(dst, 0, 1)
		return
	}
	second := secondHalves.Get().(*[]float64)
	defer secondHalves.Put(second)
	*second = memory.Resize(*second, len(dst))
	parallel.For(parallel.Workers(), 2, func(_, part int) {
		own := dst
		if part == 1 {
			own = *second
		}
		clear(own)
		add(own, part, 2)
	})
	AddScaled(dst, 1, *second)
}

// IsScatterShared reports whether that takes two parts. A hot loop can ask first, and spare a small sum the closure.
func IsScatterShared(entries, terms int) bool { return terms >= max(minSharedTerms, entries) }

// Part returns the range of one of some equal parts of n things.
func Part(n, part, parts int) (lo, hi int) { return part * n / parts, (part + 1) * n / parts }

// RowPart returns the range of rows in one of some parts of a sparse matrix, which have about equally many entries.
// Row i has those from start[i] to start[i+1].
func RowPart(start []int, part, parts int) (lo, hi int) {
	rows := len(start) - 1
	firstRow := func(part int) int {
		if part == parts {
			return rows
		}
		row, _ := slices.BinarySearch(start, part*start[rows]/parts)
		return row
	}
	return firstRow(part), firstRow(part + 1)
}
