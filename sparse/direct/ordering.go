//go:build cgo

package direct

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// graph lists neighbors in the compressed form that METIS takes.
type graph struct{ start, neighbors []int32 }

func (g graph) size() int          { return len(g.start) - 1 }
func (g graph) of(v int32) []int32 { return g.neighbors[g.start[v]:g.start[v+1]] }

// buckets returns the graph in which key[item] has the neighbor item.
func buckets(key []int32, n int) graph {
	g := graph{make([]int32, n+2), make([]int32, len(key))}
	for _, k := range key {
		g.start[k+2]++
	}
	for k := range n {
		g.start[k+2] += g.start[k+1]
	}
	for item, k := range key {
		g.neighbors[g.start[k+1]] = int32(item)
		g.start[k+1]++
	}
	g.start = g.start[:n+1]
	return g
}

// eliminationOrder returns the unknowns in a fill-reducing order.
func eliminationOrder(pattern *sparse.CSR, groups []int) ([]int32, error) {
	n, _ := pattern.Dims()
	if pattern.NNZ() > math.MaxInt32/2 {
		return nil, fmt.Errorf("direct: %d entries overflow the 32-bit indices of METIS", pattern.NNZ())
	}
	groupOf, count := make([]int32, n), n
	for i := range groupOf {
		groupOf[i] = int32(i)
	}
	if groups != nil {
		count = 0
		for i, group := range groups {
			groupOf[i], count = int32(group), max(count, group+1)
		}
	}
	members := buckets(groupOf, count)
	groupOrder, err := dissectCore(symmetrize(quotient(pattern, groupOf, members)), groups != nil)
	if err != nil {
		return nil, err
	}
	order := make([]int32, 0, n)
	for _, group := range groupOrder {
		order = append(order, members.of(group)...)
	}
	return order, nil
}

// quotient links two different groups when the matrix couples their members.
func quotient(pattern *sparse.CSR, groupOf []int32, members graph) graph {
	g := graph{start: make([]int32, 1, members.size()+1)}
	seenBy := make([]int32, members.size())
	for v := range int32(members.size()) {
		seenBy[v] = v + 1
		for _, i := range members.of(v) {
			index, _ := pattern.Row(int(i))
			for _, j := range index {
				if w := groupOf[j]; seenBy[w] != v+1 {
					seenBy[w], g.neighbors = v+1, append(g.neighbors, w)
				}
			}
		}
		g.start = append(g.start, int32(len(g.neighbors)))
	}
	return g
}

// symmetrize adds the reverse of every edge.
func symmetrize(g graph) graph {
	source := make([]int32, len(g.neighbors))
	for v := range int32(g.size()) {
		for k := g.start[v]; k < g.start[v+1]; k++ {
			source[k] = v
		}
	}
	incoming := buckets(g.neighbors, g.size())
	both := graph{make([]int32, 1, len(g.start)), make([]int32, 0, len(g.neighbors))}
	seenBy := make([]int32, g.size())
	for v := range int32(g.size()) {
		for _, w := range g.of(v) {
			seenBy[w], both.neighbors = v+1, append(both.neighbors, w)
		}
		for _, edge := range incoming.of(v) {
			if w := source[edge]; seenBy[w] != v+1 {
				both.neighbors = append(both.neighbors, w)
			}
		}
		both.start = append(both.start, int32(len(both.neighbors)))
	}
	return both
}

// dissectCore orders a graph by nested dissection. With prune set, it dissects
// only the vertices that no neighbor covers, and puts each covered vertex just
// before the first of its covers, where it adds no fill of its own.
//
// For quadratic elements this leaves the mesh's vertices, a quarter of the
// nodes or fewer, and gives separators that follow the edges of cells.
func dissectCore(g graph, prune bool) ([]int32, error) {
	if !prune {
		return nestedDissection(g)
	}
	covers := findCovers(g)
	number, core := make([]int32, g.size()), []int32{}
	for v := range int32(g.size()) {
		if number[v] = -1; len(covers.of(v)) == 0 {
			number[v], core = int32(len(core)), append(core, v)
		}
	}
	inner := graph{start: make([]int32, 1, len(core)+1)}
	for _, v := range core {
		for _, w := range g.of(v) {
			if number[w] >= 0 {
				inner.neighbors = append(inner.neighbors, number[w])
			}
		}
		inner.start = append(inner.start, int32(len(inner.neighbors)))
	}
	coreOrder, err := nestedDissection(inner)
	if err != nil {
		return nil, err
	}
	slot := slices.Repeat([]int32{math.MaxInt32}, g.size())
	for position, k := range coreOrder {
		slot[core[k]] = 2*int32(position) + 1
	}
	for v := range int32(g.size()) {
		for _, w := range covers.of(v) {
			if number[w] >= 0 {
				slot[v] = min(slot[v], slot[w]-1)
			}
		}
		if slot[v] == math.MaxInt32 { // none of its covers is in the core
			slot[v] = 0
		}
	}
	return buckets(slot, 2*len(core)).neighbors, nil
}

// findCovers lists for each vertex v the neighbors that are adjacent to all
// other neighbors of v. Of two that cover each other, the lower one counts.
func findCovers(g graph) graph {
	covers := graph{start: make([]int32, 1, len(g.start))}
	nextTo := make([]int32, g.size())
	for v := range int32(g.size()) {
		for _, w := range g.of(v) {
			nextTo[w] = v + 1
		}
		for _, w := range g.of(v) {
			surplus := len(g.of(w)) - len(g.of(v))
			// A vertex with a vast degree covers everything, and separates nothing.
			if surplus < 0 || surplus == 0 && w > v || surplus > 16*len(g.of(v)) {
				continue
			}
			shared := 1
			for _, x := range g.of(w) {
				if nextTo[x] == v+1 {
					shared++
				}
			}
			if shared == len(g.of(v)) {
				covers.neighbors = append(covers.neighbors, w)
			}
		}
		covers.start = append(covers.start, int32(len(covers.neighbors)))
	}
	return covers
}
