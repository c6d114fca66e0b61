package direct

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/sparse"
)

// denseSymmetric is P·A·Pᵀ = L·D·Lᵀ with the pivoting of Bunch and Kaufman,
// which gonum's LAPACK lacks. Row k of a holds column k of L beyond its pivot.
type denseSymmetric struct {
	pattern  *sparse.CSR
	n        int
	a        []float64
	swaps    []int
	paired   []bool // whether a 2×2 pivot starts here
	negative int
	tiny     float64
}

func (f *denseSymmetric) at(i, j int) *float64 { return &f.a[min(i, j)*f.n+max(i, j)] }

// tail returns row i from column j on.
func (f *denseSymmetric) tail(i, j int) []float64 { return f.a[i*f.n+j : (i+1)*f.n] }

func (f *denseSymmetric) Factorize(values []float64) error {
	clear(f.a)
	start, index, _ := f.pattern.Raw()
	for i := range f.n {
		for k := start[i]; k < start[i+1]; k++ {
			*f.at(i, index[k]) += values[k]
		}
	}
	f.negative = 0
	for k := 0; k < f.n; k++ {
		if !f.choosePivot(k) {
			return ErrSingular
		}
		if f.paired[k] {
			f.eliminatePair(k)
			k++
			continue
		}
		d := *f.at(k, k)
		for i := k + 1; i < f.n; i++ {
			if l := *f.at(k, i) / d; l != 0 {
				floats.AddScaled(f.tail(i, i), -l, f.tail(k, i))
				*f.at(k, i) = l
			}
		}
		if d < 0 {
			f.negative++
		}
	}
	return nil
}

// choosePivot brings the pivot to position k, or reports that there is none.
func (f *denseSymmetric) choosePivot(k int) bool {
	const alpha = 0.6403882032022076 // (1 + √17)/8 minimizes the growth
	largest := func(row int) (at int, size float64) {
		for j := k; j < f.n; j++ {
			if v := math.Abs(*f.at(row, j)); j != row && v > size {
				at, size = j, v
			}
		}
		return at, size
	}
	f.swaps[k], f.paired[k] = k, false
	diagonal := math.Abs(*f.at(k, k))
	r, column := largest(k)
	if !(max(diagonal, column) > f.tiny) {
		return false
	}
	if diagonal >= alpha*column {
		return true
	}
	switch _, row := largest(r); {
	case diagonal/column*row >= alpha*column:
	case math.Abs(*f.at(r, r)) >= alpha*row:
		f.swap(k, r)
	default:
		f.paired[k], f.paired[k+1] = true, false
		f.swap(k+1, r)
	}
	return true
}

func (f *denseSymmetric) swap(p, q int) {
	f.swaps[p] = q
	for j := range f.n {
		if j != p && j != q {
			*f.at(p, j), *f.at(q, j) = *f.at(q, j), *f.at(p, j)
		}
	}
	*f.at(p, p), *f.at(q, q) = *f.at(q, q), *f.at(p, p)
}

// dividePair applies the inverse of the 2×2 pivot at k, which has one negative
// eigenvalue, since its off-diagonal entry dominates.
func (f *denseSymmetric) dividePair(k int, x, y float64) (float64, float64) {
	b := *f.at(k, k+1)
	a, c := *f.at(k, k)/b, *f.at(k+1, k+1)/b
	scale := 1 / (b * (a*c - 1))
	return scale * (c*x - y), scale * (a*y - x)
}

func (f *denseSymmetric) eliminatePair(k int) {
	for i := k + 2; i < f.n; i++ {
		first, second := f.dividePair(k, *f.at(k, i), *f.at(k+1, i))
		floats.AddScaled(f.tail(i, i), -first, f.tail(k, i))
		floats.AddScaled(f.tail(i, i), -second, f.tail(k+1, i))
		*f.at(k, i), *f.at(k+1, i) = first, second
	}
	f.negative++
}

// beyond returns the first row that column k of L has an entry in.
func (f *denseSymmetric) beyond(k int) int {
	if f.paired[k] {
		return k + 2
	}
	return k + 1
}

func (f *denseSymmetric) Solve(vectors []float64, _ int, _ bool) error {
	for ; len(vectors) > 0; vectors = vectors[f.n:] {
		x := vectors[:f.n]
		for k, q := range f.swaps {
			x[k], x[q] = x[q], x[k]
		}
		for k := range x {
			floats.AddScaled(x[f.beyond(k):], -x[k], f.tail(k, f.beyond(k)))
		}
		for k := 0; k < f.n; k = f.beyond(k) {
			if f.paired[k] {
				x[k], x[k+1] = f.dividePair(k, x[k], x[k+1])
			} else {
				x[k] /= *f.at(k, k)
			}
		}
		for k := f.n - 1; k >= 0; k-- {
			x[k] -= floats.Dot(x[f.beyond(k):], f.tail(k, f.beyond(k)))
		}
		for k := f.n - 1; k >= 0; k-- {
			x[k], x[f.swaps[k]] = x[f.swaps[k]], x[k]
		}
	}
	return nil
}

func (f *denseSymmetric) Negative() int { return f.negative }
func (*denseSymmetric) Close()          {}
