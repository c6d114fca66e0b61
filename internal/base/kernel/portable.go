package kernel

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

func update[T Float](u *Update[T]) {
	bRow, bCol := u.stepsOfB()
	for j := range u.N {
		first := 0
		if u.Lower {
			first = min(j, u.M)
		}
		column := u.Dst.Column(j, first, u.M)
		copy(column, u.Src.Column(j, first, u.M))
		if u.K > 0 {
			subtractColumns(column, u.A.From(first, 0), u.K, u.B.Data[j*bCol:], bRow)
		}
	}
}

func updateLarge[T Float](u *Update[T]) { update(u) }
