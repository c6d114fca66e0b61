package precond

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// ILUTOptions trade the size of the factors against their accuracy.
type ILUTOptions struct {
	// Drop is the size below which an entry of the equilibrated factors is
	// dropped. The default is 1e-4.
	Drop float64
	// Fill limits the entries in a row of each factor to so many times those
	// of that row of the matrix, or of an average one. The default is 20.
	Fill int
}

// pivotTolerance is how much smaller than the rest of its row a pivot may be.
const pivotTolerance = 1e-3

// ILUT returns an incomplete LU factorization with a threshold and column
// pivoting. The matrix is equilibrated and reordered first, with zero diagonal
// entries behind their neighbors, so that saddle-point matrices are fine.
func ILUT(a *sparse.CSR, options ILUTOptions) (sparse.Operator, error) {
	n, err := size(a)
	if err != nil {
		return nil, err
	}
	if !(options.Drop >= 0) || options.Fill < 0 {
		return nil, fmt.Errorf("precond: a drop tolerance of %v and a fill of %d", options.Drop, options.Fill)
	}
	f := &factors{lower: newTriangle(n, 2*a.NNZ()), upper: newTriangle(n, 2*a.NNZ()), inverse: make([]float64, n), work: make([]float64, n)}
	f.rowScales, f.colScales = equilibrate(a)
	f.rows = bandOrder(a)
	f.cols = slices.Clone(f.rows)
	e := &elimination{factors: f, drop: cmp.Or(options.Drop, 1e-4), position: make([]int32, n), present: make([]bool, n)}
	for k, j := range f.cols {
		e.position[j] = int32(k)
	}
	nextCheck := 1 << 24
	for k, i := range f.rows {
		index, values := a.Row(int(i))
		e.load(int32(k), index, values, f.rowScales[i])
		e.eliminate(int32(k))
		e.store(int32(k), cmp.Or(options.Fill, 20)*max(len(index), 1+a.NNZ()/n))
		if entries := len(f.lower.index) + len(f.upper.index); entries > nextCheck {
			if err := memory.Check("precond: an incomplete factorization", 4*12*float64(entries)); err != nil {
				return nil, err
			}
			nextCheck *= 2
		}
	}
	for k, j := range f.upper.index {
		f.upper.index[k] = e.position[j]
	}
	return f, nil
}

// An elimination works on one row at a time. Until the end, U and the row are
// by original column, since pivoting still moves the positions.
type elimination struct {
	*factors
	drop     float64
	position []int32 // of each column
	present  []bool
	waiting  []int32 // a min-heap of the row's positions left of the diagonal
	left     []entry // by position
	right    []entry // by column
}

type entry struct {
	at    int32
	value float64
}

func (e *elimination) touch(k, column int32) {
	e.present[column], e.work[column] = true, 0
	if e.position[column] >= k {
		e.right = append(e.right, entry{at: column})
		return
	}
	e.waiting = append(e.waiting, e.position[column])
	h := e.waiting
	for i := len(h) - 1; i > 0 && h[(i-1)/2] > h[i]; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (e *elimination) pop() int32 {
	h, least := e.waiting[:len(e.waiting)-1], e.waiting[0]
	e.waiting[0] = e.waiting[len(h)]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1] < h[child] {
			child++
		}
		if h[i] <= h[child] {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	e.waiting = h
	return least
}

func (e *elimination) load(k int32, index []int, values []float64, scale float64) {
	e.left, e.right = e.left[:0], e.right[:0]
	e.touch(k, e.cols[k])
	for i, j := range index {
		if !e.present[j] {
			e.touch(k, int32(j))
		}
		e.work[j] += scale * values[i] * e.colScales[j]
	}
}

func (e *elimination) eliminate(k int32) {
	for len(e.waiting) > 0 {
		p := e.pop()
		value := e.work[e.cols[p]]
		e.present[e.cols[p]] = false
		multiplier := value * e.inverse[p]
		if max(math.Abs(multiplier), math.Abs(value)) <= e.drop {
			continue
		}
		e.left = append(e.left, entry{p, multiplier})
		index, values := e.upper.row(int(p))
		for i, j := range index {
			if !e.present[j] {
				e.touch(k, j)
			}
			e.work[j] -= multiplier * values[i]
		}
	}
}

// store picks the pivot and keeps the largest entries.
func (e *elimination) store(k int32, most int) {
	best := 0 // the diagonal was touched first
	for i, r := range e.right {
		e.right[i].value, e.present[r.at] = e.work[r.at], false
		if math.Abs(e.right[i].value) > math.Abs(e.right[best].value) {
			best = i
		}
	}
	largest := math.Abs(e.right[best].value)
	if math.Abs(e.right[0].value) < pivotTolerance*largest {
		old, chosen := e.right[0].at, e.right[best].at
		e.cols[k], e.cols[e.position[chosen]] = chosen, old
		e.position[old], e.position[chosen] = e.position[chosen], k
		e.right[0], e.right[best] = e.right[best], e.right[0]
	}
	floor := 1e-14
	if largest <= floor { // nothing is left of the row
		floor = max(e.drop, 1e-8)
	}
	e.inverse[k] = 1 / safePivot(e.right[0].value, floor)
	small := e.drop * min(1, largest)
	e.lower.keep(e.left, most)
	e.upper.keep(slices.DeleteFunc(e.right[1:], func(r entry) bool { return !(math.Abs(r.value) > small) }), most)
}

func (t *triangle) keep(entries []entry, most int) {
	if len(entries) > most {
		slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(math.Abs(b.value), math.Abs(a.value)) })
		entries = entries[:most]
	}
	for _, e := range entries {
		t.add(e.at, e.value)
	}
	t.endRow()
}
