// Package vector has passes over vectors that may be long, such as a field in space and time.
//
// A long vector is cut into ranges, which the threads share. The cuts depend only on its length, so a sum is
// the same on any number of threads. The functions that gonum's floats also has do what they do there.
package vector

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

const (
	// long is the length from which a pass takes well more time than waking another thread.
	long = 1 << 14
	// rangeLength lets the ranges of several vectors stay in the cache from one loop to the next.
	rangeLength = 1 << 12
)

// Ranges calls do on ranges that cover [0, n), perhaps side by side.
func Ranges(n int, do func(lo, hi int)) {
	if n < long {
		do(0, n)
		return
	}
	parallel.Ranges(n, rangeLength, do)
}

// RowRanges is [Ranges] for the rows of a sparse matrix. Row i has the entries from start[i] to start[i+1].
func RowRanges(start []int, do func(lo, hi int)) {
	rows := len(start) - 1
	if rows <= 0 || start[rows] < long {
		do(0, max(rows, 0))
		return
	}
	parallel.Ranges(rows, 1+2*rangeLength*rows/start[rows], do)
}

// Sum returns that of a function's values on those ranges.
func Sum(n int, part func(lo, hi int) float64) float64 {
	if n < long {
		return part(0, n)
	}
	return floats.Sum(parts(n, part))
}

// Max returns the largest of a function's values on those ranges, or NaN if one is.
func Max(n int, part func(lo, hi int) float64) float64 {
	if n < long {
		return part(0, n)
	}
	values := parts(n, part)
	largest := values[0]
	for _, v := range values {
		largest = max(largest, v)
	}
	return largest
}

// All reports whether a condition holds on each of those ranges.
func All(n int, holds func(lo, hi int) bool) bool {
	failures := Sum(n, func(lo, hi int) float64 {
		if holds(lo, hi) {
			return 0
		}
		return 1
	})
	return failures == 0
}

// parts returns a function's value on each range of a long vector.
func parts(n int, part func(lo, hi int) float64) []float64 {
	values := make([]float64, parallel.Count(n, rangeLength))
	parallel.Ranges(n, rangeLength, func(lo, hi int) { values[lo/rangeLength] = part(lo, hi) })
	return values
}

// commonLength returns the length of some vectors, and panics if they differ.
func commonLength(first []float64, others ...[]float64) int {
	for _, other := range others {
		if len(other) != len(first) {
			panic("vector: lengths do not match")
		}
	}
	return len(first)
}

// Dot returns uᵀv.
func Dot(u, v []float64) float64 {
	return Sum(commonLength(u, v), func(lo, hi int) float64 { return floats.Dot(u[lo:hi], v[lo:hi]) })
}

// AddScaled adds alpha·v to dst.
func AddScaled(dst []float64, alpha float64, v []float64) { AddScaledTo(dst, dst, alpha, v) }

// AddScaledTo sets dst = u + alpha·v, and returns it.
func AddScaledTo(dst, u []float64, alpha float64, v []float64) []float64 {
	Ranges(commonLength(dst, u, v), func(lo, hi int) { floats.AddScaledTo(dst[lo:hi], u[lo:hi], alpha, v[lo:hi]) })
	return dst
}

// ScaleTo sets dst = alpha·v, and returns it.
func ScaleTo(dst []float64, alpha float64, v []float64) []float64 {
	Ranges(commonLength(dst, v), func(lo, hi int) { floats.ScaleTo(dst[lo:hi], alpha, v[lo:hi]) })
	return dst
}

// MulTo sets dst[j] = u[j]·v[j], and returns it.
func MulTo(dst, u, v []float64) []float64 {
	Ranges(commonLength(dst, u, v), func(lo, hi int) { floats.MulTo(dst[lo:hi], u[lo:hi], v[lo:hi]) })
	return dst
}

// DivTo sets dst[j] = u[j]/v[j], and returns it.
func DivTo(dst, u, v []float64) []float64 {
	Ranges(commonLength(dst, u, v), func(lo, hi int) { floats.DivTo(dst[lo:hi], u[lo:hi], v[lo:hi]) })
	return dst
}

// Copy sets dst to v.
func Copy(dst, v []float64) {
	Ranges(commonLength(dst, v), func(lo, hi int) { copy(dst[lo:hi], v[lo:hi]) })
}

// Filled returns a vector of n equal values.
func Filled(n int, value float64) []float64 {
	return Fill(make([]float64, n), value)
}

// Fill sets each entry of dst to a value, and returns it.
func Fill(dst []float64, value float64) []float64 {
	Ranges(len(dst), func(lo, hi int) {
		part := dst[lo:hi]
		for j := range part {
			part[j] = value
		}
	})
	return dst
}

// FillNoise sets dst to numbers in [−1, 1) that look random, and returns it. They are those of SplitMix64, from the
// given one on.
func FillNoise(dst []float64, first int) []float64 {
	Ranges(len(dst), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			z := uint64(first+i+1) * 0x9e3779b97f4a7c15
			z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
			z = (z ^ z>>27) * 0x94d049bb133111eb
			dst[i] = float64(int64(z^z>>31)) / (1 << 63)
		}
	})
	return dst
}

// Norm returns ‖x‖₂.
func Norm(x []float64) float64 {
	if squares := Dot(x, x); IsSafeSquare(squares) {
		return math.Sqrt(squares)
	}
	return floats.Norm(x, 2)
}

// IsSafeSquare reports whether a sum of squares shows that none which counts has overflowed or underflowed.
func IsSafeSquare(sum float64) bool { return 1e-280 < sum && sum < 1e280 }

// MaxNorm returns ‖x‖∞, or NaN if an entry is.
func MaxNorm(x []float64) float64 {
	return Max(len(x), func(lo, hi int) float64 { return linalg.LargestMagnitude(x[lo:hi]) })
}
