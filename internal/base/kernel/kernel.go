// Package kernel has the dense arithmetic of sparse factorizations and of the tensors of
// reduced models, in both precisions, and that of formulas and local tensors in double precision.
//
// Most of their matrices are too small for a call to a BLAS to pay. So these routines are
// in assembly, for AVX-512, AVX2 and NEON, and need no C. The folder gen writes them. Other
// processors, and the build tag "purego", get those of portable.go.
//
// Matrices are stored by columns. A routine panics if its operands are too short.
package kernel

import (
	"math/bits"
	"unsafe"
)

//go:generate go run ./gen

// A Float is a number in single or double precision.
type Float interface{ float32 | float64 }

// A Matrix has its entry (i, j) at Data[i + j·Stride]. Each routine is told its size.
type Matrix[T Float] struct {
	Data   []T
	Stride int
}

// At returns the place of entry (i, j).
func (a Matrix[T]) At(i, j int) *T { return &a.Data[i+j*a.Stride] }

// From returns the part of a that starts at entry (i, j).
func (a Matrix[T]) From(i, j int) Matrix[T] {
	return Matrix[T]{a.Data[min(i+j*a.Stride, len(a.Data)):], a.Stride}
}

// Column returns the rows from lo to hi of column j.
func (a Matrix[T]) Column(j, lo, hi int) []T { return a.Data[j*a.Stride+lo : j*a.Stride+hi] }

// first returns the first entry of a, after checking that it has so many rows and columns.
func (a Matrix[T]) first(rows, cols int) *T {
	_ = a.Data[rows-1+(cols-1)*a.Stride]
	return unsafe.SliceData(a.Data)
}

// tileVectors is the most vectors in a column of a tile.
const tileVectors = 3

// A tile sets dst = src − A·B, for n columns of one to three vectors, and k terms. Entry
// (i, j) of B is at i·bRow + j·bCol.
type tile[T Float] func(dst, src, a, b *T, n, k, last, ldd, lds, lda, bRow, bCol int)

// routines are the assembly for one width of vectors. Their strides are in bytes. A column
// has at least one whole vector, and "last" is the offset of the one that ends it.
type routines[T Float] struct {
	lanes int
	tiles [tileVectors]tile[T]
	// The mask clears the lanes in which the last vector overlaps the one before.
	subtractDots    func(y, a, x *T, mask *byte, last, n, lda int)
	subtractColumns func(y, a, x *T, last, n, lda, incx int)
	solveLower      func(y, x, a *T, mask *byte, whole, last, n, lda int)
	solveLowerTrans func(x, a *T, mask, masks *byte, whole, last, row, n, lda int)
	solveRows       func(x, a *T, whole, n, ldx, aRow, aCol int)
	addColumns      func(dst, src *T, columns *int32, last, n, ldd, lds int)
	scale           func(dst, src *T, last int, factor T)
	maxAbs          func(x *T, last int) T
	fetch           func(x *byte, lines int)
	// The rest is empty in single precision.
	toSingle    func(dst *float32, src, factors *T, last int, scale T)
	fromSingle  func(dst *T, src *float32, factors *T, last int, scale T)
	raiseMaxima func(maxima, a, factors *T, last, n, lda int)
	elementwise [numOperations]elementwise[T]
	sine        func(dst, src, table *T, last int)
	exponential func(dst, src, table *T, last int)
}

// maxVectorBytes is the size of the widest vector.
const maxVectorBytes = 64

// A Set is the routines for one kind of processor.
type Set[T Float] struct {
	// Name is that of the instructions.
	Name string
	// byLength has at k the widest routines for columns of 2ᵏ numbers, and at its end those
	// for longer ones. They are nil in the portable set.
	byLength [5]*routines[T]
}

// newSet returns the set with the given routines, which are ordered by their width.
func newSet[T Float](name string, widths ...*routines[T]) *Set[T] {
	s := &Set[T]{Name: name}
	for k := range s.byLength {
		for _, r := range widths {
			if r.lanes <= 1<<k {
				s.byLength[k] = r
			}
		}
	}
	return s
}

// Available returns the sets that this processor can run, the fastest first.
func Available[T Float]() []*Set[T] {
	single, double := vectorSets()
	sets, isSingle := any(single).([]*Set[T])
	if !isSingle {
		sets = any(double).([]*Set[T])
	}
	return append(sets, newSet[T]("portable"))
}

// Best returns the fastest set that this processor can run.
func Best[T Float]() *Set[T] { return Available[T]()[0] }

