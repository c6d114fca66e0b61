package multifrontal

import (
	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/team"
)

// This file substitutes with one panel of L or U. That is a unit lower triangle L₁₁ over a
// rectangle L₂₁. The right-hand sides x have a column of width numbers for each of its rows.

const (
	// smallTriangle is the side of the triangles that are solved in registers.
	smallTriangle = kernel.MaxTriangle
	// stripWidth is how many columns of L are read side by side for many right-hand sides.
	stripWidth = 16
	// A rectangle of sharedEntries or more is worth another goroutine's while. It is shared in
	// pieces of pieceHeight rows, or of stripWidth columns.
	sharedEntries = 1 << 15
	pieceHeight   = 256
)

// solveRows sets X = X·L⁻ᵀ, for a unit lower triangle L of size n.
func solveRows[T kernel.Float](kernels *kernel.Set[T], x kernel.Matrix[T], width int, l kernel.Matrix[T], n int) {
	for lo := 0; lo < n; lo += smallTriangle {
		hi := min(lo+smallTriangle, n)
		if lo > 0 {
			next := x.From(0, lo)
			kernels.Apply(&kernel.Update[T]{
				M: width, N: hi - lo, K: lo, Dst: next, Src: next, A: x, B: l.From(lo, 0), Transposed: true,
			})
		}
		kernels.SolveRows(x.From(0, lo), width, l.From(lo, lo), hi-lo, false)
	}
}

// A substitution applies one panel.
type substitution[T kernel.Float] struct {
	kernels      *kernel.Set[T]
	l            kernel.Matrix[T]
	rows, pivots int
	x            kernel.Matrix[T]
}

func (s *substitution[T]) width() int { return s.x.Stride }

// isLarge reports whether the rectangle is done apart from the triangle, so that it can be shared.
func (s *substitution[T]) isLarge() bool { return (s.rows-s.pivots)*s.pivots >= sharedEntries }

// rowsWithTriangle returns how many rows are done together with the triangle.
func (s *substitution[T]) rowsWithTriangle() int {
	if s.isLarge() {
		return s.pivots
	}
	return s.rows
}

// forward sets x₁ = L₁₁⁻¹x₁, and x₂ = x₂ − L₂₁x₁.
func (s *substitution[T]) forward(worker *team.Worker) {
	end := s.rowsWithTriangle()
	for lo := 0; lo < s.pivots; lo += stripWidth {
		hi := min(lo+stripWidth, s.pivots)
		solveRows(s.kernels, s.x.From(0, lo), s.width(), s.l.From(lo, lo), hi-lo)
		s.subtractBelow(lo, hi, hi, end)
	}
	if s.isLarge() {
		s.shareBelow(worker)
	}
}

// forwardVector is forward for one right-hand side. The work space has a number for each pivot.
func (s *substitution[T]) forwardVector(worker *team.Worker, work []T) {
	end := s.pivots
	if s.isPrefetched() {
		end = s.rows
	}
	s.kernels.SolveLower(work, s.l, s.x.Data[:end])
	copy(s.x.Data, work)
	switch {
	case s.isLarge():
		s.shareBelow(worker)
	case end < s.rows:
		s.subtractBelow(0, s.pivots, end, s.rows)
	}
}

// isPrefetched reports whether the whole panel has been asked for ahead. If not, its rectangle is
// read from its start to its end, which lets the processor foresee what is needed.
func (s *substitution[T]) isPrefetched() bool { return s.rows*s.pivots <= prefetched }

// backward sets x₁ = L₁₁⁻ᵀ(x₁ − L₂₁ᵀx₂).
func (s *substitution[T]) backward(worker *team.Worker) {
	if s.isLarge() {
		s.shareAbove(worker)
	}
	end := s.rowsWithTriangle()
	for lo := (s.pivots - 1) / stripWidth * stripWidth; lo >= 0; lo -= stripWidth {
		hi := min(lo+stripWidth, s.pivots)
		s.subtractAbove(lo, hi, hi, end)
		s.backwardTriangle(lo, hi)
	}
}

// backwardVector is backward for one right-hand side.
func (s *substitution[T]) backwardVector(worker *team.Worker) {
	end := s.pivots
	switch {
	case s.isPrefetched():
		end = s.rows
	case s.isLarge():
		s.shareAbove(worker)
	default:
		s.subtractAbove(0, s.pivots, s.pivots, s.rows)
	}
	s.kernels.SolveLowerTrans(s.x.Data[:end], s.l, s.pivots)
}

// shareBelow sets x₂ = x₂ − L₂₁x₁, with the help of idle workers.
func (s *substitution[T]) shareBelow(worker *team.Worker) {
	shared := *s // only this copy escapes to the heap
	worker.Share(parallel.Count(s.rows-s.pivots, pieceHeight), func(_, piece int) {
		first := shared.pivots + piece*pieceHeight
		for lo := 0; lo < shared.pivots; lo += stripWidth {
			shared.subtractBelow(lo, min(lo+stripWidth, shared.pivots), first, min(first+pieceHeight, shared.rows))
		}
	})
}

// shareAbove sets x₁ = x₁ − L₂₁ᵀx₂ in the same way.
func (s *substitution[T]) shareAbove(worker *team.Worker) {
	shared := *s // only this copy escapes to the heap
	worker.Share(parallel.Count(s.pivots, stripWidth), func(_, piece int) {
		lo := piece * stripWidth
		shared.subtractAbove(lo, min(lo+stripWidth, shared.pivots), shared.pivots, shared.rows)
	})
}

// subtractBelow applies the columns of L from lo to hi to the rows of x from first to end.
func (s *substitution[T]) subtractBelow(lo, hi, first, end int) {
	l := s.l.From(first, lo)
	if s.width() == 1 {
		s.kernels.SubtractColumns(s.x.Data[first:end], l, hi-lo, s.x.Data[lo:], 1)
		return
	}
	x := s.x.From(0, first)
	s.kernels.Apply(&kernel.Update[T]{
		M: s.width(), N: end - first, K: hi - lo, Dst: x, Src: x, A: s.x.From(0, lo), B: l, Transposed: true,
	})
}

// subtractAbove is the transpose of subtractBelow.
func (s *substitution[T]) subtractAbove(lo, hi, first, end int) {
	l := s.l.From(first, lo)
	if s.width() == 1 {
		s.kernels.SubtractDots(s.x.Data[lo:hi], l, s.x.Data[first:end])
		return
	}
	x := s.x.From(0, lo)
	s.kernels.Apply(&kernel.Update[T]{
		M: s.width(), N: hi - lo, K: end - first, Dst: x, Src: x, A: s.x.From(0, first), B: l,
	})
}

// backwardTriangle solves with the transpose of the triangle of L from lo to hi.
func (s *substitution[T]) backwardTriangle(lo, hi int) {
	for first := lo + (hi-lo-1)/smallTriangle*smallTriangle; first >= lo; first -= smallTriangle {
		end := min(first+smallTriangle, hi)
		if end < hi {
			s.subtractAbove(first, end, end, hi)
		}
		s.kernels.SolveRows(s.x.From(0, first), s.width(), s.l.From(first, first), end-first, true)
	}
}
