package precond

import (
	"cmp"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// equilibrate returns scales that bring the largest entry of each row and
// column near one, by Ruiz's iteration. They are equal if a is symmetric.
func equilibrate(a *sparse.CSR) (rows, cols []float64) {
	n, _ := a.Dims()
	scales, largest := slices.Repeat([]float64{1}, 2*n), make([]float64, 2*n)
	rows, cols = scales[:n], scales[n:]
	for range 4 {
		clear(largest)
		for i := range n {
			index, values := a.Row(i)
			for k, j := range index {
				size := math.Abs(rows[i] * values[k] * cols[j])
				if size > largest[i] {
					largest[i] = size
				}
				if size > largest[n+j] {
					largest[n+j] = size
				}
			}
		}
		for i, size := range largest {
			scales[i] /= math.Sqrt(cmp.Or(size, 1))
		}
	}
	return rows, cols
}

// bandOrder is the reverse Cuthill-McKee order, with dense rows last and each
// zero diagonal entry after its neighbors, which fill it in.
func bandOrder(a *sparse.CSR) []int32 {
	n, _ := a.Dims()
	transposed := a.Transpose()
	eachNeighbor := func(i int32, do func(j int32)) {
		for _, m := range [2]*sparse.CSR{a, transposed} {
			index, _ := m.Row(int(i))
			for _, j := range index {
				do(int32(j))
			}
		}
	}
	degree := func(i int32) int {
		row, _ := a.Row(int(i))
		column, _ := transposed.Row(int(i))
		return len(row) + len(column)
	}
	isDense := func(i int32) bool { return degree(i) > 100+20*a.NNZ()/n }

	order, visited, stamp := make([]int32, 0, n), make([]int, n), 0
	byDegree := func(i, j int32) int { return degree(i) - degree(j) }
	// sweep appends the component of a root, breadth first.
	sweep := func(order []int32, root int32) []int32 {
		stamp++
		visited[root], order = stamp, append(order, root)
		for at := len(order) - 1; at < len(order); at++ {
			first := len(order)
			eachNeighbor(order[at], func(j int32) {
				if visited[j] != stamp && !isDense(j) {
					visited[j], order = stamp, append(order, j)
				}
			})
			slices.SortFunc(order[first:], byDegree)
		}
		return order
	}
	var dense []int32
	for i := range int32(n) {
		if isDense(i) {
			dense = append(dense, i)
		} else if visited[i] == 0 {
			trial := sweep(order, i) // its last vertex is far from the middle
			order = sweep(order, trial[len(trial)-1])
		}
	}
	slices.Reverse(order)

	slot, isZero := make([]int, n), make([]bool, n)
	for k, i := range order {
		slot[i], isZero[i] = 2*k, a.At(int(i), int(i)) == 0
	}
	for _, i := range order {
		if isZero[i] {
			eachNeighbor(i, func(j int32) {
				if !isZero[j] {
					slot[i] = max(slot[i], slot[j]+1)
				}
			})
		}
	}
	slices.SortStableFunc(order, func(i, j int32) int { return slot[i] - slot[j] })
	return append(order, dense...)
}
