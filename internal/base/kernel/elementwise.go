package kernel

// An Operation combines two numbers.
type Operation uint8

// The operations. Each rounds once, so all sets give the same bits.
const (
	Plus Operation = iota
	Minus
	Times
	Over
	numOperations
)

// elementwise has the routines of one operation ∘.
type elementwise[T Float] struct {
	// columns sets dst = a ∘ b, for the columns of dst that start in its first size bytes.
	columns func(dst, a, b *T, last, size, ldd, lda, ldb int)
	// numberFirst sets dst = number ∘ src, and numberSecond dst = src ∘ number.
	numberFirst, numberSecond func(dst, src *T, last int, number T)
}

// Combine sets dst = a ∘ b, entry by entry. An operand that is shorter than dst repeats: it is one number,
// or one column of dst. If both are columns, they must have the same length. An operand may be dst itself,
// but must not overlap it otherwise.
func Combine(s *Set[float64], op Operation, dst, a, b []float64) {
	n := len(dst)
	if n == 0 {
		return
	}
	switch {
	case len(a) == 1 && len(b) == n:
		if r := s.forColumns(n); r != nil {
			r.elementwise[op].numberFirst(&dst[0], &b[0], Bytes[float64](n-r.lanes), a[0])
			return
		}
	case len(a) == n && len(b) == 1:
		if r := s.forColumns(n); r != nil {
			r.elementwise[op].numberSecond(&dst[0], &a[0], Bytes[float64](n-r.lanes), b[0])
			return
		}
	case len(a) > 1 && len(b) > 1:
		m := min(len(a), len(b))
		if m != n && n%m != 0 {
			panic(badRepeat)
		}
		lda, ldb := strideOf(a, m, n), strideOf(b, m, n)
		if r := s.forColumns(m); r != nil {
			last := Bytes[float64](m - r.lanes)
			r.elementwise[op].columns(&dst[0], &a[0], &b[0], last, Bytes[float64](n), Bytes[float64](m), lda, ldb)
			return
		}
	}
	combine(op, dst, a, b)
}

const badRepeat = "kernel: an operand does not fill its destination by repeating"

// strideOf returns the bytes between the columns of an operand, for n numbers in columns of m.
func strideOf(x []float64, m, n int) int {
	switch len(x) {
	case n:
		return Bytes[float64](m)
	case m:
		return 0
	}
	panic(badRepeat)
}

// combine is [Combine] in plain Go.
func combine(op Operation, dst, a, b []float64) {
	m := len(dst) // the length of a column
	for _, x := range [...][]float64{a, b} {
		if len(x) > 1 {
			m = min(m, len(x))
		}
	}
	// A number is read at index 0 throughout.
	stepA, stepB := min(len(a)-1, 1), min(len(b)-1, 1)
	for first := 0; first < len(dst); first += m {
		z, x, y := dst[first:first+m], a[first%len(a):], b[first%len(b):]
		switch op {
		case Plus:
			for i := range z {
				z[i] = x[i*stepA] + y[i*stepB]
			}
		case Minus:
			for i := range z {
				z[i] = x[i*stepA] - y[i*stepB]
			}
		case Times:
			for i := range z {
				z[i] = x[i*stepA] * y[i*stepB]
			}
		default:
			for i := range z {
				z[i] = x[i*stepA] / y[i*stepB]
			}
		}
	}
}
