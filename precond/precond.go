// Package precond has preconditioners: operators that approximate an inverse.
//
// None is safe for concurrent use. A zero or tiny pivot is replaced by a small
// number, so a preconditioner of a finite matrix always exists.
package precond

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// size returns that of a square, finite matrix.
func size(a *sparse.CSR) (int, error) {
	n, cols := a.Dims()
	if n != cols || n > math.MaxInt32 {
		return 0, fmt.Errorf("precond: the matrix is %d×%d, not square within 32-bit indices", n, cols)
	}
	if !linalg.Finite(floats.Sum(a.Values())) {
		return 0, errors.New("precond: the matrix is not finite")
	}
	return n, nil
}

// Jacobi returns the inverse of the absolute diagonal of a, with ones for zeros.
// It is positive definite, as MINRES needs.
func Jacobi(a *sparse.CSR) (sparse.Operator, error) {
	n, err := size(a)
	if err != nil {
		return nil, err
	}
	diagonal := make([]float64, n)
	for i := range diagonal {
		if diagonal[i] = math.Abs(a.At(i, i)); diagonal[i] == 0 {
			diagonal[i] = 1
		}
	}
	return sparse.Products{Rows: n, Cols: n, Mul: func(dst, x []float64) error {
		floats.DivTo(dst, x, diagonal)
		return nil
	}}, nil
}
