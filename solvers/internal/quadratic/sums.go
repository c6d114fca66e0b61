package quadratic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// RowSums returns Σⱼ|a[i][j]|·v[j] for each row i, where v is not negative. These are the
// terms of the product a·v before they cancel. If a is not assembled, it returns lower
// bounds, from two products.
func RowSums(a sparse.Operator, v []float64) ([]float64, error) {
	rows, _ := a.Dims()
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		return sumsByProducts(a.Apply, rows, v)
	}
	sums := make([]float64, rows)
	start, index, values := matrix.Raw()
	vector.RowRanges(start, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			var sum float64
			for k := start[i]; k < start[i+1]; k++ {
				sum += math.Abs(values[k]) * v[index[k]]
			}
			sums[i] = sum
		}
	})
	return sums, nil
}

// ColumnSums returns Σᵢ|a[i][j]·w[i]| for each column j. If a is not assembled, it returns
// lower bounds, from two transposed products.
func ColumnSums(a sparse.Operator, w []float64) ([]float64, error) {
	_, columns := a.Dims()
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		return sumsByProducts(a.ApplyTrans, columns, w)
	}
	sums := make([]float64, columns)
	start, index, values := matrix.Raw()
	vector.Scatter(sums, start[len(w)], func(sums []float64, part, parts int) {
		lo, hi := vector.RowPart(start[:len(w)+1], part, parts)
		for i := lo; i < hi; i++ {
			for k := start[i]; k < start[i+1]; k++ {
				sums[index[k]] += math.Abs(values[k] * w[i])
			}
		}
	})
	return sums, nil
}

// sumsByProducts returns the larger size of each entry in two products of the given length:
// with v, and with v after its entries are multiplied by generic numbers in [−1, 1]. Terms
// that cancel in one seldom do in both.
func sumsByProducts(product func(dst, x []float64) error, length int, v []float64) ([]float64, error) {
	generic := space.Probe(len(v))
	floats.Mul(generic, v)
	sums := make([]float64, length)
	image := make([]float64, length)
	for _, x := range [][]float64{v, generic} {
		if err := product(image, x); err != nil {
			return nil, err
		}
		for i := range sums {
			sums[i] = max(sums[i], math.Abs(image[i]))
		}
	}
	return sums, nil
}
