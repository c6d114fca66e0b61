//go:build cgo

package direct

import (
	"fmt"
	"math"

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
	groupOrder, err := nestedDissection(symmetrize(quotient(pattern, groupOf, members)))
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
