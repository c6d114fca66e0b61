package precond

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// ILU0 returns the incomplete LU factorization that keeps the pattern and the
// order of a. It suits diagonally dominant matrices, and is symmetric if a is.
func ILU0(a *sparse.CSR) (sparse.Operator, error) {
	n, err := size(a)
	if err != nil {
		return nil, err
	}
	f := &factors{lower: newTriangle(n, a.NNZ()/2), upper: newTriangle(n, a.NNZ()/2), inverse: make([]float64, n)}
	row, rowOf := make([]float64, n), slices.Repeat([]int{-1}, n)
	var columns []int
	for i := range n {
		index, values := a.Row(i)
		columns = append(append(columns[:0], index...), i)
		slices.Sort(columns)
		columns = slices.Compact(columns)
		for _, j := range columns {
			row[j], rowOf[j] = 0, i
		}
		for k, j := range index {
			row[j] += values[k]
		}
		for _, j := range columns {
			switch {
			case j < i:
				multiplier := row[j] * f.inverse[j]
				f.lower.add(int32(j), multiplier)
				index, values := f.upper.row(j)
				for k, column := range index {
					if rowOf[column] == i {
						row[column] -= multiplier * values[k]
					}
				}
			case j > i:
				f.upper.add(int32(j), row[j])
			}
		}
		f.inverse[i] = 1 / safePivot(row[i], cmp.Or(1e-8*floats.Norm(values, math.Inf(1)), 1))
		f.lower.endRow()
		f.upper.endRow()
	}
	return f, nil
}
