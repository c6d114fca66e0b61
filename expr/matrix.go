package expr

import "math"

// Matrix is a list of rows of equal length. As with a [Vector], an operation on shapes
// that do not fit gives NaN, which shows in whatever is made of it.
type Matrix []Vector

// undefined stands for the result of an operation on shapes that do not fit.
func undefined() Expr { return Const(math.NaN()) }

// newMatrix returns the matrix with the given entries.
func newMatrix(rows, cols int, entry func(i, j int) Expr) Matrix {
	m := make(Matrix, rows)
	for i := range m {
		m[i] = make(Vector, cols)
		for j := range m[i] {
			m[i][j] = entry(i, j)
		}
	}
	return m
}

// Identity returns the n×n identity.
func Identity(n int) Matrix {
	return newMatrix(max(n, 0), n, func(i, j int) Expr {
		if i == j {
			return Const(1)
		}
		return Expr{}
	})
}

// dims returns the number of rows, and the length of the longest.
func (m Matrix) dims() (rows, cols int) {
	for _, row := range m {
		cols = max(cols, len(row))
	}
	return len(m), cols
}

// at returns an entry, which is undefined if the matrix lacks it.
func (m Matrix) at(i, j int) Expr {
	if i >= len(m) || j >= len(m[i]) {
		return undefined()
	}
	return m[i][j]
}

// Add returns m + n.
func (m Matrix) Add(n Matrix) Matrix {
	mRows, mCols := m.dims()
	nRows, nCols := n.dims()
	return newMatrix(max(mRows, nRows), max(mCols, nCols), func(i, j int) Expr { return m.at(i, j).Add(n.at(i, j)) })
}

// Sub returns m − n.
func (m Matrix) Sub(n Matrix) Matrix { return m.Add(n.Mul(Const(-1))) }

// Mul returns e·m.
func (m Matrix) Mul(e Expr) Matrix {
	rows, cols := m.dims()
	return newMatrix(rows, cols, func(i, j int) Expr { return m.at(i, j).Mul(e) })
}

// MulVec returns the product m·v.
func (m Matrix) MulVec(v Vector) Vector {
	product := make(Vector, len(m))
	for i, row := range m {
		product[i] = row.Dot(v)
	}
	return product
}

// MulMat returns the product m·n.
func (m Matrix) MulMat(n Matrix) Matrix {
	columns := n.Transpose()
	return newMatrix(len(m), len(columns), func(i, j int) Expr { return m[i].Dot(columns[j]) })
}

// Transpose returns mᵀ.
func (m Matrix) Transpose() Matrix {
	rows, cols := m.dims()
	return newMatrix(cols, rows, func(i, j int) Expr { return m.at(j, i) })
}

// Sym returns the symmetric part, (m + mᵀ)/2.
func (m Matrix) Sym() Matrix {
	rows, cols := m.dims()
	size := max(rows, cols)
	return newMatrix(size, size, func(i, j int) Expr {
		if i == j {
			return m.at(i, i)
		}
		return m.at(i, j).Add(m.at(j, i)).Scale(0.5)
	})
}

// Inner returns Σ m[i][j]·n[i][j], which is also written m : n.
func (m Matrix) Inner(n Matrix) Expr {
	if len(m) != len(n) {
		return undefined()
	}
	var sum Expr
	for i := range m {
		sum = sum.Add(m[i].Dot(n[i]))
	}
	return sum
}

// Trace returns the sum of the diagonal of a square matrix.
func (m Matrix) Trace() Expr {
	rows, cols := m.dims()
	var sum Expr
	for i := range max(rows, cols) {
		sum = sum.Add(m.at(i, i))
	}
	return sum
}

// Det returns the determinant of a square matrix of up to three rows.
func (m Matrix) Det() Expr {
	cofactors := m.Cofactors()
	if len(cofactors) == 0 {
		return undefined()
	}
	return m[0].Dot(cofactors[0])
}

// Inverse returns that of a square matrix of up to three rows, by Cramer's rule.
func (m Matrix) Inverse() Matrix { return m.Cofactors().Transpose().Mul(Const(1).Div(m.Det())) }

// Cofactors returns det m · m⁻ᵀ, for a square matrix of up to three rows.
func (m Matrix) Cofactors() Matrix {
	// Once m is padded with the identity, each row is the cross product of its other two.
	const space = 3
	rows, cols := m.dims()
	if rows != cols || rows > space {
		return newMatrix(rows, cols, func(int, int) Expr { return undefined() })
	}
	padded := Identity(space)
	for i := range rows {
		for j := range cols {
			padded[i][j] = m.at(i, j)
		}
	}
	cofactors := make(Matrix, rows)
	for i := range cofactors {
		cofactors[i] = padded[(i+1)%space].Cross(padded[(i+2)%space])[:cols]
	}
	return cofactors
}
