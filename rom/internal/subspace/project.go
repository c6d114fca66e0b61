package subspace

import (
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/sparse"
)

// Project returns Lᵀ·A·R, block by block. Only R may have an Identity block.
func Project(left BlockDiagonal, a *sparse.CSR, right BlockDiagonal) (*mat.Dense, error) {
	_, rows := left.Dims()
	_, cols := right.Dims()
	result := mat.NewDense(rows, cols, nil)
	for _, l := range left {
		for _, r := range right {
			if l.isZero() || r.isZero() || IsZero(a, l.Full, r.Full) {
				continue
			}
			block, err := projectBlock(l, a, r)
			if err != nil {
				return nil, err
			}
			place := result.Slice(l.Reduced.First, l.Reduced.End(), r.Reduced.First, r.Reduced.End())
			place.(*mat.Dense).Copy(block)
		}
	}
	return result, nil
}

// ProjectRows stores A·B in a table, from the given column on. It leaves out an Identity block.
func (b BlockDiagonal) ProjectRows(table *mat.Dense, first int, a *sparse.CSR) error {
	for _, block := range b {
		if block.Vectors == nil {
			continue
		}
		columns := dense.Columns(table, first+block.Reduced.First, block.Reduced.Size)
		if err := a.MulDense(columns, 0, block.Vectors, block.Full.First); err != nil {
			return err
		}
	}
	return nil
}

func (b Block) isZero() bool { return b.Vectors == nil && !b.Identity }

// projectBlock returns Lᵀ·A·R for one block of each side, and the part of A between them.
func projectBlock(left Block, a *sparse.CSR, right Block) (mat.Matrix, error) {
	if !right.Identity {
		return a.Project(left.Vectors, left.Full.First, right.Vectors, right.Full.First)
	}
	// Lᵀ·A is the transpose of Aᵀ·L.
	transposed := mat.NewDense(right.Full.Size, left.Reduced.Size, nil)
	err := submatrix(a, left.Full, right.Full).MulDenseTrans(transposed, left.Vectors)
	return transposed.T(), err
}

// ProjectStateJacobian returns Wᵀ·(∂R/∂y)·V.
func (b *Basis) ProjectStateJacobian(jacobian *sparse.CSR) (*mat.Dense, error) {
	return Project(b.Test, jacobian, b.Trial)
}

// ProjectControlJacobian returns Wᵀ·(∂R/∂u).
func (b *Basis) ProjectControlJacobian(jacobian *sparse.CSR) (*mat.Dense, error) {
	// The columns of this Jacobian count from the first control, and not from the first state.
	identity := b.Controls()
	identity.Full.First = 0
	identity.Reduced.First = 0
	return Project(b.Test, jacobian, BlockDiagonal{identity})
}

// ProjectHessian sets dst to Zᵀ·H·Z, for a Hessian H with respect to z = (y, u). The result is
// dense, except that with many controls their diagonal block stays sparse.
func (b *Basis) ProjectHessian(dst *sparse.CSR, h *hessian.Split) error {
	if err := b.projectSparseHessian(dst, &h.Sparse); err != nil {
		return err
	}
	return h.AddRestricted(dst, b.Joint.Restrict)
}

func (b *Basis) projectSparseHessian(dst, hessian *sparse.CSR) error {
	controls := b.Controls()
	if !controls.Identity {
		projected, err := Project(b.Joint, hessian, b.Joint)
		if err != nil {
			return err
		}
		dense.Store(dst, projected)
		return nil
	}

	stateRows, err := Project(b.Trial, hessian, b.Joint)
	if err != nil {
		return err
	}
	controlBlock := submatrix(hessian, controls.Full, controls.Full)
	size := controls.Reduced.End()
	projected, err := sparse.Assemble(size, size, func(add func(i, j int, v float64)) {
		for i := range b.Size {
			for j, v := range stateRows.RawRowView(i) {
				add(i, j, v)
				if controls.Reduced.Has(j) {
					add(j, i, v) // by symmetry
				}
			}
		}
		controlBlock.DoNonZero(func(i, j int, v float64) { add(b.Size+i, b.Size+j, v) })
	})
	if err != nil {
		return err
	}
	*dst = *projected
	return nil
}

func submatrix(a *sparse.CSR, rows, cols Span) *sparse.CSR {
	return a.Submatrix(rows.First, rows.End(), cols.First, cols.End())
}

// IsZero reports whether a block of a matrix has only zeros.
func IsZero(a *sparse.CSR, rows, cols Span) bool {
	for i := rows.First; i < rows.End(); i++ {
		index, values := a.Row(i)
		for k, j := range index {
			if values[k] != 0 && cols.Has(j) {
				return false
			}
		}
	}
	return true
}
