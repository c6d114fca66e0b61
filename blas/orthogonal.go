package blas

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// gramFloor is the smallest relative singular value that a Gram matrix,
// which holds its square, resolves.
const gramFloor = 3e-7

// Extend returns the orthonormal columns of basis, followed by orthonormal
// columns for what the columns of more add to their span. Each column of more
// counts as if it had length one, and directions with a singular value below
// tol, or below 3e-7 of the largest, are dropped. A nil basis has no columns,
// and so has a nil result. The result may reuse the storage of more,
// whose contents are destroyed.
//
// It adds at most so many columns, those of the largest singular values.
func Extend(basis, more *mat.Dense, tol float64, columns int) *mat.Dense {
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
		transform := whiten(gram, scale, tol, columns)
		if transform == nil {
			return basis
		}
		more, scale, tol = transformInPlace(more, transform), nil, 0.1
	}
	if basis == nil {
		return more
	}
	var joined mat.Dense
	joined.Augment(basis, more)
	return &joined
}

// transformInPlace overwrites the first columns of a with a·t, and returns them.
func transformInPlace(a, t *mat.Dense) *mat.Dense {
	const height = 256
	raw, rank := a.RawMatrix(), t.RawMatrix().Cols
	buffers := make([][]float64, parallel.Workers())
	parallel.For(len(buffers), parallel.Count(raw.Rows, height), func(worker, task int) {
		rows := strip(raw, task*height, min(raw.Rows, (task+1)*height))
		buffers[worker] = memory.Resize(buffers[worker], rows.Rows*rank)
		product := blas64.General{Rows: rows.Rows, Cols: rank, Stride: rank, Data: buffers[worker]}
		SmallMul(product, blas.NoTrans, rows, t.RawMatrix())
		for i := range rows.Rows {
			copy(rows.Data[i*rows.Stride:], product.Data[i*rank:][:rank])
		}
	})
	return a.Slice(0, raw.Rows, 0, rank).(*mat.Dense)
}

// whiten returns T with Tᵀ·gram·T = I, from the eigenvalues of S·gram·S above
// tol², or nil if there are none. A nil scale stands for S = I.
func whiten(gram *mat.Dense, scale []float64, tol float64, limit int) *mat.Dense {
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
	for rank < min(n, limit) && values[n-1-rank] > floor {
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
