package kernel

// This file substitutes with the first n columns of a matrix L. They are a unit lower triangle L₁₁
// over a rectangle L₂₁. A vector x has as many rows, and is split likewise into x₁ and x₂. What L
// holds on and above its diagonal has no effect.

// SolveLower sets y = L₁₁⁻¹x₁ and x₂ = x₂ − L₂₁y, where n = len(y). It leaves x₁ undefined.
func (s *Set[T]) SolveLower(y []T, l Matrix[T], x []T) {
	m, n := len(x), len(y)
	if n == 0 {
		return
	}
	_ = x[n-1]
	r := s.forColumns(m)
	if r == nil {
		solveLower(y, l, x)
		return
	}
	whole, mask := r.wholeVectors(m)
	r.solveLower(&y[0], &x[0], l.first(m, n), mask,
		Bytes[T](whole), Bytes[T](m-r.lanes), min(n, whole), Bytes[T](l.Stride))
	if n > whole {
		s.SolveLower(y[whole:], l.From(whole, whole), x[whole:])
	}
}

// SolveLowerTrans sets x₁ = L₁₁⁻ᵀ(x₁ − L₂₁ᵀx₂).
func (s *Set[T]) SolveLowerTrans(x []T, l Matrix[T], n int) {
	m := len(x)
	if n == 0 {
		return
	}
	_ = x[n-1]
	r := s.forColumns(m)
	if r == nil {
		solveLowerTrans(x, l, n)
		return
	}
	whole, mask := r.wholeVectors(m)
	if n > whole {
		s.SolveLowerTrans(x[whole:], l.From(whole, whole), n-whole)
		n = whole
	}
	l.first(m, n)
	r.solveLowerTrans(&x[0], l.At(0, n-1), mask, &overlapMasks[maxVectorBytes],
		Bytes[T](whole), Bytes[T](m-r.lanes), Bytes[T](n), n, -Bytes[T](l.Stride))
}

// wholeVectors returns how many of m rows fill whole vectors, and the mask that clears those
// rows in the vector that ends the column.
func (r *routines[T]) wholeVectors(m int) (rows int, mask *byte) {
	rows = m &^ (r.lanes - 1)
	return rows, &overlapMasks[maxVectorBytes-Bytes[T](rows+r.lanes-m)]
}

// MaxTriangle is the side of the largest triangle that [Set.SolveRows] takes.
const MaxTriangle = 8

// SolveRows sets X = X·L₁₁⁻ᵀ, or X·L₁₁⁻¹ if transposed, where X is m × n. So each row of X is a
// right-hand side for L₁₁ or its transpose.
func (s *Set[T]) SolveRows(x Matrix[T], m int, l Matrix[T], n int, transposed bool) {
	if n > MaxTriangle {
		panic("kernel: a triangle is too large")
	}
	if m == 0 || n < 2 {
		return
	}
	x.first(m, n)
	l.first(n, n)
	// Read from its end, the transpose is a lower triangle too.
	first, ldx, lRow, lCol := 0, x.Stride, 1, l.Stride
	if transposed {
		first, ldx, lRow, lCol = n-1, -x.Stride, -l.Stride, -1
	}
	for i := 0; i < m; {
		r := s.forColumns(m - i)
		if r == nil {
			solveRows(x, m, l, n, transposed)
			return
		}
		whole, _ := r.wholeVectors(m - i)
		r.solveRows(x.At(i, first), l.At(first, first), Bytes[T](whole), n, Bytes[T](ldx), Bytes[T](lRow), Bytes[T](lCol))
		i += whole
	}
}
