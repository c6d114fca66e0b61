package condensed

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// blockColumns returns how many vectors are multiplied at a time. They share each pass over the factors of R_y,
// and each needs work space several times as large as the state.
func (m *Matrix) blockColumns() int {
	const manyUnknowns = 250_000
	switch {
	case m.parts.Iterates: // Nothing is shared, and an adjoint can start from the tangent just before it.
		return 1
	case m.states()+len(m.right) > manyUnknowns:
		return 8
	}
	return 16
}

// RoughProducts sets dst to the products of a Hessian that is not padded with the columns of x, as
// [Matrix.Rough] would give them.
func (m *Matrix) RoughProducts(dst, x *mat.Dense) error {
	rows, columns := x.Dims()
	width := min(columns, m.blockColumns())
	isContiguous := x.RawMatrix().Stride == columns && dst.RawMatrix().Stride == columns
	if !m.isScaled && width == columns && isContiguous {
		return m.parts.RoughBlock(dst, x)
	}
	work := make([]float64, 2*rows*width)
	for first := 0; first < columns; first += width {
		count := min(width, columns-first)
		vectors := mat.NewDense(rows, count, work[:rows*count])
		products := mat.NewDense(rows, count, work[rows*count:2*rows*count])
		linalg.ScaleRows(vectors, m.right, x.Slice(0, rows, first, first+count).(*mat.Dense))
		if err := m.parts.RoughBlock(products, vectors); err != nil {
			return err
		}
		linalg.ScaleRows(dst.Slice(0, rows, first, first+count).(*mat.Dense), m.left, products)
	}
	return nil
}

// ColumnsPerProduct returns about how many columns of such a Hessian cost as much as one product. A block of right-hand
// sides reads the factors of the state equation only once.
func (m *Matrix) ColumnsPerProduct() int {
	const withFactors = 5
	if m.parts.Iterates {
		return 1
	}
	return withFactors
}

// RoughEntries sets dst to the entries in some rows and columns of such a Hessian.
func (m *Matrix) RoughEntries(ctx context.Context, dst *mat.Dense, rows, columns []int) error {
	n := len(m.right)
	width := min(len(columns), m.blockColumns())
	zeros, work := make([]float64, n*width), make([]float64, n*width)
	for first := 0; first < len(columns); first += width {
		if err := ctx.Err(); err != nil {
			return err
		}
		block := columns[first:min(first+width, len(columns))]
		vectors := mat.NewDense(n, len(block), zeros[:n*len(block)])
		products := mat.NewDense(n, len(block), work[:n*len(block)])
		for k, j := range block {
			vectors.Set(j, k, m.right[j])
		}
		if err := m.parts.RoughBlock(products, vectors); err != nil {
			return err
		}
		for k, j := range block {
			vectors.Set(j, k, 0)
			for row, i := range rows {
				dst.Set(row, first+k, m.left[i]*products.At(i, k))
			}
		}
	}
	return nil
}
