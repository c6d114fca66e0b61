// Package dense has the small operations on vectors and dense matrices that the parts of package
// rom share.
package dense

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// qrBlock is the number of columns of work space for LAPACK's blocked QR factorization.
	qrBlock = 64
	// rowsPerTask makes a goroutine's share of a copy long enough to repay its start.
	rowsPerTask = 4096
)

// Unit returns the vector of length n whose entry i is one, and whose others are zero.
func Unit(n, i int) []float64 {
	e := make([]float64, n)
	e[i] = 1
	return e
}

// Perturb returns a copy of x with each entry raised by a random part of size·(|xᵢ| + floor).
// A coincidence that holds at x, such as a term that vanishes, will not hold there.
func Perturb(x []float64, size, floor float64, random *rand.Rand) []float64 {
	x = slices.Clone(x)
	for i := range x {
		x[i] += size * (math.Abs(x[i]) + floor) * random.Float64()
	}
	return x
}

// Vector views x as a BLAS vector.
func Vector(x []float64) blas64.Vector {
	return blas64.Vector{N: len(x), Inc: 1, Data: x}
}

// General views data as a BLAS matrix, row by row.
func General(rows, cols int, data []float64) blas64.General {
	return blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: data}
}

// Columns returns a view of count columns of a, from the given one on.
func Columns(a *mat.Dense, first, count int) *mat.Dense {
	rows, _ := a.Dims()
	return a.Slice(0, rows, first, first+count).(*mat.Dense)
}

// View returns a dense view of dst, which it replaces by a full matrix unless it has the given size.
// A reduced system's matrices are dense, but a pde.System hands them over as a sparse.CSR.
func View(dst *sparse.CSR, rows, cols int) *mat.Dense {
	if r, c := dst.Dims(); r != rows || c != cols {
		full, _ := sparse.Dense(rows, cols, nil) // It fails only for a negative size.
		*dst = *full
	}
	return mat.NewDense(rows, cols, dst.Values())
}

// Store makes dst a copy of a, in the manner of [View].
func Store(dst *sparse.CSR, a *mat.Dense) {
	rows, cols := a.Dims()
	View(dst, rows, cols).Copy(a)
}

// SideBySide returns [A₁ A₂ …] for count rows of the matrices Aᵢ, from the given row on.
func SideBySide(matrices []*mat.Dense, first, count int) *mat.Dense {
	width := 0
	for _, m := range matrices {
		width += m.RawMatrix().Cols
	}
	data := memory.Make[float64](count * width)
	parallel.Ranges(count, rowsPerTask, func(lo, hi int) {
		next := lo * width
		for i := first + lo; i < first+hi; i++ {
			for _, m := range matrices {
				next += copy(data[next:], m.RawRowView(i))
			}
		}
	})
	return mat.NewDense(count, width, data)
}

// QR factors a = Q·T, where Q has orthonormal columns and T is upper triangular. It uses Householder
// reflections, which lose no direction however small. Q overwrites the first columns of a.
func QR(a *mat.Dense) (q, t *mat.Dense) {
	rows, cols := a.Dims()
	rank := min(rows, cols)
	tau := make([]float64, rank)
	work := make([]float64, qrBlock*cols)
	lapack64.Geqrf(a.RawMatrix(), tau, work, len(work))

	t = mat.NewDense(rank, cols, nil)
	for i := range rank {
		copy(t.RawRowView(i)[i:], a.RawRowView(i)[i:])
	}
	q = Columns(a, 0, rank)
	lapack64.Orgqr(q.RawMatrix(), tau, work, len(work))
	return q, t
}
