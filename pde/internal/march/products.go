package march

import (
	"sync"

	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse"
)

// fixedMatrices are those that all steps share. Each gets copies that multiply a vector faster, once it has to.
type fixedMatrices map[*sparse.CSR]fastCopies

type fastCopies struct{ plain, transposed func() *sliced.Matrix }

// add takes note of a matrix that has just been assembled.
func (f fixedMatrices) add(a *sparse.CSR) {
	f[a] = fastCopies{
		plain:      sync.OnceValue(func() *sliced.Matrix { return sliced.New(a) }),
		transposed: sync.OnceValue(func() *sliced.Matrix { return sliced.New(a.Transpose()) }),
	}
}

// multiply sets dst = A·X, for any matrix and an X with so many columns.
func (f fixedMatrices) multiply(dst []float64, a *sparse.CSR, x []float64, columns int) error {
	copies, isFixed := f[a]
	switch {
	case columns > 1:
		return a.MulDense(asMatrix(dst, columns), 0, asMatrix(x, columns), 0)
	case isFixed:
		copies.plain().Apply(dst, x)
		return nil
	}
	return a.Apply(dst, x)
}

// multiplyTransposed sets dst = AᵀX.
func (f fixedMatrices) multiplyTransposed(dst []float64, a *sparse.CSR, x []float64, columns int) error {
	copies, isFixed := f[a]
	switch {
	case columns > 1:
		return a.MulDenseTrans(asMatrix(dst, columns), asMatrix(x, columns))
	case isFixed:
		copies.transposed().Apply(dst, x)
		return nil
	}
	return a.ApplyTrans(dst, x)
}
