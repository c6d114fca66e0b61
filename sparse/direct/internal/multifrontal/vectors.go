package multifrontal

import (
	"sync"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// Vectors are right-hand sides or solutions in the caller's own layout.
// Entry i of vector j is Data[i·RowStep + j·ColStep].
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

// scaleOf returns a row's factor in the Scale of some [Vectors].
func scaleOf(scale []float64, row int) float64 {
	if scale == nil {
		return 1
	}
	return scale[row]
}

// A batch is right-hand sides that are solved for together. Its arrays have width numbers
// for each row.
type batch[T kernel.Float] struct {
	// count is the number of right-hand sides. Zeros pad them to a width of whole vectors.
	count, width int
	// enlarge undoes the power of two that brings each right-hand side into the range of T.
	enlarge []float64

	// own has a row for each position. It holds in turn the right-hand sides, the results
	// of the forward sweep, and the solutions.
	own []T
	// received is such a place for the pivots that the fronts have received.
	received []T
}

// resize makes room for count vectors of n rows, and factors with so many delays.
func (s *batch[T]) resize(count, n, delays int) {
	const vectorBytes = 32
	s.count = count
	s.width = count
	if count > 1 {
		lanes := vectorBytes / kernel.Bytes[T](1)
		s.width = parallel.Count(count, lanes) * lanes
	}
	s.enlarge = grow(s.enlarge, count)
	s.own = grow(s.own, n*s.width)
	s.received = grow(s.received, delays*s.width)
}

// entriesPerTask is the share of one goroutine in a pass over the vectors.
const entriesPerTask = 1 << 14

// eachRange visits the rows of n in parallel.
func (s *batch[T]) eachRange(n int, visit func(lo, hi int)) {
	parallel.Ranges(n, entriesPerTask/s.count, visit)
}

// isShortVector reports whether the batch is one vector of n rows, too few to share.
func (s *batch[T]) isShortVector(n int) bool { return s.count == 1 && n <= entriesPerTask }

// load takes the right-hand sides, and puts row i at positions[i].
func (s *batch[T]) load(b Vectors, positions []int32) {
	n := len(positions)
	s.findRanges(b, n)
	switch {
	case s.isShortVector(n):
		s.loadVector(b, positions, 0, n)
	case s.count == 1:
		s.eachRange(n, func(lo, hi int) { s.loadVector(b, positions, lo, hi) })
	default:
		s.eachRange(n, func(lo, hi int) { s.loadRows(b, positions, lo, hi) })
	}
}

// store is the reverse of load, for the solutions.
func (s *batch[T]) store(dst Vectors, positions []int32) {
	n := len(positions)
	switch {
	case s.isShortVector(n):
		s.storeVector(dst, positions, 0, n)
	case s.count == 1:
		s.eachRange(n, func(lo, hi int) { s.storeVector(dst, positions, lo, hi) })
	default:
		s.eachRange(n, func(lo, hi int) { s.storeRows(dst, positions, lo, hi) })
	}
}

// loadVector loads the rows from lo to hi of a batch of one vector. Like the other loops here that
// are not inlined, it would run out of registers.
//
//go:noinline
func (s *batch[T]) loadVector(b Vectors, positions []int32, lo, hi int) {
	own, shrink := s.own, 1/s.enlarge[0]
	data, step, scale := b.Data, b.RowStep, b.Scale
	positions = positions[:hi]
	for i := lo; i < len(positions); i++ {
		own[positions[i]] = T(data[i*step] * scaleOf(scale, i) * shrink)
	}
}

//go:noinline
func (s *batch[T]) storeVector(dst Vectors, positions []int32, lo, hi int) {
	own, enlarge := s.own, s.enlarge[0]
	data, step, scale := dst.Data, dst.RowStep, dst.Scale
	positions = positions[:hi]
	for i := lo; i < len(positions); i++ {
		data[i*step] = float64(own[positions[i]]) * enlarge * scaleOf(scale, i)
	}
}

// loadRows loads the rows from lo to hi of several vectors.
func (s *batch[T]) loadRows(b Vectors, positions []int32, lo, hi int) {
	var room [maxWidth]float64
	shrink := room[:s.count]
	for j := range shrink {
		shrink[j] = 1 / s.enlarge[j]
	}
	for i := lo; i < hi; i++ {
		s.prefetchRow(positions, i)
		from, to, scale := b.Data[i*b.RowStep:], s.rowAt(positions[i]), scaleOf(b.Scale, i)
		clear(to[s.count:])
		if b.ColStep != 1 {
			for j, factor := range shrink {
				to[j] = T(from[j*b.ColStep] * scale * factor)
			}
			continue
		}
		switch to := any(to).(type) {
		case []float32:
			kernel.ToSingle(doubleKernels, to, from, shrink, scale)
		case []float64:
			doubleKernels.Scale(to, scale, from[:s.count])
		}
	}
}

func (s *batch[T]) storeRows(dst Vectors, positions []int32, lo, hi int) {
	for i := lo; i < hi; i++ {
		s.prefetchRow(positions, i)
		from, to, scale := s.rowAt(positions[i]), dst.Data[i*dst.RowStep:], scaleOf(dst.Scale, i)
		if dst.ColStep != 1 {
			for j, factor := range s.enlarge {
				to[j*dst.ColStep] = float64(from[j]) * factor * scale
			}
			continue
		}
		switch from := any(from).(type) {
		case []float32:
			kernel.FromSingle(doubleKernels, to, from, s.enlarge, scale)
		case []float64:
			doubleKernels.Scale(to, scale, from[:s.count])
		}
	}
}

// doubleKernels work on the caller's vectors.
var doubleKernels = kernel.Best[float64]()

const (
	// rowsAhead is about how many rows are converted in the time that one takes to arrive from memory.
	rowsAhead = 16
	// cachedBytes is the size up to which a batch stays in the second level of the cache.
	cachedBytes = 1 << 19
)

// prefetchRow asks for a row that is needed soon after row i.
func (s *batch[T]) prefetchRow(positions []int32, i int) {
	if kernel.Bytes[T](len(s.own)) > cachedBytes && i+rowsAhead < len(positions) {
		kernel.Prefetch(s.rowAt(positions[i+rowsAhead]))
	}
}

func (s *batch[T]) rowAt(position int32) []T { return s.own[int(position)*s.width:][:s.width] }

// findRanges chooses a power of two for each of the right-hand sides, which have n rows.
// Residuals can be far below the range of single precision.
func (s *batch[T]) findRanges(b Vectors, n int) {
	for j := range s.enlarge {
		s.enlarge[j] = 1
	}
	if kernel.Bytes[T](1) == 8 {
		return
	}
	if s.isShortVector(n) {
		s.enlarge[0] = 1 / linalg.ReciprocalPowerOfTwo(b.largestInVector(0, n))
		return
	}
	var largest [maxWidth]float64
	var lock sync.Mutex
	s.eachRange(n, func(lo, hi int) {
		var inRange [maxWidth]float64
		b.findLargest(inRange[:s.count], lo, hi)
		lock.Lock()
		defer lock.Unlock()
		for j, size := range inRange[:s.count] {
			largest[j] = max(largest[j], size)
		}
	})
	for j, size := range largest[:s.count] {
		s.enlarge[j] = 1 / linalg.ReciprocalPowerOfTwo(size)
	}
}

// findLargest sets largest[j], from zero, to the largest magnitude in the rows from lo to hi of vector j.
func (v Vectors) findLargest(largest []float64, lo, hi int) {
	if len(largest) > 1 && v.ColStep == 1 && v.Scale != nil {
		rows := kernel.Matrix[float64]{Data: v.Data[lo*v.RowStep:], Stride: v.RowStep}
		kernel.RaiseMaxima(doubleKernels, largest, rows, v.Scale[lo:hi])
		return
	}
	for j := range largest {
		largest[j] = v.from(j).largestInVector(lo, hi)
	}
}

// largestInVector returns the largest magnitude in the rows from lo to hi of the first vector.
func (v Vectors) largestInVector(lo, hi int) float64 {
	var largest linalg.Magnitude
	data, step, scale := v.Data, v.RowStep, v.Scale
	for i := lo; i < hi; i++ {
		largest = max(largest, linalg.MagnitudeOf(data[i*step]*scaleOf(scale, i)))
	}
	return largest.Value()
}

// gather copies the solution at rising positions to x.
func (s *batch[T]) gather(x kernel.Matrix[T], positions []int32) {
	own := s.own
	if s.width == 1 {
		gather(x.Data, own, positions)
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
