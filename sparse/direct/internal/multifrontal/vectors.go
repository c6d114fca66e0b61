package multifrontal

import (
	"math"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/sparse/direct/internal/kernel"
)

// Vectors are right-hand sides or solutions in the caller's own layout, which a solve reads
// and writes as it goes. Entry i of vector j is Data[i·RowStep + j·ColStep].
type Vectors struct {
	Data             []float64
	RowStep, ColStep int
	// Scale, if not nil, multiplies each row as it is read or written.
	Scale []float64
}

func (v Vectors) from(column int) Vectors {
	v.Data = v.Data[column*v.ColStep:]
	return v
}

func (v *Vectors) scaleOf(row int) float64 {
	if v.Scale == nil {
		return 1
	}
	return v.Scale[row]
}

// findRanges chooses a power of two for each of the right-hand sides, which have n rows.
// Residuals can be far below the range of single precision.
func (s *solution[T]) findRanges(n int) {
	s.shrink = grow(s.shrink, s.count)
	s.enlarge = grow(s.enlarge, s.count)
	largest := s.enlarge
	clear(largest)
	if bytesOf[T](1) < 8 {
		const entriesPerTask = 1 << 16
		var lock sync.Mutex
		parallel.Ranges(n, entriesPerTask/s.count, func(lo, hi int) {
			var room [maxWidth]float64
			part := room[:s.count]
			s.b.raiseToMagnitudes(part, lo, hi)
			lock.Lock()
			defer lock.Unlock()
			for j, size := range part {
				largest[j] = max(largest[j], size)
			}
		})
	}
	for j, size := range largest {
		const maxExponent = 1000 // so that neither power overflows
		_, exponent := math.Frexp(size)
		s.enlarge[j] = math.Ldexp(1, min(max(exponent, -maxExponent), maxExponent))
		s.shrink[j] = 1 / s.enlarge[j]
	}
}

// raiseToMagnitudes raises largest[j] to the magnitudes in the rows from lo to hi of vector j.
func (v *Vectors) raiseToMagnitudes(largest []float64, lo, hi int) {
	for i := lo; i < hi; i++ {
		row, scale, step := v.Data[i*v.RowStep:], v.scaleOf(i), v.ColStep
		for j := range largest {
			if size := math.Abs(row[j*step]) * scale; size > largest[j] {
				largest[j] = size
			}
		}
	}
}

// load sets the columns of x to the given rows of the right-hand sides.
func (s *solution[T]) load(x kernel.Matrix[T], rows []int32) {
	b, shrink := s.b, s.shrink
	for k, i := range rows {
		row, scale := b.Data[int(i)*b.RowStep:], b.scaleOf(int(i))
		column := x.Data[k*x.Stride:][:len(shrink)]
		for j, factor := range shrink {
			column[j] = T(row[j*b.ColStep] * scale * factor)
		}
	}
}

// store is the reverse of load, for the solutions.
func (s *solution[T]) store(x kernel.Matrix[T], rows []int32) {
	dst, enlarge := s.dst, s.enlarge
	for k, i := range rows {
		row, scale := dst.Data[int(i)*dst.RowStep:], dst.scaleOf(int(i))
		column := x.Data[k*x.Stride:][:len(enlarge)]
		for j, factor := range enlarge {
			row[j*dst.ColStep] = float64(column[j]) * factor * scale
		}
	}
}
