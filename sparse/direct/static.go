//go:build cgo

package direct

import (
	"math"

	"github.com/saddle-opt/saddle/sparse"
)

// staticFactors try an LDLᵀ factorization without pivoting, row by row, and
// pass to MUMPS the matrices for which that is unstable. Where the factor has
// only a few entries in each column, MUMPS spends ten times as long on setting
// up its fronts as this takes in all.
type staticFactors struct {
	*mumpsFactors
	pattern *sparse.CSR
	ideal   []int32 // MUMPS's order
	plan    *staticPlan
	replans int
	inUse   bool // whether the plan holds the current factors
}

// maxReplans is how often the order is adapted to a matrix before giving up.
const maxReplans = 8

func (f *staticFactors) Factorize(values []float64) error {
	f.inUse = f.plan != nil && f.plan.factorize(values)
	if !f.inUse && f.replans < maxReplans {
		f.replans++
		if f.plan = newStaticPlan(f.pattern, postponeZeros(f.pattern, values, f.ideal)); f.plan == nil {
			f.replans = maxReplans
		}
		f.inUse = f.plan != nil && f.plan.factorize(values)
	}
	if f.inUse {
		return nil
	}
	return f.mumpsFactors.Factorize(values)
}

func (f *staticFactors) Solve(x []float64, count int, transposed bool) error {
	if !f.inUse {
		return f.mumpsFactors.Solve(x, count, transposed)
	}
	for ; len(x) > 0; x = x[f.n:] {
		f.plan.solve(x[:f.n])
	}
	return nil
}

func (f *staticFactors) factorBytes() []int64 {
	if f.inUse {
		return nil
	}
	return f.mumpsFactors.factorBytes()
}

func (f *staticFactors) Negative() int {
	if !f.inUse {
		return f.mumpsFactors.Negative()
	}
	negative := 0
	for _, d := range f.plan.d {
		if d < 0 {
			negative++
		}
	}
	return negative
}

// postponeZeros moves each unknown with a tiny diagonal behind a neighbor of
// its own, whose elimination fills that diagonal in.
func postponeZeros(pattern *sparse.CSR, values []float64, ideal []int32) []int32 {
	const tiny = 1e-8
	start, index, _ := pattern.Raw()
	links, diagonal := graph{start: make([]int32, 1, len(start)), neighbors: make([]int32, 0, len(index))}, make([]float64, len(ideal))
	for i := range ideal {
		for k := start[i]; k < start[i+1]; k++ {
			if index[k] == i {
				diagonal[i] += values[k]
			} else if math.Abs(values[k]) > tiny {
				links.neighbors = append(links.neighbors, int32(index[k]))
			}
		}
		links.start = append(links.start, int32(len(links.neighbors)))
	}
	links = symmetrize(links)

	const untouched, waiting, available, paired = 0, 1, 2, 3
	state, order := make([]uint8, len(ideal)), make([]int32, 0, len(ideal))
	neighborIn := func(v int32, wanted uint8) int32 {
		for _, w := range links.of(v) {
			if state[w] == wanted {
				return w
			}
		}
		return -1
	}
	for _, v := range ideal {
		if math.Abs(diagonal[v]) > tiny || len(links.of(v)) <= 1 && diagonal[v] != 0 {
			state[v], order = available, append(order, v)
			if w := neighborIn(v, waiting); w >= 0 {
				state[v], state[w], order = paired, paired, append(order, w)
			}
		} else if w := neighborIn(v, available); w >= 0 {
			state[v], state[w], order = paired, paired, append(order, v)
		} else {
			state[v] = waiting
		}
	}
	for _, v := range ideal {
		if state[v] == waiting {
			order = append(order, v)
		}
	}
	return order
}

// A staticPlan is the structure and the values of L·D·Lᵀ in one order.
type staticPlan struct {
	order []int32
	// Row k of the permuted triangle has the entries that entries.of(k) lists,
	// in the columns that column gives for them.
	entries graph
	column  []int32
	parent  []int32 // the elimination tree
	// L is by columns, without its unit diagonal.
	start, end, rows []int32
	l, d             []float64

	work        []float64
	mark, stack []int32
}

