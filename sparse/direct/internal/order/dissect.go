package order

import (
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

const (
	// leafSize is the number of vertices up to which a greedy order is as good.
	leafSize = 120
	// parallelSize is the number of vertices that pays for another goroutine.
	parallelSize = 500
)

// Dissect returns the vertices of g in the order of nested dissection: two parts that no
// edge joins, each in that order, and then the separator between them.
func Dissect(g Graph) []int32 {
	d := &dissection{whole: g}
	d.numbers.New = func() any {
		numbers := nones(g.Len())
		return &numbers
	}
	order := identity(g.Len())
	d.arrange(g, order)
	return order
}

type dissection struct {
	whole Graph
	// numbers has slices with a −1 for each vertex.
	numbers sync.Pool
}

// arrange reorders some vertices of the whole graph. g is their subgraph.
func (d *dissection) arrange(g Graph, vertices []int32) {
	if g.Len() <= leafSize || len(g.Items) == 0 {
		d.arrangeLeaf(vertices)
		return
	}
	// The seed depends on the part alone, and so the order not on the threads.
	random := rand.New(rand.NewPCG(uint64(vertices[0]), uint64(len(vertices))))
	parts := Buckets(findSeparator(g, random), sides)
	first, second := parts.Of(left), parts.Of(right)
	if len(first) == 0 || len(second) == 0 {
		d.arrangeLeaf(vertices)
		return
	}
	permute(vertices, parts.Items)
	workers := 1
	if g.Len() >= parallelSize {
		workers = parallel.Workers()
	}
	parallel.For(workers, 2, func(_, side int) {
		part := parts.Of(int32(side))
		d.arrange(g.subgraph(part), vertices[parts.Start[side]:][:len(part)])
	})
}

// permute puts the items in the given order.
func permute(items, order []int32) {
	old := slices.Clone(items)
	for k, i := range order {
		items[k] = old[i]
	}
}

// arrangeLeaf orders vertices greedily. Their neighbors in the separators count in their
// degrees, as in Pellegrini, Roman and Amestoy (2000).
func (d *dissection) arrangeLeaf(vertices []int32) {
	pooled := d.numbers.Get().(*[]int32)
	defer d.numbers.Put(pooled)
	number := *pooled
	known := slices.Clone(vertices)
	for k, v := range vertices {
		number[v] = int32(k)
	}
	directed := newLists(2*len(vertices), 8*len(vertices))
	for _, v := range vertices {
		for _, w := range d.whole.Of(v) {
			if number[w] == none {
				number[w] = int32(len(known))
				known = append(known, w)
			}
			directed.Items = append(directed.Items, number[w])
		}
		directed.endList()
	}
	weights := make([]int32, len(known))
	for k, v := range known {
		weights[k] = d.whole.Weights[v]
		number[v] = none
		if k >= len(vertices) {
			directed.endList()
		}
	}
	permute(vertices, orderGreedily(Graph{symmetrize(directed), weights}, len(vertices)))
}
