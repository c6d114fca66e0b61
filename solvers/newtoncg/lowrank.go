package newtoncg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// maxRank bounds the directions that are kept, and also the new ones. Beyond it, applying them costs
	// more than the products that they save.
	maxRank = 64
	// minEigenvalue is the least curvature, beside that of the rest of the preconditioner, for which a
	// direction is kept.
	minEigenvalue = 2
	// independence is the share of the largest eigenvalue below which a combination of directions is lost in
	// the error of rough products.
	independence = 1e-4
)

// A lowRank is the part UUᵀ of the preconditioner. It is Nyström's approximation of N = G − R, where G is the
// Gauss-Newton matrix and R its control block, from the products with some directions S:
//
//	UUᵀ = NS·(SᵀNS)⁻¹·(NS)ᵀ.
//
// With the rest B of the preconditioner and V = B⁻¹U, Woodbury's formula is
//
//	(B + UUᵀ)⁻¹ = B⁻¹ − V·(I + UᵀV)⁻¹·Vᵀ.
type lowRank struct {
	// pending are the directions that U does not have yet.
	pending [][]float64
	factor  *mat.Dense // U, or nil
	// eigenvectors has a column for each of B⁻¹UUᵀ, with unit length in the norm of B, or is nil. In these, the
	// second term of Woodbury's formula is diagonal, with the given reductions.
	eigenvectors *mat.Dense
	reductions   []float64
	// along and correction are work space.
	along, correction []float64
}

// directions returns all that are known.
func (l *lowRank) directions() [][]float64 {
	var directions [][]float64
	for i := range l.reductions {
		directions = append(directions, mat.Col(nil, i, l.eigenvectors))
	}
	return append(directions, l.pending...)
}

// measure sets U from the products of all directions with a Gauss-Newton matrix and its control block. That is
// the unlumped one, unless that is nil.
func (l *lowRank) measure(gaussNewton *condensed.Matrix, block *sparse.CSR, unlumped sparse.Operator) error {
	directions := l.directions()
	*l = lowRank{}
	n, k := len(directions[0]), len(directions)
	s, products := mat.NewDense(n, k, nil), mat.NewDense(n, k, nil)
	entries := s.RawMatrix().Data
	vector.Ranges(n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			for i, direction := range directions {
				entries[j*k+i] = direction[j]
			}
		}
	})
	if err := gaussNewton.RoughProducts(products, s); err != nil {
		return err
	}
	// Each direction is scaled to a curvature of 1, to which the error of its product is proportional.
	scales := make([]float64, k)
	images := products.RawMatrix().Data
	for first := 0; first < len(entries); first += k {
		for i := range scales {
			scales[i] += entries[first+i] * images[first+i]
		}
	}
	if unlumped == nil {
		subtractSparse(products, block, s)
	} else if err := subtractProducts(products, unlumped, directions); err != nil {
		return err
	}
	for i, curvature := range scales {
		scales[i] = 0
		if curvature > 0 {
			scales[i] = 1 / math.Sqrt(curvature)
		}
	}
	projected := blas.Inner(s, products)
	projected.Apply(func(i, j int, v float64) float64 { return scales[i] * v * scales[j] }, projected)
	_, combinations := leadingEigenvectors(projected, independence, k)
	if combinations == nil {
		return nil
	}
	combinations.Apply(func(i, _ int, v float64) float64 { return scales[i] * v }, combinations)
	_, rank := combinations.Dims()
	l.factor = mat.NewDense(n, rank, s.RawMatrix().Data[:n*rank]) // S is done with
	blas.MulAdd(l.factor, 1, products, combinations, 0)
	return nil
}

// subtractSparse subtracts a·s from dst.
func subtractSparse(dst *mat.Dense, a *sparse.CSR, s *mat.Dense) {
	n, _ := a.Dims()
	vector.Ranges(n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			row := dst.RawRowView(j)
			columns, values := a.Row(j)
			for at, column := range columns {
				floats.AddScaled(row, -values[at], s.RawRowView(column))
			}
		}
	})
}

// subtractProducts subtracts from each column of dst the product of a with one of the directions.
func subtractProducts(dst *mat.Dense, a sparse.Operator, directions [][]float64) error {
	raw := dst.RawMatrix()
	product := make([]float64, raw.Rows)
	for i, direction := range directions {
		if err := a.Apply(product, direction); err != nil {
			return err
		}
		for j, v := range product {
			raw.Data[j*raw.Stride+i] -= v
		}
	}
	return nil
}

// leadingEigenvectors returns at most so many eigenvalues above a threshold, of the symmetric part of a matrix.
// It also returns a column for each, which is its eigenvector over its square root, or nil if there are none.
func leadingEigenvectors(a *mat.Dense, threshold float64, most int) ([]float64, *mat.Dense) {
	n, _ := a.Dims()
	symmetric := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			symmetric.SetSym(i, j, (a.At(i, j)+a.At(j, i))/2)
		}
	}
	var eigen mat.EigenSym
	if sum := mat.Sum(a); math.IsNaN(sum-sum) || !eigen.Factorize(symmetric, true) {
		return nil, nil
	}
	values := eigen.Values(nil) // in increasing order
	first, _ := slices.BinarySearch(values, threshold)
	first = max(first, n-most)
	if first == n {
		return nil, nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	leading := mat.NewDense(n, n-first, nil)
	leading.Apply(func(i, j int, _ float64) float64 { return vectors.At(i, first+j) / math.Sqrt(values[first+j]) }, leading)
	return values[first:], leading
}

// prepare readies Woodbury's formula, given a function that sets V = B⁻¹U on the free variables.
func (l *lowRank) prepare(solve func(dst, b *mat.Dense) error) error {
	l.eigenvectors, l.reductions = nil, nil
	if l.factor == nil {
		return nil
	}
	n, k := l.factor.Dims()
	solved := mat.NewDense(n, k, nil)
	if err := solve(solved, l.factor); err != nil {
		return err
	}
	values, combinations := leadingEigenvectors(blas.Inner(l.factor, solved), minEigenvalue, maxRank)
	if combinations == nil {
		return nil
	}
	l.eigenvectors = mat.NewDense(n, len(values), nil)
	blas.MulAdd(l.eigenvectors, 1, solved, combinations, 0)
	l.along = memory.Resize(l.along, len(values))
	l.correction = memory.Resize(l.correction, n)
	for _, value := range values {
		// The cap keeps rounding errors from making the preconditioner indefinite.
		l.reductions = append(l.reductions, min(value/(1+value), 1-minRemainder))
	}
	return nil
}

// minRemainder is the least share of B⁻¹ that the preconditioner keeps along any direction.
const minRemainder = 1e-8

// correct turns dst = B⁻¹r into (B + UUᵀ)⁻¹r.
func (l *lowRank) correct(dst, r []float64) {
	if l.eigenvectors == nil {
		return
	}
	blas.MulVecTrans(l.along, l.eigenvectors, r)
	floats.Mul(l.along, l.reductions)
	blas.MulVec(l.correction, l.eigenvectors, l.along)
	floats.Sub(dst, l.correction)
}
