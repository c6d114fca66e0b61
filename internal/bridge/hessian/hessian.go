// Package hessian holds a second derivative whose dense part is kept in factors.
//
// A function F(t₁, …, t_k) of integrals has the Hessian Σ Fᵢ·∇²tᵢ + Σ Fᵢⱼ·∇tᵢ·∇tⱼᵀ. The first sum is sparse.
// The second couples all nodes of the domains, but has rank k at most.
package hessian

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// bytesPerEntry is what sparse.Assemble takes for an entry: a value and an index, before and after sorting.
const bytesPerEntry = 32

// A Split is the symmetric matrix S + GᵀCG.
type Split struct {
	// Sparse is S.
	Sparse sparse.CSR
	// Gradients is G, with a row for each ∇tᵢ, and Curvature is C. Both are nil if there is only S.
	Gradients, Curvature *sparse.CSR
}

// Plus returns the sum with a matrix whose pattern is part of that of S.
func (h *Split) Plus(term *sparse.CSR) (sum Split, err error) {
	sum = Split{Gradients: h.Gradients, Curvature: h.Curvature}
	sum.Sparse.CloneFrom(&h.Sparse)
	term.DoNonZero(func(i, j int, value float64) {
		columns, values := sum.Sparse.Row(i)
		if k, isFound := slices.BinarySearch(columns, j); isFound {
			values[k] += value
		} else if value != 0 {
			err = errOutsidePattern
		}
	})
	return sum, err
}

// PlusSquares returns the sum with weight·AᵀA, for a matrix A with few rows. It shares the sparse part.
func (h *Split) PlusSquares(weight float64, a *sparse.CSR) (sum Split, err error) {
	var rank int
	if h.Gradients != nil {
		rank, _ = h.Gradients.Dims()
	}
	rows, columns := a.Dims()
	sum.Sparse = h.Sparse
	sum.Gradients, err = sparse.Assemble(rank+rows, columns, func(add func(i, j int, v float64)) {
		if rank > 0 {
			h.Gradients.DoNonZero(add)
		}
		a.DoNonZero(func(i, j int, v float64) { add(rank+i, j, v) })
	})
	if err != nil {
		return sum, err
	}
	sum.Curvature, err = sparse.Assemble(rank+rows, rank+rows, func(add func(i, j int, v float64)) {
		if rank > 0 {
			h.Curvature.DoNonZero(add)
		}
		for i := rank; i < rank+rows; i++ {
			add(i, i, weight)
		}
	})
	return sum, err
}

var errOutsidePattern = errors.New("a correction to the Hessian lies outside its pattern")

// Apply sets dst to the product with x.
func (h *Split) Apply(dst, x []float64) error {
	if err := h.Sparse.Apply(dst, x); err != nil || h.Gradients == nil {
		return err
	}
	rank, _ := h.Gradients.Dims()
	slopes := make([]float64, rank) // G·x
	if err := h.Gradients.Apply(slopes, x); err != nil {
		return err
	}
	h.Curvature.DoNonZero(func(i, j int, curvature float64) {
		columns, gradient := h.Gradients.Row(i)
		for k, column := range columns {
			dst[column] += gradient[k] * curvature * slopes[j]
		}
	})
	return nil
}

// MulDense is Apply for the columns of x.
func (h *Split) MulDense(dst, x *mat.Dense) error {
	if err := h.Sparse.MulDense(dst, 0, x, 0); err != nil || h.Gradients == nil {
		return err
	}
	rank, _ := h.Gradients.Dims()
	_, count := x.Dims()
	slopes := mat.NewDense(rank, count, nil) // G·x
	if err := h.Gradients.MulDense(slopes, 0, x, 0); err != nil {
		return err
	}
	h.Curvature.DoNonZero(func(i, j int, curvature float64) {
		columns, gradient := h.Gradients.Row(i)
		for k, column := range columns {
			floats.AddScaled(dst.RawRowView(column), gradient[k]*curvature, slopes.RawRowView(j))
		}
	})
	return nil
}

// Project returns ZᵀHZ.
func (h *Split) Project(z *mat.Dense) (*mat.Dense, error) {
	projected, err := h.Sparse.Project(z, 0, z, 0)
	if err != nil || h.Gradients == nil {
		return projected, err
	}
	rank, _ := h.Gradients.Dims()
	_, columns := z.Dims()
	slopes := mat.NewDense(rank, columns, nil) // G·Z
	if err := h.Gradients.MulDense(slopes, 0, z, 0); err != nil {
		return nil, err
	}
	rest, err := h.Curvature.Project(slopes, 0, slopes, 0)
	if err != nil {
		return nil, err
	}
	projected.Add(projected, rest)
	return projected, nil
}

// AddRestricted adds (GZ)ᵀC(GZ) to a matrix, where restrict multiplies a vector by Zᵀ.
func (h *Split) AddRestricted(dst *sparse.CSR, restrict func(dst, v []float64)) error {
	if h.Gradients == nil {
		return nil
	}
	rank, length := h.Gradients.Dims()
	size, _ := dst.Dims()
	start := []int{0}
	var index []int
	var values []float64
	gradient := make([]float64, length)
	restricted := make([]float64, size)
	for i := range rank {
		clear(gradient)
		columns, entries := h.Gradients.Row(i)
		for k, column := range columns {
			gradient[column] = entries[k]
		}
		restrict(restricted, gradient)
		for j, value := range restricted {
			if value != 0 {
				index = append(index, j)
				values = append(values, value)
			}
		}
		start = append(start, len(index))
	}
	gradients, err := sparse.NewCSR(rank, size, start, index, values)
	if err != nil {
		return err
	}
	sum := Split{Sparse: *dst, Gradients: gradients, Curvature: h.Curvature}
	return sum.MergeTo(dst)
}

// MergeTo sets dst to the whole matrix, if that fits in memory. It may share storage with S.
func (h *Split) MergeTo(dst *sparse.CSR) error {
	if h.Gradients == nil {
		*dst = h.Sparse
		return nil
	}
	var entries float64
	h.Curvature.DoNonZero(func(i, j int, _ float64) {
		rows, _ := h.Gradients.Row(i)
		columns, _ := h.Gradients.Row(j)
		entries += float64(len(rows)) * float64(len(columns))
	})
	if err := memory.Check("the Hessian of a function of integrals", bytesPerEntry*entries); err != nil {
		return err
	}
	size, _ := h.Sparse.Dims()
	sum, err := sparse.Assemble(size, size, func(add func(row, col int, value float64)) {
		h.Sparse.DoNonZero(add)
		h.Curvature.DoNonZero(func(i, j int, curvature float64) {
			rows, left := h.Gradients.Row(i)
			columns, right := h.Gradients.Row(j)
			for k, row := range rows {
				for l, column := range columns {
					add(row, column, curvature*left[k]*right[l])
				}
			}
		})
	})
	if err != nil {
		return err
	}
	*dst = *sum
	return nil
}
