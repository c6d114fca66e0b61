package expr

import "math"

// Vector is a list of expressions.
type Vector []Expr

// Dot returns Σ v[i]·w[i]. It is NaN if the lengths differ.
func (v Vector) Dot(w Vector) Expr {
	if len(v) != len(w) {
		return Const(math.NaN())
	}
	var sum Expr
	for i := range v {
		sum = sum.Add(v[i].Mul(w[i]))
	}
	return sum
}
