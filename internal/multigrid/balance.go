package multigrid

import (
	"math"

	"github.com/saddle-opt/saddle/sparse"
)

// A Galerkin product adds equations, so they must have comparable weights. Those of a weak form do. If a caller has
// scaled the rows one by one, the factors rᵢ that undo it follow from rᵢ·aᵢⱼ = rⱼ·aⱼᵢ.

// asymmetry returns ln|aᵢⱼ/aⱼᵢ|, given aᵢⱼ, and whether the two entries are large enough to tell.
func (f *finest) asymmetry(a *sparse.CSR, i, j int, value float64) (logarithm float64, ok bool) {
	const leastShare = 0.02 // of the diagonal
	first, second := f.slots[i], f.slots[j]
	if i == j || value == 0 {
		return 0, false
	}
	mirror := a.At(j, i)
	forward := value * f.rowScale[first] * f.colScale[first]
	backward := mirror * f.rowScale[second] * f.colScale[second]
	if !(forward*backward > 0) || max(math.Abs(forward), math.Abs(backward)) < leastShare {
		return 0, false
	}
	return math.Log(math.Abs(value)) - math.Log(math.Abs(mirror)), true
}

// grossAsymmetries returns those that exceed a factor of about three, in a sample of the rows.
func (f *finest) grossAsymmetries(a *sparse.CSR) (gross []entry) {
	const samples, leastStride = 1000, 31
	n := len(f.slots)
	for i := 0; i < n; i += max(leastStride, n/samples|1) {
		index, values := a.Row(i)
		for k, j := range index {
			if logarithm, ok := f.asymmetry(a, i, j, values[k]); ok && math.Abs(logarithm) > 1 {
				gross = append(gross, entry{int32(i), int32(j), logarithm})
			}
		}
	}
	return gross
}

// explains reports whether row factors with the given logarithms remove all but a share of the asymmetries.
func explains(asymmetries []entry, share float64, logarithm func(i int32) float64) bool {
	var before, after float64
	for _, e := range asymmetries {
		before += math.Abs(e.value)
		after += math.Abs(e.value + logarithm(e.row) - logarithm(e.col))
	}
	return after < share*before
}

// balanceRows changes the scales so that they undo factors of the rows, if those are what makes A unsymmetric.
func (f *finest) balanceRows(a *sparse.CSR) {
	gross := f.grossAsymmetries(a)
	// Factors of the rows show on the diagonal, and convection does not.
	if !explains(gross, 0.5, func(i int32) float64 { return 2 * math.Log(f.colScale[f.slots[i]]) }) {
		return
	}
	logarithms := f.symmetrizer(a)
	if !explains(gross, 0.1, func(i int32) float64 { return logarithms[i] }) {
		return
	}
	for i, slot := range f.slots {
		root := math.Exp(logarithms[i] / 2)
		f.rowScale[slot] *= root
		f.colScale[slot] /= root
	}
}

// symmetrizer returns the logarithms of row factors that make A symmetric on a spanning tree.
func (f *finest) symmetrizer(a *sparse.CSR) []float64 {
	n := len(f.slots)
	logarithms, seen, queue := make([]float64, n), make([]bool, n), make([]int, 0, n)
	for root := range n {
		if seen[root] {
			continue
		}
		seen[root] = true
		queue = append(queue[:0], root)
		for next := 0; next < len(queue); next++ {
			i := queue[next]
			index, values := a.Row(i)
			for k, j := range index {
				if seen[j] {
					continue
				}
				if step, ok := f.asymmetry(a, i, j, values[k]); ok {
					seen[j], logarithms[j] = true, logarithms[i]+step
					queue = append(queue, j)
				}
			}
		}
	}
	return logarithms
}
