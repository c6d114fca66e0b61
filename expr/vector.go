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

// Add returns v + w. Its entries are NaN if the lengths differ.
func (v Vector) Add(w Vector) Vector {
	sum := make(Vector, len(v))
	for i := range v {
		if sum[i] = Const(math.NaN()); len(v) == len(w) {
			sum[i] = v[i].Add(w[i])
		}
	}
	return sum
}

// Sub returns v − w, like Add.
func (v Vector) Sub(w Vector) Vector { return v.Add(w.Mul(Const(-1))) }

// Mul returns e·v.
func (v Vector) Mul(e Expr) Vector {
	product := make(Vector, len(v))
	for i := range v {
		product[i] = v[i].Mul(e)
	}
	return product
}
