package multigrid

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// mostPeclet is the cell Péclet number to which added diffusion reduces a greater one. Sweeps diverge from about 2,
// and diffusion that is not needed slows the cycle.
const mostPeclet = 1.3

// isSymmetric reports whether xᵀ·A·y = yᵀ·A·x up to rounding, for random vectors. A has a unit diagonal.
func isSymmetric(a *matrix[float64]) bool {
	n := a.rows() * a.side
	x, y, product := noise(n, 0), noise(n, n), memory.Make[float64](n)
	a.apply(product, x)
	difference := vector.Dot(y, product)
	a.apply(product, y)
	difference -= vector.Dot(x, product)
	const tolerance = 1e-12
	return math.Abs(difference) <= tolerance*math.Sqrt(float64(n))
}

// skewness returns the largest entry of D⁻¹(L − Uᵀ)·z for a random z. That is cheap, and about the largest cell Péclet
// number, or half of it.
func (s *smoother) skewness() float64 {
	scales := s.scales()
	n := len(scales)
	z, lower, upper := noise(n, 0), memory.Make[float64](n), memory.Make[float64](n)
	vector.MulTo(z, z, scales)
	s.halves[0].apply(lower, z)
	s.halves[1].apply(upper, z)
	return vector.Max(n, func(lo, hi int) (largest float64) {
		for i := lo; i < hi; i++ {
			largest = max(largest, math.Abs(lower[i]-upper[i])*scales[i])
		}
		return largest
	})
}

// upwind adds diffusion to A where convection dominates.
// With the skew part K = (A − Aᵀ)/2, the Péclet number of a slot is Σⱼ|kᵢⱼ|/aᵢᵢ. Two slots of the same component
// get the conductance θ·|kᵢⱼ|, where θ is the least that brings the numbers of both down to mostPeclet.
func upwind(a *matrix[float64], s *space) {
	skew := skewMagnitudes(a)
	shares := memory.Make[float64](a.rows() * a.side)
	eachSlot := func(do func(slot int)) {
		a.eachRange(func(lo, hi int) {
			for slot := lo * a.side; slot < hi*a.side; slot++ {
				do(slot)
			}
		})
	}
	eachSlot(func(slot int) {
		var convection, diffusion float64
		eachCoupling(a, s, slot, func(other, k int, overlap float64) {
			convection += float64(skew[k]) * overlap
			if other == slot {
				diffusion = a.values[k] * overlap
			}
		})
		if convection > 0 {
			shares[slot] = max(0, 1/mostPeclet-diffusion/convection)
		}
	})
	eachSlot(func(slot int) {
		diagonal, sum := none, 0.0
		eachCoupling(a, s, slot, func(other, k int, overlap float64) {
			if other == slot {
				diagonal = k
			}
			conductance := max(shares[slot], shares[other]) * float64(skew[k])
			a.values[k] -= conductance
			sum += conductance * overlap
		})
		if diagonal != none {
			a.values[diagonal] += sum / s.overlap(slot, slot)
		}
	})
}

// skewMagnitudes returns |aᵢⱼ − aⱼᵢ|/2 for each of the values of A.
func skewMagnitudes(a *matrix[float64]) []float32 {
	t, area := transposed[float32](a), a.side*a.side
	skew := memory.Make[float32](len(a.values))
	rows, size := make([]*accumulator, parallel.Workers()), a.taskRows()
	parallel.For(len(rows), parallel.Count(a.rows(), size), func(worker, task int) {
		if rows[worker] == nil {
			rows[worker] = newAccumulator(a.side, a.cols)
		}
		mirror := rows[worker]
		for i := task * size; i < min(a.rows(), (task+1)*size); i++ {
			index, values := t.row(i)
			for _, j := range index {
				mirror.insert(j)
			}
			for k, v := range values {
				mirror.values[k] = float64(v)
			}
			first := int(a.spans[i].lo) * area
			for k, j := range a.columns(i) {
				for e, v := range mirror.tile(j) {
					skew[first+k*area+e] = float32(math.Abs(float64(float32(a.values[first+k*area+e]))-v) / 2)
				}
			}
			mirror.reset()
		}
	})
	return skew
}

// eachCoupling calls do for the entries in the row of a slot that belong to the same component. k is the place of one
// among the values of the matrix.
func eachCoupling(a *matrix[float64], s *space, slot int, do func(other, k int, overlap float64)) {
	side := a.side
	row, offset := a.spans[slot/side], slot%side*side
	for p := int(row.lo); p < int(row.hi); p++ {
		for c := range side {
			other := int(a.index[p])*side + c
			if overlap := s.overlap(slot, other); overlap > 0 {
				do(other, p*side*side+offset+c, overlap)
			}
		}
	}
}
