package direct

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// LAPACK is the dense back end, with partial pivoting in double precision.
// It works without cgo.
type LAPACK struct{}

// Analyze implements [Backend].
func (LAPACK) Analyze(pattern *sparse.CSR, options Options) (Factors, error) {
	n, _ := pattern.Dims()
	if n > denseSize*denseSize/4 {
		if err := memory.Check("direct: a dense factorization", 8*float64(n)*float64(n)); err != nil {
			return nil, err
		}
	}
	if options.Symmetric {
		return &denseSymmetric{
			pattern: pattern, n: n, tiny: options.zeroPivot(n),
			a: make([]float64, n*n), swaps: make([]int, n), paired: make([]bool, n),
		}, nil
	}
	lu := blas64.General{Rows: n, Cols: n, Stride: n, Data: make([]float64, n*n)}
	return &denseFactors{pattern: pattern, lu: lu, pivots: make([]int, n), tiny: options.zeroPivot(n)}, nil
}

type denseFactors struct {
	pattern *sparse.CSR
	lu      blas64.General
	pivots  []int
	tiny    float64
}

func (f *denseFactors) Factorize(values []float64) error {
	n := f.lu.Rows
	clear(f.lu.Data)
	start, index, _ := f.pattern.Raw()
	for i := range n {
		for k := start[i]; k < start[i+1]; k++ {
			f.lu.Data[i*n+index[k]] += values[k]
		}
	}
	lapack64.Getrf(f.lu, f.pivots)
	for i := range n {
		if math.Abs(f.lu.Data[i*n+i]) <= f.tiny {
			return ErrSingular
		}
	}
	return nil
}

// Solve works on X, whose rows are the vectors, so A = P·L·U acts from the
// right: X·A⁻ᵀ = X·P·L⁻ᵀ·U⁻ᵀ and X·A⁻¹ = X·U⁻¹·L⁻¹·Pᵀ.
func (f *denseFactors) Solve(x []float64, count int, transposed bool) error {
	n := f.lu.Rows
	vectors := blas64.General{Rows: count, Cols: n, Stride: n, Data: x}
	lower := blas64.Triangular{N: n, Stride: n, Data: f.lu.Data, Uplo: blas.Lower, Diag: blas.Unit}
	upper := blas64.Triangular{N: n, Stride: n, Data: f.lu.Data, Uplo: blas.Upper, Diag: blas.NonUnit}
	swap := func(i int) {
		for at := 0; at < len(x); at += n {
			x[at+i], x[at+f.pivots[i]] = x[at+f.pivots[i]], x[at+i]
		}
	}
	if transposed {
		blas64.Trsm(blas.Right, blas.NoTrans, 1, upper, vectors)
		blas64.Trsm(blas.Right, blas.NoTrans, 1, lower, vectors)
		for i := n - 1; i >= 0; i-- {
			swap(i)
		}
		return nil
	}
	for i := range n {
		swap(i)
	}
	blas64.Trsm(blas.Right, blas.Trans, 1, lower, vectors)
	blas64.Trsm(blas.Right, blas.Trans, 1, upper, vectors)
	return nil
}

func (*denseFactors) Close() {}
