package krylov

import (
	"context"

	"github.com/saddle-opt/saddle/sparse"
)

// Inverse returns an operator that applies A⁻¹ or A⁻ᵀ approximately, by a
// solve. A solve that is incomplete is no error. The operator is not linear, so
// as a preconditioner it needs flexible GMRES.
func Inverse(method Method, a sparse.Operator, settings Settings) sparse.Operator {
	solver := func(a sparse.Operator, settings Settings) func(dst, x []float64) error {
		return func(dst, x []float64) error {
			if _, err := method.Solve(context.Background(), dst, a, x, settings); !IsIncomplete(err) {
				return err
			}
			return nil
		}
	}
	transposed := settings
	if settings.Preconditioner != nil {
		transposed.Preconditioner = sparse.Transposed(settings.Preconditioner)
	}
	n, _ := a.Dims()
	return sparse.Products{Rows: n, Cols: n, Mul: solver(a, settings), MulTrans: solver(sparse.Transposed(a), transposed)}
}
