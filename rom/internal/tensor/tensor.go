package tensor

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// A Tensor is T, the second derivative of a reduced residual. It is not safe for concurrent use.
type Tensor struct {
	// blocks are the parts that are not zero.
	blocks []block

	// contracted is the matrix T(w, ·) for w = contractedAt. It is kept because Newton's method asks
	// for the residual and then the Jacobian at each w.
	contracted   *mat.Dense
	contractedAt []float64
	// pattern is that of a sparse Hessian, once there has been one. The rest is work space.
	pattern *sparse.CSR
	hessian *mat.Dense
	product []float64
}

// A block holds T[i,j,k] for a range of each index. In its values k runs fastest, and i slowest.
type block struct {
	i, j, k subspace.Span
	values  []float64
}

// Contract returns the matrix T(w, ·), whose entry (i, j) is Σ_k T[i,j,k]·w_k. It serves until the next call.
func (t *Tensor) Contract(w []float64) *mat.Dense {
	if slices.Equal(w, t.contractedAt) {
		return t.contracted
	}
	t.contracted.Zero()
	for _, b := range t.blocks {
		// With (i, j) as one index, the sum over k is the product of a matrix and a vector.
		t.product = memory.Resize(t.product, b.i.Size*b.j.Size)
		unfolded := dense.General(len(t.product), b.k.Size, b.values)
		blas64.Gemv(blas.NoTrans, 1, unfolded, dense.Vector(b.k.Of(w)), 0, dense.Vector(t.product))
		addSubmatrix(t.contracted, b.i, b.j, t.product)
	}
	t.contractedAt = append(t.contractedAt[:0], w...)
	return t.contracted
}

// AddHessian adds Σ_i adjoint_i·T[i,·,·] to dst.
func (t *Tensor) AddHessian(dst *mat.Dense, adjoint []float64) {
	for _, b := range t.blocks {
		// With (j, k) as one index, the sum over i is the product of a matrix and a vector.
		t.product = memory.Resize(t.product, b.j.Size*b.k.Size)
		unfolded := dense.General(b.i.Size, len(t.product), b.values)
		blas64.Gemv(blas.Trans, 1, unfolded, dense.Vector(b.i.Of(adjoint)), 0, dense.Vector(t.product))
		addSubmatrix(dst, b.j, b.k, t.product)
	}
}

// Hessian sets dst to that sum, with entries only in the blocks that T has.
func (t *Tensor) Hessian(dst *sparse.CSR, adjoint []float64) (err error) {
	if t.pattern == nil {
		_, unknowns := t.contracted.Dims()
		t.hessian = mat.NewDense(unknowns, unknowns, nil)
		t.pattern, err = sparse.Assemble(unknowns, unknowns, func(add func(i, j int, v float64)) {
			for _, b := range t.blocks {
				for n := range b.j.Size * b.k.Size {
					add(b.j.First+n/b.k.Size, b.k.First+n%b.k.Size, 0)
				}
			}
		})
		if err != nil {
			return err
		}
	}
	t.hessian.Zero()
	t.AddHessian(t.hessian, adjoint)
	dst.SetPattern(t.pattern)
	for i := range t.hessian.RawMatrix().Rows {
		columns, values := dst.Row(i)
		row := t.hessian.RawRowView(i)
		for k, j := range columns {
			values[k] = row[j]
		}
	}
	return nil
}

// addSubmatrix adds values, which are stored row by row, to some rows and columns of dst.
func addSubmatrix(dst *mat.Dense, rows, cols subspace.Span, values []float64) {
	for i := range rows.Size {
		floats.Add(cols.Of(dst.RawRowView(rows.First+i)), values[i*cols.Size:][:cols.Size])
	}
}
