// Package order finds an order of elimination in which sparse factors stay sparse.
//
// [Quotient] makes the graph of a matrix. [Best] tries minimum degree (degree.go) and
// nested dissection (dissect.go) on it, and keeps the order of less work (elimination.go).
package order

import (
	"slices"

	"github.com/saddle-opt/saddle/sparse"
)

// Lists are lists of integers, stored one after another.
type Lists struct {
	// List i is Items[Start[i]:Start[i+1]].
	Start, Items []int32
}

func newLists(lists, items int) Lists {
	return Lists{make([]int32, 1, lists+1), make([]int32, 0, items)}
}

// Len returns the number of lists.
func (l Lists) Len() int { return len(l.Start) - 1 }

// Of returns list i.
func (l Lists) Of(i int32) []int32 { return l.Items[l.Start[i]:l.Start[i+1]] }

// endList makes a list of the items that were appended since the last one.
func (l *Lists) endList() { l.Start = append(l.Start, int32(len(l.Items))) }

// Buckets returns n lists, of which list k has the indices at which keys is k, in order.
// Negative keys are left out.
func Buckets(keys []int32, n int) Lists {
	start := make([]int32, n+2)
	for _, k := range keys {
		if k >= 0 {
			start[k+2]++
		}
	}
	for k := range n {
		start[k+2] += start[k+1]
	}
	items := make([]int32, start[n+1])
	for i, k := range keys {
		if k >= 0 {
			items[start[k+1]] = int32(i)
			start[k+1]++
		}
	}
	return Lists{start[:n+1], items}
}

// Invert returns the position of each number in a permutation.
func Invert(permutation []int32) []int32 {
	position := make([]int32, len(permutation))
	for k, v := range permutation {
		position[v] = int32(k)
	}
	return position
}

// none stands for no vertex.
const none = -1

func nones(n int) []int32 { return slices.Repeat([]int32{none}, n) }

func identity(n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	return numbers
}

// A Graph lists the neighbors of each vertex. It is undirected, and has no loops.
type Graph struct {
	Lists
	// Weights are the numbers of unknowns that the vertices stand for.
	Weights []int32
}

func (g Graph) totalWeight() (sum int32) {
	for _, weight := range g.Weights {
		sum += weight
	}
	return sum
}

// subgraph returns the graph of some vertices, which it numbers in the order given.
func (g Graph) subgraph(vertices []int32) Graph {
	number := nones(g.Len())
	edges := 0
	for k, v := range vertices {
		number[v] = int32(k)
		edges += len(g.Of(v))
	}
	sub := Graph{newLists(len(vertices), edges), make([]int32, len(vertices))}
	for k, v := range vertices {
		for _, w := range g.Of(v) {
			if number[w] != none {
				sub.Items = append(sub.Items, number[w])
			}
		}
		sub.endList()
		sub.Weights[k] = g.Weights[v]
	}
	return sub
}

// maxGroup is the most unknowns in a vertex. A vertex is factorized as a dense block, so
// a larger group is cut up.
const maxGroup = 32

// Quotient returns the graph of A + Aᵀ, with one vertex for each group of unknowns, and
// the members of each vertex. With nil groups, each unknown is a vertex.
func Quotient(pattern *sparse.CSR, groups []int) (g Graph, members Lists) {
	n, _ := pattern.Dims()
	vertexOf, weights := numberGroups(groups, n)
	members = Buckets(vertexOf, len(weights))
	directed := newLists(len(weights), pattern.NNZ()/max(1, n/len(weights)))
	seenBy := nones(len(weights))
	for v := range int32(len(weights)) {
		seenBy[v] = v
		for _, i := range members.Of(v) {
			columns, _ := pattern.Row(int(i))
			for _, j := range columns {
				w := vertexOf[j]
				if seenBy[w] != v {
					seenBy[w] = v
					directed.Items = append(directed.Items, w)
				}
			}
		}
		directed.endList()
	}
	return Graph{symmetrize(directed), weights}, members
}

// numberGroups returns the vertex of each of n unknowns, and the size of each vertex.
func numberGroups(groups []int, n int) (vertexOf, weights []int32) {
	if groups == nil {
		return identity(n), slices.Repeat([]int32{1}, n)
	}
	vertexOf = make([]int32, n)
	open := nones(n) // the vertex that each group is filling
	for i, group := range groups {
		if open[group] == none || weights[open[group]] == maxGroup {
			open[group] = int32(len(weights))
			weights = append(weights, 0)
		}
		vertexOf[i] = open[group]
		weights[open[group]]++
	}
	return vertexOf, weights
}

// symmetrize adds the reverse of every edge.
func symmetrize(directed Lists) Lists {
	n := directed.Len()
	source := make([]int32, len(directed.Items))
	for v := range int32(n) {
		for edge := directed.Start[v]; edge < directed.Start[v+1]; edge++ {
			source[edge] = v
		}
	}
	incoming := Buckets(directed.Items, n)
	both := newLists(n, len(directed.Items))
	seenBy := nones(n)
	for v := range int32(n) {
		for _, w := range directed.Of(v) {
			seenBy[w] = v
		}
		both.Items = append(both.Items, directed.Of(v)...)
		for _, edge := range incoming.Of(v) {
			if seenBy[source[edge]] != v {
				both.Items = append(both.Items, source[edge])
			}
		}
		both.endList()
	}
	return both
}
