package multifrontal

import (
	"math"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/parallel"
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

// prefetch asks for some rows of count vectors, where those lie side by side.
func (v *Vectors) prefetch(rows []int32, count int) {
	if count > 1 && v.ColStep == 1 {
		for _, i := range rows {
			kernel.Prefetch(v.Data[int(i)*v.RowStep:][:count])
		}
	}
}

// A batch is right-hand sides that are solved for together. Its arrays have width numbers
// for each row.
type batch[T kernel.Float] struct {
	dst, b Vectors
	// count is the number of right-hand sides. Zeros pad them to a width of whole vectors.
	count, width int
	// shrink brings each right-hand side into the range of T, and enlarge undoes that.
	shrink, enlarge []float64

	// own has a row for each position. It is first the place of a front's results between
	// the two sweeps, and then holds the solution.
	own []T
	// received is such a place for the pivots that the fronts have received.
	received []T
}

// begin takes count vectors of n rows, for factors with so many delays.
func (s *batch[T]) begin(dst, b Vectors, count, n, delays int) {
	const vectorBytes = 32
	s.dst = dst
	s.b = b
	s.count = count
	s.width = count
	if count > 1 {
		lanes := vectorBytes / bytesOf[T](1)
		s.width = parallel.Count(count, lanes) * lanes
	}
	s.own = grow(s.own, n*s.width)
	s.received = grow(s.received, delays*s.width)
	s.findRanges(n)
}

// forgetVectors lets the garbage collector have the caller's memory.
func (s *batch[T]) forgetVectors() { s.dst, s.b = Vectors{}, Vectors{} }

// findRanges chooses a power of two for each of the right-hand sides, which have n rows.
// Residuals can be far below the range of single precision.
func (s *batch[T]) findRanges(n int) {
	s.shrink = grow(s.shrink, s.count)
	s.enlarge = grow(s.enlarge, s.count)
	largest := s.enlarge
	clear(largest)
	if bytesOf[T](1) < 8 {
		const entriesPerTask = 1 << 14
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
			// This is faster than math.Abs and max, which must mind signs of zero and NaNs.
			if entry := row[j*step] * scale; entry > largest[j] || -entry > largest[j] {
				largest[j] = math.Abs(entry)
			}
		}
	}
}

// load sets the columns of x to the given rows of the right-hand sides.
func (s *batch[T]) load(x kernel.Matrix[T], rows []int32) {
	b, shrink := s.b, s.shrink
	b.prefetch(rows, s.count)
	for k, i := range rows {
		row, scale := b.Data[int(i)*b.RowStep:], b.scaleOf(int(i))
		column := x.Data[k*x.Stride:][:len(shrink)]
		for j, factor := range shrink {
			column[j] = T(row[j*b.ColStep] * scale * factor)
		}
	}
}

// store is the reverse of load, for the solutions.
func (s *batch[T]) store(x kernel.Matrix[T], rows []int32) {
	dst, enlarge := s.dst, s.enlarge
	for k, i := range rows {
		row, scale := dst.Data[int(i)*dst.RowStep:], dst.scaleOf(int(i))
		column := x.Data[k*x.Stride:][:len(enlarge)]
		for j, factor := range enlarge {
			row[j*dst.ColStep] = float64(column[j]) * factor * scale
		}
	}
}

// gather copies the solution at rising positions to x.
func (s *batch[T]) gather(x kernel.Matrix[T], positions []int32) {
	own := s.own
	if s.width == 1 {
		values := x.Data[:len(positions)]
		for k, position := range positions {
			values[k] = own[position]
		}
		return
	}
	for first, end := 0, 0; first < len(positions); first = end {
		end++
		for end < len(positions) && positions[end] == positions[end-1]+1 {
			end++
		}
		copy(x.Data[first*s.width:end*s.width], own[int(positions[first])*s.width:])
	}
}
