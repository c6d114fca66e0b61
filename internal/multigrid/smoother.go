package multigrid

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A smoother does Gauss-Seidel sweeps with A = L + D + U, where D has the diagonal tiles.
//
// The rows are cut into slabs that are coupled only to the next ones. A forward sweep does the even slabs side by
// side, and then the odd ones; L has the couplings of a row to those that this order puts before it. Row i of L
// gathers from them, and row i of Uᵀ scatters to them. So a sweep also gives its residual, a symmetric matrix is
// stored and read only half, and exchanging the two triangles transposes the sweep.
type smoother struct {
	slabs   []int               // slab k has the rows from slabs[k] to slabs[k+1]
	halves  [2]*matrix[float32] // L and Uᵀ
	inverse []float64           // the tiles of D⁻¹
}

func newSmoother(a *matrix[float64], symmetric bool) (*smoother, error) {
	s := &smoother{slabs: cutSlabs(a), inverse: memory.Make[float64](a.rows() * a.side * a.side)}
	var failed atomic.Bool
	a.eachRange(func(lo, hi int) {
		area := a.side * a.side
		for i := lo; i < hi; i++ {
			index, values := a.row(i)
			k := slices.Index(index, int32(i))
			if !invert(s.inverse[i*area:], values[k*area:(k+1)*area]) {
				failed.Store(true)
			}
		}
	})
	if failed.Load() {
		return nil, errIndefinite
	}
	s.halves[0] = s.triangle(a, true)
	s.halves[1] = s.halves[0]
	if !symmetric {
		s.halves[1] = transposed[float32](s.triangle(a, false))
	}
	return s, nil
}

// layers cuts rows into the most ranges such that each is coupled only to the next ones, and returns their ends.
// The extent of a row spans its columns and itself.
func layers(extents []span) (ends []int) {
	reach := make([]int32, len(extents))
	for i, e := range extents {
		reach[i] = max(reach[i], e.hi)
		reach[e.lo] = max(reach[e.lo], int32(i+1))
	}
	for lo, hi := 0, 1; lo < len(extents); {
		ends = append(ends, hi)
		lo, hi = hi, max(hi+1, int(slices.Max(reach[lo:hi])))
	}
	return ends
}

// cutSlabs returns the bounds of the slabs. Each has two layers or more, so that those on its two sides do not
// scatter to the same row.
func cutSlabs(a *matrix[float64]) []int {
	extents := memory.Make[span](a.rows())
	a.eachRange(func(lo, hi int) {
		for i := lo; i < hi; i++ {
			extents[i] = span{slices.Min(a.columns(i)), slices.Max(a.columns(i)) + 1}
		}
	})
	const mostSlabs = 64
	least := max(a.taskRows(), a.rows()/mostSlabs)
	slabs, thickness := []int{0}, 0
	for _, end := range layers(extents) {
		thickness++
		if end == a.rows() || thickness >= 2 && end-slabs[len(slabs)-1] >= least {
			slabs = append(slabs, end)
			thickness = 0
		}
	}
	return slabs
}

// triangle returns L, or else U.
func (s *smoother) triangle(a *matrix[float64], lower bool) *matrix[float32] {
	// belongs reports whether entry (i, j) does, for a row of the slab from lo to hi.
	belongs := func(i, j, lo, hi int, odd bool) bool {
		if j < lo || j >= hi {
			return odd == lower
		}
		return j != i && (j < i) == lower
	}
	spans := memory.Make[span](a.rows())
	parallel.For(parallel.Workers(), len(s.slabs)-1, func(_, slab int) {
		lo, hi := s.slabs[slab], s.slabs[slab+1]
		for i := lo; i < hi; i++ {
			var count int32
			for _, j := range a.columns(i) {
				if belongs(i, int(j), lo, hi, slab%2 == 1) {
					count++
				}
			}
			spans[i].hi = count
		}
	})
	t, area := newMatrix[float32](a.side, a.cols, spans), a.side*a.side
	parallel.For(parallel.Workers(), len(s.slabs)-1, func(_, slab int) {
		lo, hi := s.slabs[slab], s.slabs[slab+1]
		next := int(spans[lo].lo)
		for i := lo; i < hi; i++ {
			index, values := a.row(i)
			for k, j := range index {
				if !belongs(i, int(j), lo, hi, slab%2 == 1) {
					continue
				}
				t.index[next] = j
				for e, v := range values[k*area : (k+1)*area] {
					t.values[next*area+e] = float32(v)
				}
				next++
			}
		}
	})
	return t
}

