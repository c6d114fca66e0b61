package order

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// graphOf returns the graph with the edges that fill adds, and vertices of weight 1.
func graphOf(n int, fill func(join func(v, w int))) Graph {
	lists := make([][]int32, n)
	fill(func(v, w int) {
		if v != w && !slices.Contains(lists[v], int32(w)) {
			lists[v] = append(lists[v], int32(w))
			lists[w] = append(lists[w], int32(v))
		}
	})
	g := Graph{newLists(n, n), slices.Repeat([]int32{1}, n)}
	for _, list := range lists {
		g.Items = append(g.Items, list...)
		g.endList()
	}
	return g
}

func grid(side, dimensions int) Graph {
	n := 1
	for range dimensions {
		n *= side
	}
	return graphOf(n, func(join func(v, w int)) {
		for v := range n {
			for stride := 1; stride < n; stride *= side {
				if v/stride%side > 0 {
					join(v, v-stride)
				}
			}
		}
	})
}

// randomGraph may have many components, lone vertices and a hub.
func randomGraph(random *rand.Rand, n int) Graph {
	g := graphOf(n, func(join func(v, w int)) {
		for range random.IntN(3*n + 1) {
			join(random.IntN(n), random.IntN(n))
		}
		for v := range n * random.IntN(2) {
			join(0, v)
		}
	})
	for v := range g.Weights {
		g.Weights[v] = 1 + random.Int32N(3)
	}
	return g
}

func TestEveryOrderIsAPermutation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 3000; n += 1 + n/4 {
		g := randomGraph(random, n)
		core := FindCore(g)
		for name, order := range map[string][]int32{
			"minimum degree": MinimumDegree(g),
			"dissection":     Dissect(g),
			"core":           core.Expand(identity(core.Len())),
			"best":           Best(g).Order,
		} {
			if !slices.Equal(slices.Sorted(slices.Values(order)), identity(n)) {
				t.Errorf("%s loses one of %d vertices", name, n)
			}
		}
	}
}

func TestPredictionsMatchAnElimination(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for n := 1; n < 80; n += 3 {
		g := randomGraph(random, n)
		order := identity(n)
		random.Shuffle(n, func(i, j int) { order[i], order[j] = order[j], order[i] })
		e := Eliminate(g, order)
		position := Invert(e.Order)
		columns := make([][]int32, n) // the rows of the factor
		for k, v := range e.Order {
			for _, w := range g.Of(v) {
				columns[k] = append(columns[k], position[w])
			}
			rows := slices.Compact(slices.Sorted(slices.Values(columns[k])))
			rows = slices.DeleteFunc(rows, func(i int32) bool { return int(i) <= k })
			var below, parent int32 = 0, none
			for _, i := range slices.Backward(rows) {
				columns[i] = append(columns[i], rows...)
				below += g.Weights[e.Order[i]]
				parent = i
			}
			if e.Below[k] != below || e.Parent[k] != parent {
				t.Fatalf("column %d of %d has %d rows and the parent %d, want %d and %d",
					k, n, e.Below[k], e.Parent[k], below, parent)
			}
		}
	}
}

func TestATreeHasNoFill(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	const n = 500
	g := graphOf(n, func(join func(v, w int)) {
		for v := 1; v < n; v++ {
			join(v, random.IntN(v))
		}
	})
	if below := slices.Max(Best(g).Below); below != 1 {
		t.Errorf("a column has %d rows", below)
	}
}

// George (1973) dissects a k × k mesh of squares for 829/84·k³ multiplications of a Cholesky
// factorization, which are half those of LU. A five-point stencil has fewer edges.
func TestDissectionMeetsGeorgesBound(t *testing.T) {
	const k = 127
	g := grid(k, 2)
	if work := Eliminate(g, Dissect(g)).Work; work > 2*829/84*k*k*k {
		t.Errorf("the work is %.1f·k³", work/(k*k*k))
	}
}

func TestBestDissectsACube(t *testing.T) {
	g := grid(24, 3)
	greedy := Eliminate(g, MinimumDegree(g)).Work
	if best := Best(g).Work; best >= greedy {
		t.Errorf("the work is %g, and that of minimum degree %g", best, greedy)
	}
}
