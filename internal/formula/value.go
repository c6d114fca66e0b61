package formula

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// A Value is a scalar, a vector or a matrix. The zero value is invalid, and stands for a formula
// whose mistake has been reported.
type Value struct {
	// Shape is empty for a scalar, and otherwise has the length, or the rows and the columns.
	Shape []int
	// Entries are in rows.
	Entries []expr.Expr
	Traits

	// measure is set instead for dx and its like.
	measure *Measure
	// derivatives counts those in space that made the value.
	derivatives int
}

// Traits say what a value of a weak form is made of. Each is a place to point at, or none.
type Traits struct {
	// Local is a part that varies in space, outside any integral.
	Local Span
	// Test is a test function.
	Test Span
	// Integral is one of the unknowns or the test functions. Any other is just a number.
	Integral Span
	// Nested is such an integral inside another.
	Nested Span
	// OverTime is the dt of an integral over time.
	OverTime Span
}

// and returns the traits of a value that is made of two.
func (t Traits) and(other Traits) Traits {
	return Traits{
		Local:    cmp.Or(t.Local, other.Local),
		Test:     cmp.Or(t.Test, other.Test),
		Integral: cmp.Or(t.Integral, other.Integral),
		Nested:   cmp.Or(t.Nested, other.Nested),
		OverTime: cmp.Or(t.OverTime, other.OverTime),
	}
}

// IsValid reports whether the formula had no mistake.
func (v Value) IsValid() bool { return v.Entries != nil || v.measure != nil }

func scalarValue(e expr.Expr) Value { return Value{Entries: []expr.Expr{e}} }

func vectorValue(v expr.Vector) Value { return Value{Shape: []int{len(v)}, Entries: v} }

func matrixValue(m expr.Matrix) Value {
	return Value{Shape: []int{len(m), len(m[0])}, Entries: slices.Concat(m...)}
}

// madeOf returns v with the traits of its operands.
func (v Value) madeOf(operands ...Value) Value {
	for _, operand := range operands {
		v.Traits = v.and(operand.Traits)
		v.derivatives = max(v.derivatives, operand.derivatives)
	}
	return v
}

// The ranks of values.
const (
	scalarRank = iota
	vectorRank
	matrixRank
)

func (v Value) rank() int { return len(v.Shape) }

func (v Value) isSquare() bool { return v.rank() == matrixRank && v.Shape[0] == v.Shape[1] }

func (v Value) isZero() bool {
	return !slices.ContainsFunc(v.Entries, func(e expr.Expr) bool { return !e.IsZero() })
}

func (v Value) isConstant() bool {
	return !slices.ContainsFunc(v.Entries, func(e expr.Expr) bool { return len(e.Variables()) > 0 })
}

func (v Value) scalar() expr.Expr { return v.Entries[0] }

// Matrix returns the rows of a matrix.
func (v Value) Matrix() expr.Matrix {
	return slices.Collect(slices.Chunk(slices.Clone(expr.Vector(v.Entries)), v.Shape[1]))
}

// each returns v with a function applied to each entry.
func (v Value) each(apply func(i int, entry expr.Expr) expr.Expr) Value {
	entries := make([]expr.Expr, len(v.Entries))
	for i, entry := range v.Entries {
		entries[i] = apply(i, entry)
	}
	v.Entries = entries
	return v
}

// Describe returns the shape in words.
func (v Value) Describe() string {
	switch v.rank() {
	case scalarRank:
		return "a scalar"
	case vectorRank:
		return fmt.Sprintf("a vector of length %d", v.Shape[0])
	default:
		return fmt.Sprintf("a %d×%d matrix", v.Shape[0], v.Shape[1])
	}
}

// ValueOf converts what a Go program has given a name to. It is invalid for any other type, and for a
// vector or a matrix that is empty or ragged.
func ValueOf(given any) Value {
	switch given := given.(type) {
	case int:
		return scalarValue(expr.Const(float64(given)))
	case float64:
		return scalarValue(expr.Const(given))
	case expr.Expr:
		return scalarValue(given)
	case []float64:
		var constants expr.Vector
		for _, number := range given {
			constants = append(constants, expr.Const(number))
		}
		return ValueOf(constants)
	case []expr.Expr:
		return ValueOf(expr.Vector(given))
	case expr.Vector:
		if len(given) > 0 {
			return vectorValue(slices.Clone(given))
		}
	case expr.Matrix:
		isRagged := func(row expr.Vector) bool { return len(row) == 0 || len(row) != len(given[0]) }
		if len(given) > 0 && !slices.ContainsFunc(given, isRagged) {
			return matrixValue(given)
		}
	}
	return Value{}
}
