package multifrontal

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// This file has the rule for the pivots of LDLᵀ. A column's diagonal is taken if it is good. Otherwise its largest entry
// among the candidates names a partner, and the choice is between the column, the partner, and both as a 2×2 pivot. The
// one with the smallest entries in L is taken, if those pass the threshold. That test for 2×2 pivots is Duff and Reid's.

// maxSymmetricThreshold is a little below ½, up to which a regular symmetric matrix always
// has an acceptable pivot of size 1 or 2.
const maxSymmetricThreshold = 0.4

// isZero reports whether a column is, given its diagonal and the largest of its other entries.
func (p *Pivoting) isZero(diagonal, largest float64) bool {
	return math.Abs(diagonal) <= p.Zero && largest <= p.Zero
}

// isGood reports whether a diagonal is taken without a search for a better pivot.
func (p *Pivoting) isGood(diagonal, largest float64) bool {
	return p.isAcceptable(diagonal, largest) && goodPivot*largest <= math.Abs(diagonal)
}

// isAcceptable reports whether a diagonal passes the threshold.
func (p *Pivoting) isAcceptable(diagonal, largest float64) bool {
	return math.Abs(diagonal) > p.Zero && p.Threshold*p.counted(largest) <= math.Abs(diagonal)
}

// counted returns what a 1×1 pivot is compared with, given the largest other entry of its column.
//
// That entry may be tiny only because its row is. Scaling the row and the column up to 1 would change no rounding error,
// and would raise the diagonal by the square of the factor. Without regard to that, such a pivot would be delayed up to
// the root.
func (p *Pivoting) counted(largest float64) float64 {
	if p.RowsMayBeTiny && largest < 1 {
		return largest * largest
	}
	return largest
}

// mayNeed reports whether a partner with some coupling could give a better pivot than the diagonal.
func (p *Pivoting) mayNeed(diagonal, coupling float64) bool {
	return coupling != 0 && !p.isGood(diagonal, math.Abs(coupling))
}

// A choice says which of a column and its partner make the pivot.
type choice int

const (
	noColumn choice = iota
	firstColumn
	secondColumn
	bothColumns
)

// choose takes the largest other entries of the two columns. For both, it also returns the largest term of their update.
func (p *Pivoting) choose(pivot pair, beyondFirst, beyondSecond float64) (_ choice, growth float64) {
	largestOfFirst := linalg.MaxAbs(beyondFirst, pivot.coupling)
	largestOfSecond := linalg.MaxAbs(beyondSecond, pivot.coupling)
	first := p.multiplierOf(pivot.first, largestOfFirst)
	second := p.multiplierOf(pivot.second, largestOfSecond)
	both := pivot.multiplier(beyondFirst, beyondSecond, p.Zero)
	switch {
	case both <= first && both <= second && both*p.Threshold <= 1:
		largest := linalg.MaxAbs(linalg.MaxAbs(largestOfFirst, largestOfSecond), pivot.second)
		return bothColumns, linalg.MaxAbs(1, both) * largest
	case second <= first && p.isAcceptable(pivot.second, largestOfSecond):
		return secondColumn, 0
	case p.isAcceptable(pivot.first, largestOfFirst):
		return firstColumn, 0
	}
	return noColumn, 0
}

// multiplierOf returns the largest entry that a 1×1 pivot gives L, or infinity if it is zero.
func (p *Pivoting) multiplierOf(pivot, largest float64) float64 {
	if math.Abs(pivot) <= p.Zero {
		return math.Inf(1)
	}
	return largest / math.Abs(pivot)
}

// noteSingle counts a 1×1 pivot, whose column has a largest other entry.
func (s *Statistics) noteSingle(pivot, largest float64) {
	s.Growth = linalg.MaxAbs(s.Growth, linalg.MaxAbs(pivot, largest/pivot*largest))
	if pivot < 0 {
		s.Negative++
	}
}

// notePair counts a 2×2 pivot.
func (s *Statistics) notePair(pivot pair, growth float64) {
	s.Growth = linalg.MaxAbs(s.Growth, growth)
	s.Negative += pivot.negative()
}

// noteInverse counts two entries of D⁻¹.
func (s *Statistics) noteInverse(first, second float64) {
	s.InverseSize = linalg.MaxAbs(s.InverseSize, linalg.MaxAbs(first, second))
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
	if !(math.Abs(p.relativeDeterminant()) >= 0.5 && b > 0 && linalg.MaxAbs(a, linalg.MaxAbs(b, c))*zero < 1) {
		return math.Inf(1)
	}
	return linalg.MaxAbs(a*first+b*second, b*first+c*second)
}
