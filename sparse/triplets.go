package sparse

import "fmt"

// Triplets collects the entries of a matrix in any order.
type Triplets struct {
	rows, cols int
	i, j       []int
	values     []float64
}

// NewTriplets returns an empty collection for a matrix of the given size.
func NewTriplets(rows, cols int) *Triplets { return &Triplets{rows: rows, cols: cols} }

// Add adds v to element (i, j). A zero still takes a place in the pattern, so
// the same sequence of positions always gives the same pattern.
func (t *Triplets) Add(i, j int, v float64) {
	t.i, t.j, t.values = append(t.i, i), append(t.j, j), append(t.values, v)
}

// CSR returns the matrix, with sorted rows and repeated entries summed.
func (t *Triplets) CSR() (*CSR, error) {
	a, _, err := t.Layout()
	return a, err
}

// Layout is like CSR, and also tells where in the matrix's values each call
// of Add went, so that new values can be summed in without searching.
func (t *Triplets) Layout() (a *CSR, positions []int, err error) {
	if t.rows < 0 || t.cols < 0 {
		return nil, nil, fmt.Errorf("sparse: negative size %d×%d", t.rows, t.cols)
	}
	order := make([]int, len(t.i))
	for k, i := range t.i {
		if j := t.j[k]; i < 0 || i >= t.rows || j < 0 || j >= t.cols {
			return nil, nil, fmt.Errorf("sparse: entry (%d, %d) is outside a %d×%d matrix", i, j, t.rows, t.cols)
		}
		order[k] = k
	}
	order = sortByKey(sortByKey(order, t.j, t.cols), t.i, t.rows)

	a = &CSR{t.rows, t.cols, make([]int, t.rows+1), make([]int, 0, len(order)), make([]float64, 0, len(order))}
	positions = make([]int, len(order))
	for at, k := range order {
		if at == 0 || t.i[k] != t.i[order[at-1]] || t.j[k] != t.j[order[at-1]] {
			a.index, a.values = append(a.index, t.j[k]), append(a.values, 0)
			a.start[t.i[k]+1]++
		}
		positions[k] = len(a.index) - 1
		a.values[positions[k]] += t.values[k]
	}
	for i := range t.rows {
		a.start[i+1] += a.start[i]
	}
	return a, positions, nil
}

// sortByKey is a stable counting sort of items by key[item], which is below n.
func sortByKey(items, key []int, n int) []int {
	next := make([]int, n+1)
	for _, k := range key {
		next[k+1]++
	}
	for k := range n {
		next[k+1] += next[k]
	}
	sorted := make([]int, len(items))
	for _, item := range items {
		sorted[next[key[item]]] = item
		next[key[item]]++
	}
	return sorted
}
