package direct

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// looksSymmetric compares a few entries of a with their mirror images. That rules out most
// unsymmetric matrices at no cost.
func looksSymmetric(a *sparse.CSR) bool {
	const samples, entriesPerSample, tol = 32, 64, 1e-8
	n, _ := a.Dims()
	for i := 0; i < n; i += 1 + n/samples {
		columns, values := a.Row(i)
		size := floats.Norm(values, math.Inf(1))
		for k, j := range columns[:min(len(columns), entriesPerSample)] {
			if math.Abs(values[k]-a.At(j, i)) > tol*size {
				return false
			}
		}
	}
	return true
}

// isSymmetric reports whether an equilibrated matrix equals its transpose up to the rounding
// errors of an assembly. It says no if the rows are not sorted, or the pattern is not symmetric.
func isSymmetric(a *sparse.CSR) bool {
	const tol = 0x1p-46
	n, _ := a.Dims()
	start, columns, values := a.Raw()
	// The entries above the diagonal of row j meet their images in order. next[j] is the next one.
	next := make([]int, n)
	for i := range n {
		k := start[i]
		for ; k < start[i+1] && columns[k] < i; k++ {
			j := columns[k]
			image := next[j]
			if image == start[j+1] || columns[image] != i || math.Abs(values[k]-values[image]) > tol {
				return false
			}
			next[j]++
		}
		if k < start[i+1] && columns[k] == i {
			k++
		}
		next[i] = k
	}
	for i, k := range next {
		if k != start[i+1] {
			return false
		}
	}
	return true
}
