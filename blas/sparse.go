package blas

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// SparseMul sets row i of dst to Σ values[k]·x[index[k]−offset, :] over k from
// start[i] to start[i+1], skipping terms whose row is not in x. It is the
// kernel of products of compressed sparse rows with a tall matrix.
func SparseMul(dst *mat.Dense, start, index []int, values []float64, x *mat.Dense, offset int) {
	height, _ := x.Dims()
	for i := range len(start) - 1 {
		row := dst.RawRowView(i)
		clear(row)
		for k := start[i]; k < start[i+1]; k++ {
			if j := index[k] - offset; uint(j) < uint(height) {
				floats.AddScaled(row, values[k], x.RawRowView(j))
			}
		}
	}
}
