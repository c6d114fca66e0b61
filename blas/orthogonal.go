package blas

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/memory"
)

// gramFloor is the smallest relative singular value that a Gram matrix,
// which holds its square, resolves.
const gramFloor = 3e-7

// Extend returns the orthonormal columns of basis, followed by orthonormal
// columns for what the columns of more add to their span. Each column of more
// counts as if it had length one, and directions with a singular value below
// tol, or below 3e-7 of the largest, are dropped. A nil basis has no columns,
// and so has a nil result. The contents of more are destroyed.
func Extend(basis, more *mat.Dense, tol float64) *mat.Dense {
	gram := Inner(more, more)
	scale := make([]float64, gram.RawMatrix().Cols)
	for j := range scale {
		if square := gram.At(j, j); square > 0 {
			scale[j] = 1 / math.Sqrt(square)
		}
	}
	// The first pass finds the rank; the second restores the orthogonality
	// that squaring the condition number lost.
	for pass := range 2 {
		if basis != nil {
			MulAdd(more, -1, basis, Inner(basis, more), 1)
		}
		if basis != nil || pass > 0 {
			gram = Inner(more, more)
		}
		transform := whiten(gram, scale, tol)
		if transform == nil {
			return basis
		}
		rows, _ := more.Dims()
		_, rank := transform.Dims()
		known := 0
		if basis != nil && pass > 0 {
			_, known = basis.Dims()
		}
		result := mat.NewDense(rows, known+rank, memory.Make[float64](rows*(known+rank)))
		MulAdd(result.Slice(0, rows, known, known+rank).(*mat.Dense), 1, more, transform, 0)
		if known > 0 {
			result.Copy(basis)
		}
		more, scale, tol = result, nil, 0.1
	}
	return more
}

// whiten returns T with Tᵀ·gram·T = I, from the eigenvalues of S·gram·S above
// tol², or nil if there are none. A nil scale stands for S = I.
func whiten(gram *mat.Dense, scale []float64, tol float64) *mat.Dense {
	n, _ := gram.Dims()
	weight := func(i int) float64 {
		if scale == nil {
			return 1
		}
		return scale[i]
	}
	gram.Apply(func(i, j int, v float64) float64 { return weight(i) * v * weight(j) }, gram)
	var eigen mat.EigenSym
	if math.IsNaN(mat.Sum(gram)) || !eigen.Factorize(mat.NewSymDense(n, gram.RawMatrix().Data), true) {
		return nil
	}
	values, vectors := eigen.RawValues(), eigen.RawQ()
	floor := max(tol*tol, gramFloor*gramFloor*values[n-1])
	rank := 0
	for rank < n && values[n-1-rank] > floor {
		rank++
	}
	if rank == 0 {
		return nil
	}
	transform := mat.NewDense(n, rank, nil)
	transform.Apply(func(i, j int, _ float64) float64 {
		return weight(i) * vectors.At(i, n-1-j) / math.Sqrt(values[n-1-j])
	}, transform)
	return transform
}