// eachSlab calls do on the even slabs if parity is 0, and on the odd ones if it is 1.
func (s *smoother) eachSlab(parity int, do func(lo, hi int)) {
	parallel.For(parallel.Workers(), (len(s.slabs)-parity)/2, func(_, task int) {
		do(s.slabs[2*task+parity], s.slabs[2*task+parity+1])
	})
}

// triangles returns L and Uᵀ of the matrix or of its transpose.
func (s *smoother) triangles(transposed bool) (lower, upper *matrix[float32]) {
	if transposed {
		return s.halves[1], s.halves[0]
	}
	return s.halves[0], s.halves[1]
}

// forward sets x = (L + D)⁻¹b, and residual = b − A·x = −U·x. The residual may be b.
func (s *smoother) forward(x, residual, b []float64, transposed bool) {
	lower, upper := s.triangles(transposed)
	sweep := func(lo, hi int) {
		for i := lo; i < hi; i++ {
			l, u := lower.spans[i], upper.spans[i]
			v := s.inverse[i] * (b[i] - gather(lower.index[l.lo:l.hi], lower.values[l.lo:l.hi], x))
			x[i], residual[i] = v, 0
			scatter(residual, upper.index[u.lo:u.hi], upper.values[u.lo:u.hi], v)
		}
	}
	if lower.side == wide {
		sweep = func(lo, hi int) {
			for i := lo; i < hi; i++ {
				v0, v1, v2 := s.solveWide(i, lower, x, b, transposed)
				*wideSlots(residual, i) = [wide]float64{}
				index, values := upper.row(i)
				scatterWide(residual, index, values, v0, v1, v2)
			}
		}
	}
	s.eachSlab(0, sweep)
	s.eachSlab(1, sweep)
}

// backward sets x = (D + U)⁻¹(b − L·x), and overwrites b.
func (s *smoother) backward(x, b []float64, transposed bool) {
	lower, upper := s.triangles(transposed)
	sweep := func(lo, hi int) {
		for i := hi - 1; i >= lo; i-- {
			l, u := lower.spans[i], upper.spans[i]
			v := s.inverse[i] * (b[i] - gather(lower.index[l.lo:l.hi], lower.values[l.lo:l.hi], x))
			x[i] = v
			scatter(b, upper.index[u.lo:u.hi], upper.values[u.lo:u.hi], v)
		}
	}
	if lower.side == wide {
		sweep = func(lo, hi int) {
			for i := hi - 1; i >= lo; i-- {
				v0, v1, v2 := s.solveWide(i, lower, x, b, transposed)
				index, values := upper.row(i)
				scatterWide(b, index, values, v0, v1, v2)
			}
		}
	}
	s.eachSlab(1, sweep)
	s.eachSlab(0, sweep)
}

// solveWide sets tile i of x to that of D⁻¹(b − L·x), and returns it.
func (s *smoother) solveWide(i int, lower *matrix[float32], x, b []float64, transposed bool) (v0, v1, v2 float64) {
	index, values := lower.row(i)
	sum0, sum1, sum2 := gatherWide(index, values, x)
	source := wideSlots(b, i)
	v0, v1, v2 = timesWide(wideTile(s.inverse, i), transposed, source[0]-sum0, source[1]-sum1, source[2]-sum2)
	*wideSlots(x, i) = [wide]float64{v0, v1, v2}
	return v0, v1, v2
}

// solveDiagonal sets x = D⁻¹·b.
func (s *smoother) solveDiagonal(x, b []float64) {
	if s.halves[0].side == 1 {
		vector.MulTo(x, s.inverse, b)
		return
	}
	vector.Ranges(len(x)/wide, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			y, v := wideSlots(x, i), wideSlots(b, i)
			y[0], y[1], y[2] = timesWide(wideTile(s.inverse, i), false, v[0], v[1], v[2])
		}
	})
}

// scales returns the square roots of the diagonal entries of D⁻¹, which are the sizes of errors of equal energy.
func (s *smoother) scales() []float64 {
	side := s.halves[0].side
	scales := memory.Make[float64](len(s.inverse) / side)
	vector.Ranges(len(scales), func(lo, hi int) {
		for slot := lo; slot < hi; slot++ {
			scales[slot] = math.Sqrt(math.Abs(s.inverse[side*slot+slot-side*tileOf(int32(slot), side)]))
		}
	})
	return scales
}

// entries returns the number of multiplications in a sweep.
func (s *smoother) entries() int {
	return len(s.halves[0].values) + len(s.halves[1].values) + len(s.inverse)
}
