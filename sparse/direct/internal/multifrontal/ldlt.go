package multifrontal

// trySymmetric looks for a pivot that involves column c, by the rule in pivot.go.
func (e *eliminator[T]) trySymmetric(c int) error {
	k := e.pivots
	first := e.updatedColumn(k, c)
	diagonal := float64(first[c-k])
	first[c-k] = 0
	largest := e.maxAbs(first)
	if e.isZero(diagonal, largest) {
		return ErrZeroColumn
	}
	if e.isGood(diagonal, largest) {
		e.takeSingle(c, diagonal, largest)
		return nil
	}
	r := k + indexOfLargest(first[:e.width-k])
	coupling := float64(first[r-k])
	if !e.mayNeed(diagonal, coupling) {
		if e.isAcceptable(diagonal, largest) {
			e.takeSingle(c, diagonal, largest)
		}
		return nil
	}

	second := e.updatedColumn(k+1, r)
	pivot := pair{diagonal, coupling, float64(second[r-k])}
	first[r-k] = 0
	second[r-k] = 0
	second[c-k] = 0
	beyondFirst, beyondSecond := e.maxAbs(first), e.maxAbs(second)
	switch choice, growth := e.choose(pivot, beyondFirst, beyondSecond); choice {
	case bothColumns:
		e.takePair(c, r, pivot, growth)
	case secondColumn:
		copy(first, second)
		first[c-k] = T(coupling)
		e.takeSingle(r, pivot.second, max(beyondSecond, abs(coupling)))
	case firstColumn:
		first[r-k] = T(coupling)
		e.takeSingle(c, diagonal, largest)
	}
	return nil
}

// updatedColumn puts column j of the front in column slot of w, from the next pivot's row on.
func (e *eliminator[T]) updatedColumn(slot, j int) []T {
	k := e.pivots
	column := e.w.Column(slot, k, e.rows)
	copyRow(column[:j-k], e.a, j, k)
	copy(column[j-k:], e.a.Column(j, j, e.rows))
	e.subtractPending(column, j)
	return column
}

// takeSingle eliminates column c, which is next in w.
func (e *eliminator[T]) takeSingle(c int, pivot, largest float64) {
	k := e.pivots
	e.swapSymmetric(k, c, k+1)
	e.kernels.Scale(e.l.Column(k, k+1, e.rows), T(1/pivot), e.w.Column(k, k+1, e.rows))
	e.statistics.noteSingle(pivot, largest)
	e.accept(c, c, 1/pivot, 0)
}

// takePair eliminates columns c and r, which are next in w.
func (e *eliminator[T]) takePair(c, r int, pivot pair, growth float64) {
	k := e.pivots
	e.swapSymmetric(k, c, k+2)
	if r == k {
		r = c
	}
	e.swapSymmetric(k+1, r, k+2)

	inverse := pivot.inverse()
	w := e.w.From(k+2, k)
	rows := e.rows - k - 2
	first, second := e.l.Column(k, k+2, e.rows), e.l.Column(k+1, k+2, e.rows)
	e.kernels.Scale(first, T(inverse.coupling), w.From(0, 1).Data[:rows])
	e.kernels.Scale(second, T(inverse.coupling), w.Data[:rows])
	e.factor[0] = T(-inverse.first)
	e.kernels.SubtractColumns(first, w, 1, e.factor[:], 1)
	e.factor[0] = T(-inverse.second)
	e.kernels.SubtractColumns(second, w.From(0, 1), 1, e.factor[:], 1)
	*e.l.At(k+1, k) = 0

	e.statistics.notePair(pivot, growth)
	e.accept(c, c, inverse.first, inverse.coupling)
	e.accept(r, r, inverse.second, 0)
}

// swapSymmetric brings row and column j to the place i ≤ j, where a pivot is about to be taken.
// So the column that arrives there is not needed in a. w has so many columns in use.
func (e *eliminator[T]) swapSymmetric(i, j, columns int) {
	if i == j {
		return
	}
	*e.a.At(j, j) = *e.a.At(i, i)
	for between := i + 1; between < j; between++ {
		*e.a.At(j, between) = *e.a.At(between, i)
	}
	copy(e.a.Column(j, j+1, e.rows), e.a.Column(i, j+1, e.rows))
	swapRows(e.l, i, j, 0, e.pivots)
	swapRows(e.w, i, j, 0, columns)
}
