package expr

// Vector is a list of expressions.
type Vector []Expr

// Dot returns Σ v[i]·w[i]. It is NaN if the lengths differ.
func (v Vector) Dot(w Vector) Expr {
	if len(v) != len(w) {
		return undefined()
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
		sum[i] = undefined()
		if len(v) == len(w) {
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

// Outer returns the matrix v·wᵀ.
func (v Vector) Outer(w Vector) Matrix {
	return newMatrix(len(v), len(w), func(i, j int) Expr { return v[i].Mul(w[j]) })
}

// Cross returns v × w. Its entries are NaN unless both have three.
func (v Vector) Cross(w Vector) Vector {
	if len(v) != 3 || len(w) != 3 {
		return Vector{undefined(), undefined(), undefined()}
	}
	return Vector{
		v[1].Mul(w[2]).Sub(v[2].Mul(w[1])),
		v[2].Mul(w[0]).Sub(v[0].Mul(w[2])),
		v[0].Mul(w[1]).Sub(v[1].Mul(w[0])),
	}
}
