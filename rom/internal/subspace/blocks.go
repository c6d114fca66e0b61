package subspace

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/rom/internal/dense"
)

// A Span is a range of indices.
type Span struct{ First, Size int }

// End returns the index after the last.
func (s Span) End() int { return s.First + s.Size }

// Has reports whether i is in the range.
func (s Span) Has(i int) bool { return s.First <= i && i < s.End() }

// Of returns the entries of x in the range, without copying them.
func (s Span) Of(x []float64) []float64 { return x[s.First:s.End()] }

// A Block is one block of a [BlockDiagonal].
type Block struct {
	// Full has its rows, and Reduced its columns.
	Full, Reduced Span
	// Vectors has its entries. It is nil if the block is zero or empty, or if Identity is set.
	Vectors *mat.Dense
	// Identity marks an identity matrix that is too large to store.
	Identity bool
}

// A BlockDiagonal is a tall matrix B whose blocks follow one another down the diagonal.
type BlockDiagonal []Block

// Dims returns the numbers of rows and columns.
func (b BlockDiagonal) Dims() (full, reduced int) {
	last := b[len(b)-1]
	return last.Full.End(), last.Reduced.End()
}

// Expand returns B·a. It is for V and W, which have no Identity block.
func (b BlockDiagonal) Expand(a []float64) []float64 {
	full, _ := b.Dims()
	y := make([]float64, full)
	for _, block := range b {
		if block.Vectors != nil {
			blas.MulVec(block.Full.Of(y), block.Vectors, block.Reduced.Of(a))
		}
	}
	return y
}

// Column returns a copy of a column of V or W.
func (b BlockDiagonal) Column(j int) []float64 {
	_, reduced := b.Dims()
	return b.Expand(dense.Unit(reduced, j))
}

// Restrict sets dst to Bᵀx. Either may be longer than it need be, and the excess is ignored.
func (b BlockDiagonal) Restrict(dst, x []float64) {
	for _, block := range b {
		to := block.Reduced.Of(dst)
		from := block.Full.Of(x)
		switch {
		case block.Vectors != nil:
			blas.MulVecTrans(to, block.Vectors, from)
		case block.Identity:
			copy(to, from)
		default:
			clear(to)
		}
	}
}

// onRows returns the matrix of the given rows of V or W, which are in increasing order.
func (b BlockDiagonal) onRows(rows []int) BlockDiagonal {
	narrow := make(BlockDiagonal, len(b))
	for n, block := range b {
		first, _ := slices.BinarySearch(rows, block.Full.First)
		end, _ := slices.BinarySearch(rows, block.Full.End())
		narrow[n] = Block{Full: Span{First: first, Size: end - first}, Reduced: block.Reduced}
		if block.Vectors == nil || end == first {
			continue
		}
		narrow[n].Vectors = mat.NewDense(end-first, block.Reduced.Size, nil)
		for k, i := range rows[first:end] {
			narrow[n].Vectors.SetRow(k, block.Vectors.RawRowView(i-block.Full.First))
		}
	}
	return narrow
}
