package multifrontal

import "github.com/saddle-opt/saddle/internal/base/parallel"

// tryUnsymmetric looks for a pivot in column c, among the rows of the candidates. It takes
// the diagonal if that is good, and else the largest, if that passes the threshold.
func (e *eliminator[T]) tryUnsymmetric(c int) error {
	k := e.pivots
	column := e.l.Column(k, k, e.rows)
	copy(column, e.a.Column(c, k, e.rows))
	e.subtractPending(column, c)
	largest := e.maxAbs(column)
	if largest <= e.Zero {
		return ErrZeroColumn
	}
	r := c
	if !(abs(column[r-k]) >= max(goodPivot, e.Threshold)*largest && abs(column[r-k]) > e.Zero) {
		r = k + indexOfLargest(column[:e.width-k])
	}
	pivot := column[r-k]
	if !(abs(pivot) >= e.Threshold*largest && abs(pivot) > e.Zero) {
		return nil
	}

	if c != k {
		copy(e.a.Column(c, k, e.rows), e.a.Column(k, k, e.rows))
		swapRows(e.w, k, c, 0, k)
	}
	if r != k {
		swapRows(e.a, k, r, k+1, e.width) // completeUpper does the other columns
		swapRows(e.l, k, r, 0, k+1)
	}
	row := e.w.Column(k, k+1, e.width)
	copyRow(row, e.a, k, k+1)
	e.kernels.SubtractColumns(row, e.w.From(k+1, e.applied), k-e.applied, e.l.From(k, e.applied).Data, e.l.Stride)
	*e.w.At(k, k) = pivot
	e.kernels.Scale(column, 1/pivot, column)
	e.multipliers[k] = largest / abs(pivot)
	e.accept(r, c, 1/float64(pivot), 0)
	return nil
}

// upperStrip is the number of columns of a that completeUpper takes at a time.
const upperStrip = 96

// completeUpper finds the pivots' rows beyond the candidates, which their choice did not
// need, and stores U.
func (e *eliminator[T]) completeUpper() {
	strips := parallel.Count(e.rows-e.width, upperStrip)
	if e.rows < minSharedRows {
		for strip := range strips {
			e.solveStrip(strip)
		}
	} else {
		e.worker.Share(strips, func(_, strip int) { e.solveStrip(strip) })
	}
	upper := e.matrix(e.upper)
	for k := range e.pivots {
		row := e.w.Column(k, k, e.rows)
		e.noteGrowth(e.multipliers[k] * e.maxAbs(row))
		e.kernels.Scale(upper.Column(k, k, e.rows), e.inverse[2*k], row)
	}
}

// solveStrip sets some rows of w to (L₁₁⁻¹·A₁₂)ᵀ, where L₁₁ is the pivots' triangle of L, and
// A₁₂ their rows in as many columns of a.
func (e *eliminator[T]) solveStrip(strip int) {
	lo := e.width + strip*upperStrip
	hi := min(lo+upperStrip, e.rows)
	for k := range e.pivots {
		if r := int(e.swaps[2*k]); r != k {
			swapRows(e.a, k, r, lo, hi)
		}
	}
	w := e.w.From(lo, 0)
	e.kernels.Transpose(w, e.a.From(0, lo), e.pivots, hi-lo)
	solveRows(e.kernels, w, hi-lo, e.l, e.pivots)
}