// newStaticPlan returns nil if the factor is too full for this method to pay.
func newStaticPlan(pattern *sparse.CSR, order []int32) *staticPlan {
	n := len(order)
	ints := func(n int) []int32 { return make([]int32, n) }
	p := &staticPlan{order: order, column: ints(pattern.NNZ()), parent: ints(n), start: ints(n + 1), end: ints(n), mark: ints(n), stack: ints(n)}
	position, row := ints(n), ints(pattern.NNZ())
	for k, i := range order {
		position[i] = int32(k)
	}
	start, index, _ := pattern.Raw()
	for i := range n {
		for k := start[i]; k < start[i+1]; k++ {
			row[k], p.column[k] = max(position[i], position[index[k]]), min(position[i], position[index[k]])
		}
	}
	p.entries = buckets(row, n)

	// MUMPS takes about as long as this many operations here.
	budget := min(1500*n+30*pattern.NNZ(), math.MaxInt32)
	for k := range int32(n) {
		p.parent[k], p.mark[k] = -1, k
		for _, entry := range p.entries.of(k) {
			for j := p.column[entry]; p.mark[j] != k; j = p.parent[j] {
				if p.parent[j] < 0 {
					p.parent[j] = k
				}
				p.mark[j] = k
				p.end[j]++
				budget -= int(p.end[j])
			}
		}
		if budget < 0 {
			return nil
		}
	}
	for j, count := range p.end {
		p.start[j+1] = p.start[j] + count
	}
	p.rows, p.l, p.d, p.work = ints(int(p.start[n])), make([]float64, p.start[n]), make([]float64, n), make([]float64, n)
	return p
}

// factorize reports whether the factors are stable enough to use.
func (p *staticPlan) factorize(values []float64) bool {
	const maxMultiplier, cancellation = 1e10, 1e-14
	y := p.work
	clear(y)
	for k := range int32(len(p.d)) {
		// Row k of L has the entries that the tree reaches from those of A.
		top := len(p.stack)
		p.mark[k], p.end[k] = k, p.start[k]
		for _, entry := range p.entries.of(k) {
			j, depth := p.column[entry], 0
			for y[j] += values[entry]; p.mark[j] != k; j, depth = p.parent[j], depth+1 {
				p.stack[depth], p.mark[j] = j, k
			}
			top -= depth
			copy(p.stack[top:], p.stack[:depth])
		}
		d, size := y[k], math.Abs(y[k])
		y[k] = 0
		for _, j := range p.stack[top:] {
			yj, l := y[j], p.l[p.start[j]:p.end[j]]
			for i, row := range p.rows[p.start[j]:p.end[j]] {
				y[row] -= l[i] * yj
			}
			multiplier := yj / p.d[j]
			// A column with one entry changes only a diagonal, and is harmless.
			if !(math.Abs(multiplier) <= maxMultiplier) && p.start[j+1]-p.start[j] > 1 {
				return false
			}
			y[j], d, size = 0, d-multiplier*yj, size+math.Abs(multiplier*yj)
			p.rows[p.end[j]], p.l[p.end[j]] = k, multiplier
			p.end[j]++
		}
		if p.d[k] = d; !(math.Abs(d) > cancellation*size) {
			return false
		}
	}
	return true
}

func (p *staticPlan) solve(x []float64) {
	y := p.work
	for k, i := range p.order {
		y[k] = x[i]
	}
	for j := range y {
		for k := p.start[j]; k < p.end[j]; k++ {
			y[p.rows[k]] -= p.l[k] * y[j]
		}
	}
	for j := len(y) - 1; j >= 0; j-- {
		sum := y[j] / p.d[j]
		for k := p.start[j]; k < p.end[j]; k++ {
			sum -= p.l[k] * y[p.rows[k]]
		}
		y[j], x[p.order[j]] = sum, sum
	}
}
