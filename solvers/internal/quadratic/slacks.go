package quadratic

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// RowSums returns Σⱼ|a[i][j]|·v[j] for each row i, where v is not negative.
// Without the entries it returns a lower bound, from two products.
func RowSums(a sparse.Operator, v []float64) ([]float64, error) {
	rows, _ := a.Dims()
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		return probe(a.Apply, rows, v)
	}
	sums := make([]float64, rows)
	for i := range sums {
		index, values := matrix.Row(i)
		for k, j := range index {
			sums[i] += math.Abs(values[k]) * v[j]
		}
	}
	return sums, nil
}

// ColumnSums returns Σᵢ|a[i][j]·w[i]| for each column j, as [RowSums] does.
func ColumnSums(a sparse.Operator, w []float64) ([]float64, error) {
	_, columns := a.Dims()
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		return probe(a.ApplyTrans, columns, w)
	}
	sums := make([]float64, columns)
	for i, factor := range w {
		index, values := matrix.Row(i)
		for k, j := range index {
			sums[j] += math.Abs(values[k] * factor)
		}
	}
	return sums, nil
}

// probe returns the larger size of each entry in the products with v, and with v
// after a generic change of its entries. Terms that cancel in one seldom do in both.
func probe(product func(dst, x []float64) error, length int, v []float64) ([]float64, error) {
	generic := space.Probe(len(v))
	for j := range generic {
		generic[j] *= v[j]
	}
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

// withSlacks returns a with one more column for each of the given rows, which has
// −1 in that row.
func withSlacks(a sparse.Operator, slacks []int) (sparse.Operator, error) {
	if len(slacks) == 0 {
		return a, nil
	}
	m, n := a.Dims()
	matrix, assembled := a.(*sparse.CSR)
	if !assembled {
		mul := func(dst, x []float64) error {
			err := a.Apply(dst, x[:n])
			for k, i := range slacks {
				dst[i] -= x[n+k]
			}
			return err
		}
		mulTrans := func(dst, y []float64) error {
			for k, i := range slacks {
				dst[n+k] = -y[i]
			}
			return a.ApplyTrans(dst[:n], y)
		}
		return sparse.Products{Rows: m, Cols: n + len(slacks), Mul: mul, MulTrans: mulTrans}, nil
	}
	start := make([]int, 1, m+1)
	index := make([]int, 0, matrix.NNZ()+len(slacks))
	values := make([]float64, 0, cap(index))
	next := 0
	for i := range m {
		columns, row := matrix.Row(i)
		index = append(index, columns...)
		values = append(values, row...)
		if next < len(slacks) && slacks[next] == i {
			index = append(index, n+next)
			values = append(values, -1)
			next++
		}
		start = append(start, len(index))
	}
	return sparse.NewCSR(m, n+len(slacks), start, index, values)
}

// padded returns a square matrix with rows and columns of zeros after those of h.
func padded(h sparse.Operator, size int) (sparse.Operator, error) {
	if h == nil {
		return nil, nil
	}
	n, _ := h.Dims()
	if n == size {
		return h, nil
	}
	if matrix, assembled := h.(*sparse.CSR); assembled {
		start, index, values := matrix.Raw()
		start = slices.Concat(start, slices.Repeat([]int{len(index)}, size-n))
		return sparse.NewCSR(size, size, start, index, values)
	}
	return sparse.Products{Rows: size, Cols: size, Mul: func(dst, x []float64) error {
		clear(dst[n:])
		return h.Apply(dst[:n], x[:n])
	}}, nil
}
