package kernel

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
)

// These are the routines of [Set] in plain Go.

func subtractColumns[T Float](y []T, a Matrix[T], n int, x []T, incx int) {
	m := len(y)
	j := 0
	for ; j+4 <= n; j += 4 {
		x0, x1, x2, x3 := x[j*incx], x[(j+1)*incx], x[(j+2)*incx], x[(j+3)*incx]
		a0 := a.Column(j, 0, m)[:m]
		a1 := a.Column(j+1, 0, m)[:m]
		a2 := a.Column(j+2, 0, m)[:m]
		a3 := a.Column(j+3, 0, m)[:m]
		for i := range y {
			y[i] = y[i] - a0[i]*x0 - a1[i]*x1 - a2[i]*x2 - a3[i]*x3
		}
	}
	for ; j < n; j++ {
		factor := x[j*incx]
		for i, v := range a.Column(j, 0, m)[:m] {
			y[i] -= v * factor
		}
	}
}

func subtractDots[T Float](y []T, a Matrix[T], x []T) {
	for j := range y {
		column := a.Column(j, 0, len(x))[:len(x)]
		var even, odd T
		for i := 1; i < len(x); i += 2 {
			even += column[i-1] * x[i-1]
			odd += column[i] * x[i]
		}
		if len(x)%2 == 1 {
			even += column[len(x)-1] * x[len(x)-1]
		}
		y[j] -= even + odd
	}
}

// solveLower takes four columns at a time, as subtractColumns does.
func solveLower[T Float](y []T, l Matrix[T], x []T) {
	for lo := 0; lo < len(y); lo += 4 {
		hi := min(lo+4, len(y))
		for j := lo; j < hi; j++ {
			y[j] = x[j]
			for k := lo; k < j; k++ {
				y[j] -= *l.At(j, k) * y[k]
			}
		}
		subtractColumns(x[hi:], l.From(hi, lo), hi-lo, y[lo:], 1)
	}
}

func solveLowerTrans[T Float](x []T, l Matrix[T], n int) {
	for j := n - 1; j >= 0; j-- {
		subtractDots(x[j:j+1], l.From(j+1, j), x[j+1:])
	}
}

func solveRows[T Float](x Matrix[T], m int, l Matrix[T], n int, transposed bool) {
	for k := 1; k < n; k++ {
		if transposed {
			j := n - 1 - k
			subtractColumns(x.Column(j, 0, m), x.From(0, j+1), k, l.From(j+1, j).Data, 1)
		} else {
			subtractColumns(x.Column(k, 0, m), x, k, l.From(k, 0).Data, l.Stride)
		}
	}
}

func addColumns[T Float](dst Matrix[T], columns []int32, src Matrix[T], m int) {
	for j, column := range columns {
		sum := dst.Column(int(column), 0, m)[:m]
		for i, v := range src.Column(j, 0, m)[:m] {
			sum[i] += v
		}
	}
}

func scale[T Float](dst []T, factor T, src []T) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = factor * v
	}
}

func maxAbs[T Float](x []T) T {
	var largest T
	for _, v := range x {
		if v > largest || -v > largest {
			largest = max(v, -v)
		}
	}
	return largest
}

// update works in tiles of tileRows × tileColumns, whose sums stay in registers.
func update[T Float](u *Update[T]) {
	const tileRows, tileColumns = 4, 2
	for j := 0; j < u.N; j += tileColumns {
		i := 0
		if u.Lower {
			i = j
		}
		if j+tileColumns <= u.N {
			for ; i+tileRows <= u.M; i += tileRows {
				updateTile(u, i, j)
			}
		}
		for ; i < u.M; i++ {
			for column := j; column < min(j+tileColumns, u.N); column++ {
				updateEntry(u, i, column)
			}
		}
	}
}

func updateTile[T Float](u *Update[T], i, j int) {
	bRow, bCol := u.stepsOfB()
	a, b, lda := u.A.Data, u.B.Data, u.A.Stride
	var s00, s10, s20, s30, s01, s11, s21, s31 T
	inA, inB := i, j*bCol
	for range u.K {
		column, b0, b1 := (*[4]T)(a[inA:inA+4]), b[inB], b[inB+bCol]
		s00 += column[0] * b0
		s10 += column[1] * b0
		s20 += column[2] * b0
		s30 += column[3] * b0
		s01 += column[0] * b1
		s11 += column[1] * b1
		s21 += column[2] * b1
		s31 += column[3] * b1
		inA += lda
		inB += bRow
	}
	for k, sums := range [2][4]T{{s00, s10, s20, s30}, {s01, s11, s21, s31}} {
		dst, src := u.Dst.Column(j+k, i, i+4), u.Src.Column(j+k, i, i+4)
		for row, sum := range sums {
			dst[row] = src[row] - sum
		}
	}
}

func updateEntry[T Float](u *Update[T], i, j int) {
	bRow, bCol := u.stepsOfB()
	var sum T
	for k := range u.K {
		sum += *u.A.At(i, k) * u.B.Data[k*bRow+j*bCol]
	}
	*u.Dst.At(i, j) = *u.Src.At(i, j) - sum
}

// updateLarge does a Transposed update by OpenBLAS, if the program has put that behind gonum.
// It is several times faster than plain Go. The assembly is at least as fast as it.
func updateLarge[T Float](u *Update[T]) {
	if _, isPlain := blas64.Implementation().(gonum.Implementation); isPlain || min(u.M, u.N, u.K) == 0 {
		update(u)
		return
	}
	for j := range u.N {
		copy(u.Dst.Column(j, 0, u.M), u.Src.Column(j, 0, u.M))
	}
	// Gonum stores matrices by rows, so it sees Dstᵀ = Dstᵀ − Bᵀ·Aᵀ.
	switch u := any(u).(type) {
	case *Update[float32]:
		blas32.Implementation().Sgemm(blas.Trans, blas.NoTrans, u.N, u.M, u.K,
			-1, u.B.Data, u.B.Stride, u.A.Data, u.A.Stride, 1, u.Dst.Data, u.Dst.Stride)
	case *Update[float64]:
		blas64.Implementation().Dgemm(blas.Trans, blas.NoTrans, u.N, u.M, u.K,
			-1, u.B.Data, u.B.Stride, u.A.Data, u.A.Stride, 1, u.Dst.Data, u.Dst.Stride)
	}
}
