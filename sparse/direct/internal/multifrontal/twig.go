package multifrontal

import (
	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

// A twig eliminates the pivots of one small front after another. It is so small that each pivot updates the other
// candidates at once, and that a candidate is moved to the next pivot's place before it is judged.
type twig[T kernel.Float] struct {
	Pivoting
	kernels    *kernel.Set[T]
	statistics *Statistics
	// columns receives the factors.
	columns *columns[T]

	// a is a square of so many rows, of which the lower triangle counts. The first pivots of its candidates are done.
	a                        []T
	rows, candidates, pivots int
	// labels are the numbers that its rows have in the branch.
	labels []int32
	// l has the columns of L in the same places. Only their rows of the boundary stay valid.
	l []T
	// update is that of the boundary.
	update kernel.Update[T]
}

// begin prepares for the twigs of a front.
func (t *twig[T]) begin(e *eliminator[T], front *front[T]) {
	t.Pivoting = e.Pivoting
	t.kernels = e.kernels
	t.statistics = &e.statistics
	t.columns = &front.columns
	t.columns.reset()
	t.update = kernel.Update[T]{Transposed: true, Lower: true}
}

// resize starts a twig, with zeros.
func (t *twig[T]) resize(candidates, boundary int) {
	t.rows, t.candidates, t.pivots = candidates+boundary, candidates, 0
	t.l = grow(t.l, t.rows*t.rows)
	t.a = grow(t.a, t.rows*t.rows)
	t.labels = grow(t.labels, t.rows)
	clear(t.a)
}

// label takes the rows of the received pivots, the first of the twig's own, and a list that starts with its boundary.
func (t *twig[T]) label(received []int32, firstPivot int, boundary []int32) {
	own := t.labels[copy(t.labels, received):t.candidates]
	for k := range own {
		own[k] = int32(firstPivot + k)
	}
	copy(t.labels[t.candidates:], boundary)
}

func (t *twig[T]) matrix() kernel.Matrix[T] { return kernel.Matrix[T]{Data: t.a, Stride: t.rows} }

// addEntries adds those of the matrix, behind so many received pivots.
func (t *twig[T]) addEntries(entries []tree.Entry, values []float64, received int) {
	own, stride := t.a[received*(t.rows+1):], t.rows
	for _, entry := range entries {
		own[int(entry.Col)*stride+int(entry.Row)] += T(values[entry.Value])
	}
}

// column returns column j from row i on.
func (t *twig[T]) column(j, i int) []T { return t.a[j*t.rows+i : (j+1)*t.rows] }

// eliminate finds as many pivots as it can.
func (t *twig[T]) eliminate() error {
	for candidate := 0; candidate < t.candidates; {
		before := t.pivots
		t.swap(t.pivots, candidate)
		if err := t.tryNext(); err != nil {
			return err
		}
		candidate++
		if t.pivots > before { // The rejected candidates get another try.
			candidate = t.pivots
		}
	}
	return nil
}

// tryNext looks for a pivot that involves the next column, by the rule in pivot.go.
func (t *twig[T]) tryNext() error {
	k := t.pivots
	first := t.column(k, k)
	diagonal, largest := float64(first[0]), largestIn(first[1:])
	if t.isGood(diagonal, largest) {
		t.takeSingle(largest)
		return nil
	}
	if t.isZero(diagonal, largest) {
		return ErrZeroColumn
	}
	others := first[1 : t.candidates-k]
	r := indexOfLargest(others)
	if len(others) == 0 || !t.mayNeed(diagonal, float64(others[r])) {
		if t.isAcceptable(diagonal, largest) {
			t.takeSingle(largest)
		}
		return nil
	}

	t.swap(k+1, k+1+r)
	second := t.column(k+1, k+1)
	pivot := pair{diagonal, float64(first[1]), float64(second[0])}
	beyondFirst, beyondSecond := largestInBoth(first[2:], second[1:])
	switch choice, growth := t.choose(pivot, beyondFirst, beyondSecond); choice {
	case bothColumns:
		t.takePair(pivot, growth)
	case secondColumn:
		t.swap(k, k+1)
		t.takeSingle(linalg.MaxAbs(beyondSecond, pivot.coupling))
	case firstColumn:
		t.takeSingle(largest)
	default:
		t.swap(k+1, k+1+r) // so that each candidate has its turn
	}
	return nil
}

// largestIn returns the largest magnitude in a short vector.
func largestIn[T kernel.Float](x []T) float64 {
	var largest linalg.Magnitude
	for _, v := range x {
		largest = max(largest, linalg.MagnitudeOf(float64(v)))
	}
	return largest.Value()
}

func largestInBoth[T kernel.Float](x, y []T) (inX, inY float64) {
	var first, second linalg.Magnitude
	y = y[:len(x)]
	for i, v := range x {
		first = max(first, linalg.MagnitudeOf(float64(v)))
		second = max(second, linalg.MagnitudeOf(float64(y[i])))
	}
	return first.Value(), second.Value()
}

// swap exchanges the rows and the columns i ≤ j, of which i is the next pivot's or the one after it.
func (t *twig[T]) swap(i, j int) {
	if i != j {
		t.swapDistinct(i, j)
	}
}

func (t *twig[T]) swapDistinct(i, j int) {
	a := t.matrix()
	exchange := func(x, y *T) { *x, *y = *y, *x }
	swapRows(a, i, j, t.pivots, i)
	exchange(a.At(i, i), a.At(j, j))
	for between := i + 1; between < j; between++ {
		exchange(a.At(between, i), a.At(j, between))
	}
	first, second := t.column(i, j+1), t.column(j, j+1)
	for k := range first {
		exchange(&first[k], &second[k])
	}
	t.labels[i], t.labels[j] = t.labels[j], t.labels[i]
}

// takeSingle eliminates the next column.
func (t *twig[T]) takeSingle(largest float64) {
	k := t.pivots
	pivot := t.a[k*t.rows+k]
	inverse := 1 / pivot
	t.statistics.noteSingle(float64(pivot), largest)
	t.statistics.noteInverse(float64(inverse), 0)

	below := t.column(k, k+1)
	l := t.l[k*t.rows+k+1:][:len(below)]
	for i, v := range below {
		l[i] = v * inverse
	}
	t.columns.addSingle(t.labels[k:], inverse, l)
	t.pivots++
	for j := range t.candidates - t.pivots {
		column, factor := t.column(t.pivots+j, t.pivots+j), below[j]
		if factor == 0 {
			continue
		}
		for i, v := range l[j:][:len(column)] {
			column[i] -= v * factor
		}
	}
}

// takePair eliminates the next two columns.
func (t *twig[T]) takePair(pivot pair, growth float64) {
	k := t.pivots
	exact := pivot.inverse()
	p, q, r := T(exact.first), T(exact.coupling), T(exact.second) // the inverse is [p q; q r]
	t.statistics.notePair(pivot, growth)
	t.statistics.noteInverse(linalg.MaxAbs(exact.first, exact.second), exact.coupling)

	first := t.column(k, k+2)
	second := t.column(k+1, k+2)[:len(first)]
	l0, l1 := t.l[k*t.rows+k+2:][:len(first)], t.l[(k+1)*t.rows+k+2:][:len(first)]
	for i, u := range first {
		l0[i] = u*p + second[i]*q
		l1[i] = u*q + second[i]*r
	}
	t.columns.addPair(t.labels[k:], exact, l0, l1)
	t.pivots += 2
	for j := range t.candidates - t.pivots {
		column := t.column(t.pivots+j, t.pivots+j)
		u, v, x, y := first[j], second[j], l0[j:][:len(column)], l1[j:][:len(column)]
		for i := range column {
			column[i] -= x[i]*u + y[i]*v
		}
	}
}

// contribute stores what is left of the twig in a square, and only now updates its boundary.
func (t *twig[T]) contribute(square []T) {
	size, delayed := t.rows-t.pivots, t.candidates-t.pivots
	for j := range delayed {
		copy(square[j*size+j:], t.column(t.pivots+j, t.pivots+j))
	}
	if size == delayed {
		return
	}
	u := &t.update
	u.M, u.N, u.K = size-delayed, size-delayed, t.pivots
	u.Dst = kernel.Matrix[T]{Data: square[delayed*(size+1):], Stride: size}
	u.Src = kernel.Matrix[T]{Data: t.a[t.candidates*(t.rows+1):], Stride: t.rows}
	u.A = kernel.Matrix[T]{Data: t.l[t.candidates:], Stride: t.rows}
	u.B = kernel.Matrix[T]{Data: t.a[t.candidates:], Stride: t.rows}
	t.kernels.Apply(u)
}
