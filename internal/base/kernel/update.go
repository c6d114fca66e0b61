package kernel

// An Update is Dst = Src − A·B, where Dst is M × N and A has K columns. Dst may be Src.
// With K = 0 it is a copy.
type Update[T Float] struct {
	M, N, K  int
	Dst, Src Matrix[T]
	A, B     Matrix[T]
	// Transposed says that B holds the transpose of the factor, N × K.
	Transposed bool
	// Lower says that only the lower triangle is wanted. Entries above it may change too.
	Lower bool
}

// stepsOfB returns how far apart the rows and the columns of the factor B are.
func (u *Update[T]) stepsOfB() (row, col int) {
	if u.Transposed {
		return u.B.Stride, 1
	}
	return 1, u.B.Stride
}

// Block returns the part of the update with the rows from i0 to i1, and the columns from
// j0 to j1. For a Lower one, it must lie below the diagonal or start on it.
func (u *Update[T]) Block(i0, i1, j0, j1 int) Update[T] {
	block := *u
	block.M = i1 - i0
	block.N = j1 - j0
	block.Dst = u.Dst.From(i0, j0)
	block.Src = u.Src.From(i0, j0)
	block.A = u.A.From(i0, 0)
	block.B = u.B.From(0, j0)
	if u.Transposed {
		block.B = u.B.From(j0, 0)
	}
	block.Lower = u.Lower && i0 == j0
	return block
}

// Apply does an update whose factors fit in the cache. Each entry takes its terms in
// order, so its bits do not depend on how the update is cut into blocks.
func (s *Set[T]) Apply(u *Update[T]) {
	if u.M == 0 || u.N == 0 {
		return
	}
	r := s.forColumns(u.M)
	if r == nil {
		update(u)
		return
	}
	bRow, bCol := u.stepsOfB()
	u.Dst.first(u.M, u.N)
	u.Src.first(u.M, u.N)
	var a, b *T
	if u.K > 0 {
		u.A.first(u.M, u.K)
		_ = u.B.Data[(u.K-1)*bRow+(u.N-1)*bCol]
		b = &u.B.Data[0]
	}
	for i := 0; i < u.M; {
		rows, vectors := nextStrip(u.M-i, r.lanes)
		n := u.N
		if u.Lower {
			n = min(n, i+rows)
		}
		if u.K > 0 {
			a = &u.A.Data[i]
		}
		r.tiles[vectors-1](&u.Dst.Data[i], &u.Src.Data[i], a, b, n, u.K, Bytes[T](rows-r.lanes),
			Bytes[T](u.Dst.Stride), Bytes[T](u.Src.Stride), Bytes[T](u.A.Stride), Bytes[T](bRow), Bytes[T](bCol))
		i += rows
	}
}

// nextStrip returns the height of the next tiles. It never leaves less than a vector.
func nextStrip(left, lanes int) (rows, vectors int) {
	switch {
	case left == lanes:
		return left, 1
	case left <= 2*lanes:
		return left, 2
	case left <= 3*lanes:
		return left, 3
	case left <= 4*lanes:
		return 2 * lanes, 2
	}
	return 3 * lanes, 3
}

// Copy sets the first m rows and n columns of dst to those of src.
func (s *Set[T]) Copy(dst, src Matrix[T], m, n int) {
	s.Apply(&Update[T]{M: m, N: n, Dst: dst, Src: src})
}

// PackedSize returns the length of the work space that [Set.ApplyPacked] needs.
func (s *Set[T]) PackedSize(u *Update[T]) int { return (u.M + u.N + 2*tileVectors*s.Lanes()) * u.K }

// ApplyPacked does a Transposed update whose factors are parts of tall matrices. It first
// copies them to the work space, in strips that the processor reads from end to end.
func (s *Set[T]) ApplyPacked(u *Update[T], work []T) {
	if s.Lanes() == 1 {
		updateLarge(u)
		return
	}
	height := tileVectors * s.Lanes()
	strip := func(packed []T, first int) Matrix[T] { return Matrix[T]{packed[first*u.K:], height} }
	packedA := work
	packedB := work[(u.M+height-1)/height*height*u.K:]
	for i := 0; i < u.M; i += height {
		s.Copy(strip(packedA, i), u.A.From(i, 0), min(height, u.M-i), u.K)
	}
	for j := 0; j < u.N; j += height {
		s.Copy(strip(packedB, j), u.B.From(j, 0), min(height, u.N-j), u.K)
	}
	square := Update[T]{K: u.K, Transposed: true}
	for j := 0; j < u.N; j += height {
		square.N = min(height, u.N-j)
		square.B = strip(packedB, j)
		first := 0
		if u.Lower {
			first = j
		}
		for i := first; i < u.M; i += height {
			square.M = min(height, u.M-i)
			square.A = strip(packedA, i)
			square.Dst = u.Dst.From(i, j)
			square.Src = u.Src.From(i, j)
			s.Apply(&square)
		}
	}
}

// Transpose sets dst to the transpose of the first m rows and n columns of src.
func (s *Set[T]) Transpose(dst, src Matrix[T], m, n int) {
	j := 0
	for ; j+4 <= n; j += 4 {
		c0 := src.Column(j, 0, m)
		c1 := src.Column(j+1, 0, m)[:len(c0)]
		c2 := src.Column(j+2, 0, m)[:len(c0)]
		c3 := src.Column(j+3, 0, m)[:len(c0)]
		for i := range c0 {
			four := (*[4]T)(dst.Data[j+i*dst.Stride:])
			four[0], four[1], four[2], four[3] = c0[i], c1[i], c2[i], c3[i]
		}
	}
	for ; j < n; j++ {
		for i, v := range src.Column(j, 0, m) {
			*dst.At(j, i) = v
		}
	}
}
