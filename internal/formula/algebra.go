package formula

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// This file checks the shapes in products and other functions of vectors and matrices. Package expr
// does the algebra.

// dot contracts the last index of a with the first of b.
func (s *Scope) dot(at Span, a, b Value) Value {
	if a.rank() == scalarRank && b.rank() == scalarRank {
		return s.inner(at, a, b)
	}
	if a.rank() == scalarRank || b.rank() == scalarRank || a.Shape[a.rank()-1] != b.Shape[0] {
		return s.fail(at, "the shapes of a dot product do not fit: %s and %s", a.Describe(), b.Describe())
	}
	if !s.suitProduct(a, b) || !s.spend(len(a.Entries)*len(b.Entries)/b.Shape[0], at) {
		return Value{}
	}
	var product Value
	switch {
	case a.rank() == vectorRank && b.rank() == vectorRank:
		product = scalarValue(expr.Vector(a.Entries).Dot(b.Entries))
	case a.rank() == vectorRank:
		product = vectorValue(b.Matrix().Transpose().MulVec(a.Entries))
	case b.rank() == vectorRank:
		product = vectorValue(a.Matrix().MulVec(b.Entries))
	default:
		product = matrixValue(a.Matrix().MulMat(b.Matrix()))
	}
	return product.madeOf(a, b)
}

// inner contracts all indices.
func (s *Scope) inner(at Span, a, b Value) Value {
	if !slices.Equal(a.Shape, b.Shape) {
		return s.fail(at, "the shapes of an inner product differ: %s and %s", a.Describe(), b.Describe())
	}
	if !s.suitProduct(a, b) {
		return Value{}
	}
	return scalarValue(expr.Vector(a.Entries).Dot(b.Entries)).madeOf(a, b)
}

func (s *Scope) outer(at Span, a, b Value) Value {
	if a.rank() != vectorRank || b.rank() != vectorRank {
		return s.fail(at, "outer needs two vectors, and gets %s and %s", a.Describe(), b.Describe())
	}
	if !s.suitProduct(a, b) || !s.spend(len(a.Entries)*len(b.Entries), at) {
		return Value{}
	}
	return matrixValue(expr.Vector(a.Entries).Outer(b.Entries))
}

// cross returns a × b, or for two vectors in the plane its one component that is not 0.
func (s *Scope) cross(at Span, a, b Value) Value {
	if a.rank() != vectorRank || !slices.Equal(a.Shape, b.Shape) || a.Shape[0] < 2 || a.Shape[0] > 3 {
		return s.fail(at, "cross needs two vectors of length 3, or of length 2, and gets %s and %s",
			a.Describe(), b.Describe())
	}
	if !s.suitProduct(a, b) {
		return Value{}
	}
	if a.Shape[0] == 2 {
		return scalarValue(expr.Matrix{a.Entries, b.Entries}.Det())
	}
	return vectorValue(expr.Vector(a.Entries).Cross(b.Entries))
}

// sum adds all entries.
func (s *Scope) sum(_ Span, v Value) Value { return scalarValue(expr.Sum(v.Entries...)) }

func (s *Scope) transpose(at Span, v Value) Value {
	if v.rank() != matrixRank {
		return s.fail(at, "transpose needs a matrix, and gets %s", v.Describe())
	}
	return matrixValue(v.Matrix().Transpose())
}

// ofSquare returns a function of a square matrix.
func ofSquare(name string, apply func(expr.Matrix) Value) function {
	return ofOne(func(s *Scope, at Span, v Value) Value {
		if !v.isSquare() {
			return s.fail(at, "%s needs a square matrix, and gets %s", name, v.Describe())
		}
		return apply(v.Matrix())
	})
}

// byCramer returns a nonlinear function of a square matrix of up to three rows.
func byCramer(name string, apply func(expr.Matrix) Value) function {
	return ofOne(func(s *Scope, at Span, v Value) Value {
		if !v.isSquare() || v.Shape[0] > 3 {
			return s.fail(at, "%s needs a square matrix of up to 3 rows, and gets %s", name, v.Describe())
		}
		if !s.isUntested(name, v) {
			return Value{}
		}
		return apply(v.Matrix())
	})
}

// deviator returns m − (tr m / n)·I.
func deviator(m expr.Matrix) Value {
	mean := m.Trace().Scale(1 / float64(len(m)))
	return matrixValue(m.Sub(expr.Identity(len(m)).Mul(mean)))
}
