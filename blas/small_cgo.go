//go:build cgo

package blas

/*
#cgo CFLAGS: -O3
#cgo noescape saddle_multiply
#cgo nocallback saddle_multiply
#cgo noescape saddle_sparse_multiply
#cgo nocallback saddle_sparse_multiply

#include <stddef.h>

#define NAME(f) f##_base
#define LANES 2
#define TARGET
#include "small.h"

#ifdef __x86_64__
#define NAME(f) f##_avx2
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#include "small.h"

#define NAME(f) f##_avx512
#define LANES 8
#define TARGET __attribute__((target("avx512f,fma")))
#include "small.h"

// The widest vectors that the processor has and a row of n numbers fills.
#define PICK(f, n) \
	(n >= 8 && __builtin_cpu_supports("avx512f") ? f##_avx512 : \
	 n >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? f##_avx2 : f##_base)
#else
#define PICK(f, n) f##_base
#endif

void saddle_multiply(ptrdiff_t m, ptrdiff_t n, ptrdiff_t inner, double *c, ptrdiff_t ldc,
		const double *a, ptrdiff_t row_step, ptrdiff_t col_step,
		const double *b, ptrdiff_t ldb, const ptrdiff_t *index, ptrdiff_t offset) {
	PICK(multiply, n)(m, n, inner, c, ldc, a, row_step, col_step, b, ldb, index, offset);
}

void saddle_sparse_multiply(ptrdiff_t m, ptrdiff_t n, double *c, ptrdiff_t ldc, const ptrdiff_t *start,
		const double *values, const double *x, ptrdiff_t height, ptrdiff_t ldx, const ptrdiff_t *index, ptrdiff_t offset) {
	PICK(sparse_multiply, n)(m, n, c, ldc, start, values, x, height, ldx, index, offset);
}
*/
import "C"

import (
	"unsafe"

	"gonum.org/v1/gonum/blas/blas64"
)

type size = C.ptrdiff_t

func doubles(x []float64) *C.double { return (*C.double)(unsafe.SliceData(x)) }
func sizes(x []int) *size           { return (*size)(unsafe.Pointer(unsafe.SliceData(x))) }

// multiply sets dst[i,:] = Σ a[i·rowStep + k·colStep]·b[k,:] over k < inner.
// A nil index selects the rows of b in order.
func multiply(dst blas64.General, a []float64, rowStep, colStep, inner int, b Rows) {
	C.saddle_multiply(size(dst.Rows), size(dst.Cols), size(inner), doubles(dst.Data), size(dst.Stride),
		doubles(a), size(rowStep), size(colStep), doubles(b.Matrix.Data), size(b.Matrix.Stride), sizes(b.Index), size(b.Offset))
}

func sparseMultiply(dst blas64.General, start []int, values []float64, x Rows) {
	C.saddle_sparse_multiply(size(dst.Rows), size(dst.Cols), doubles(dst.Data), size(dst.Stride), sizes(start),
		doubles(values), doubles(x.Matrix.Data), size(x.Matrix.Rows), size(x.Matrix.Stride), sizes(x.Index), size(x.Offset))
}