// forColumns returns the widest routines for columns of m > 0 numbers, or nil for the portable ones.
func (s *Set[T]) forColumns(m int) *routines[T] {
	return s.byLength[min(bits.Len(uint(m)), len(s.byLength))-1]
}

// Lanes returns how many numbers the widest vector holds.
func (s *Set[T]) Lanes() int {
	if r := s.byLength[len(s.byLength)-1]; r != nil {
		return r.lanes
	}
	return 1
}

// Bytes returns the size of n numbers.
func Bytes[T Float](n int) int { return n * int(unsafe.Sizeof(T(0))) }

// SubtractColumns sets y = y − A·x, where A has n columns and x has its entries incx apart.
func (s *Set[T]) SubtractColumns(y []T, a Matrix[T], n int, x []T, incx int) {
	m := len(y)
	if m == 0 || n == 0 {
		return
	}
	r := s.forColumns(m)
	if r == nil {
		subtractColumns(y, a, n, x, incx)
		return
	}
	_ = x[(n-1)*incx]
	r.subtractColumns(&y[0], a.first(m, n), &x[0], Bytes[T](m-r.lanes), n, Bytes[T](a.Stride), Bytes[T](incx))
}

// overlapMasks has, from maxVectorBytes − k on, a mask that clears the first k bytes of a vector.
var overlapMasks = func() (masks [2 * maxVectorBytes]byte) {
	for i := maxVectorBytes; i < len(masks); i++ {
		masks[i] = 0xff
	}
	return masks
}()

// SubtractDots sets y = y − Aᵀx.
func (s *Set[T]) SubtractDots(y []T, a Matrix[T], x []T) {
	m, n := len(x), len(y)
	if m == 0 || n == 0 {
		return
	}
	r := s.forColumns(m)
	if r == nil {
		subtractDots(y, a, x)
		return
	}
	overlap := -m & (r.lanes - 1)
	mask := &overlapMasks[maxVectorBytes-Bytes[T](overlap)]
	r.subtractDots(&y[0], a.first(m, n), &x[0], mask, Bytes[T](m-r.lanes), n, Bytes[T](a.Stride))
}

// AddColumns adds the first m rows of each column j of src to column columns[j] of dst.
// The columns must rise.
func (s *Set[T]) AddColumns(dst Matrix[T], columns []int32, src Matrix[T], m int) {
	n := len(columns)
	if m == 0 || n == 0 {
		return
	}
	r := s.forColumns(m)
	if r == nil {
		addColumns(dst, columns, src, m)
		return
	}
	r.addColumns(dst.first(m, int(columns[n-1])+1), src.first(m, n), &columns[0],
		Bytes[T](m-r.lanes), n, Bytes[T](dst.Stride), Bytes[T](src.Stride))
}

var firstColumn = []int32{0}

// Add sets dst = dst + src.
func (s *Set[T]) Add(dst, src []T) {
	s.AddColumns(Matrix[T]{Data: dst}, firstColumn, Matrix[T]{Data: src}, len(src))
}

// Scale sets dst = factor·src. The two may be the same.
func (s *Set[T]) Scale(dst []T, factor T, src []T) {
	m := len(src)
	if m == 0 {
		return
	}
	r := s.forColumns(m)
	if r == nil {
		scale(dst, factor, src)
		return
	}
	_ = dst[m-1]
	r.scale(&dst[0], &src[0], Bytes[T](m-r.lanes), factor)
}

// MaxAbs returns the largest magnitude in x, or 0 if it is empty. It may overlook a NaN.
func (s *Set[T]) MaxAbs(x []T) T {
	m := len(x)
	if m == 0 {
		return 0
	}
	r := s.forColumns(m)
	if r == nil {
		return maxAbs(x)
	}
	return r.maxAbs(&x[0], Bytes[T](m-r.lanes))
}

// fetchLines is nil for the portable set.
var fetchLines = func() func(x *byte, lines int) {
	if r := Best[float64]().byLength[0]; r != nil {
		return r.fetch
	}
	return nil
}()

// Prefetch asks the processor to bring x into its cache, and does not wait for that.
func Prefetch[T any](x []T) {
	const cacheLine = 64
	if fetchLines != nil && len(x) > 0 {
		fetchLines((*byte)(unsafe.Pointer(&x[0])), 1+(len(x)-1)*int(unsafe.Sizeof(x[0]))/cacheLine)
	}
}
