package multifrontal

import "math"

// maxSymmetricThreshold is a little below ½, up to which a regular symmetric matrix always
// has an acceptable pivot of size 1 or 2.
const maxSymmetricThreshold = 0.4

// trySymmetric looks for a pivot that involves column c. It takes the diagonal if that is good.
// Otherwise the largest entry among the candidates names a partner r, and the choice is
// between c, r and both as a 2×2 pivot. The one with the smallest entries in L is taken,
// if those pass the threshold. That test for 2×2 pivots is Duff and Reid's.
func (e *eliminator[T]) trySymmetric(c int) error {
	k := e.pivots
	first := e.updatedColumn(k, c)
	diagonal := float64(first[c-k])
	first[c-k] = 0
	largest := e.maxAbs(first)
	if math.Abs(diagonal) <= e.Zero && largest <= e.Zero {
		return ErrZeroColumn
	}
	alone := e.multiplierOf(diagonal, largest)
	good := max(goodPivot, e.Threshold)
	if alone*good <= 1 {
		e.takeSingle(c, diagonal, largest)
		return nil
	}
	r := k + indexOfLargest(first[:e.width-k])
	coupling := float64(first[r-k])
	if coupling == 0 || e.multiplierOf(diagonal, math.Abs(coupling))*good <= 1 { // no partner would do better
		if alone*e.Threshold <= 1 {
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
	largestOfPartner := max(beyondSecond, math.Abs(coupling))
	partnerAlone := e.multiplierOf(pivot.second, largestOfPartner)
	together := pivot.multiplier(beyondFirst, beyondSecond, e.Zero)
	switch best := min(alone, partnerAlone, together); {
	case !(best*e.Threshold <= 1):
	case best == together:
		e.takePair(c, r, pivot)
		e.noteGrowth(max(1, together) * max(largest, largestOfPartner, math.Abs(pivot.second)))
	case best == partnerAlone:
		copy(first, second)
		first[c-k] = T(coupling)
		e.takeSingle(r, pivot.second, largestOfPartner)
	default:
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

// multiplierOf returns the largest entry that a 1×1 pivot gives L, or infinity if it is zero.
func (e *eliminator[T]) multiplierOf(pivot, largest float64) float64 {
	if math.Abs(pivot) <= e.Zero {
		return math.Inf(1)
	}
	return largest / math.Abs(pivot)
}

// takeSingle eliminates column c, which is next in w.
func (e *eliminator[T]) takeSingle(c int, pivot, largest float64) {
	k := e.pivots
	e.swapSymmetric(k, c, k+1)
	e.kernels.Scale(e.l.Column(k, k+1, e.rows), T(1/pivot), e.w.Column(k, k+1, e.rows))
	e.noteGrowth(max(math.Abs(pivot), largest/math.Abs(pivot)*largest))
	if pivot < 0 {
		e.statistics.Negative++
	}
	e.accept(c, c, 1/pivot, 0)
}

// takePair eliminates columns c and r, which are next in w.
func (e *eliminator[T]) takePair(c, r int, pivot pair) {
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

	e.statistics.Negative += pivot.negative()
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

// A pair is a symmetric 2×2 matrix whose coupling is not zero.
type pair struct{ first, coupling, second float64 }

// relativeDeterminant returns the determinant over the square of the coupling, which
// does not underflow.
func (p pair) relativeDeterminant() float64 { return p.first/p.coupling*(p.second/p.coupling) - 1 }

func (p pair) inverse() pair {
	scale := 1 / (p.coupling * p.relativeDeterminant())
	return pair{scale * (p.second / p.coupling), -scale, scale * (p.first / p.coupling)}
}

func (p pair) negative() int {
	switch {
	case p.relativeDeterminant() < 0:
		return 1
	case p.first < 0:
		return 2
	}
	return 0
}

// multiplier bounds the entries that the pivot gives L, from the largest other entries of its
// two columns. It is infinite if the determinant has lost digits, or an eigenvalue is about zero.
func (p pair) multiplier(first, second, zero float64) float64 {
	inverse := p.inverse()
	a, b, c := math.Abs(inverse.first), math.Abs(inverse.coupling), math.Abs(inverse.second)
	if !(math.Abs(p.relativeDeterminant()) >= 0.5 && b > 0 && max(a, b, c)*zero < 1) {
		return math.Inf(1)
	}
	return max(a*first+b*second, b*first+c*second)
}
