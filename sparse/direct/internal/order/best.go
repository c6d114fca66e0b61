package order

import "math"

// dissectionWork is about what nested dissection costs for each edge, in multiplications of
// a factorization. It is tried only where it could repay that within a few factorizations.
const dissectionWork = 1000

// Best returns the order of least predicted work.
func Best(g Graph) Elimination {
	inner, expand := simplify(g)
	best := Eliminate(g, expand(MinimumDegree(inner)))
	if best.Work < dissectionWork*float64(len(inner.Items)) {
		return best
	}
	dissected := Eliminate(g, expand(Dissect(inner)))
	if dissected.Work < best.Work {
		return dissected
	}
	return best
}

// simplify returns the part of g that is worth ordering, and a function that turns its
// order into one of g. Dense rows go last: they would make each step of an ordering slow.
func simplify(g Graph) (inner Graph, expand func([]int32) []int32) {
	const denseFactor = 10 // as in AMD
	maxDegree := int(denseFactor * math.Sqrt(float64(g.Len())))
	var sparse, dense []int32
	for v := range int32(g.Len()) {
		if len(g.Of(v)) > maxDegree {
			dense = append(dense, v)
		} else {
			sparse = append(sparse, v)
		}
	}
	inner = g
	if len(dense) > 0 {
		inner = g.subgraph(sparse)
	}
	// The covered vertices weigh nothing in the core. That does no harm where they are
	// spread evenly, as in a mesh of higher order, and there they are most of the graph.
	core := FindCore(inner)
	useCore := 2*core.Len() <= inner.Len()
	if useCore {
		inner = core.Graph
	}
	return inner, func(order []int32) []int32 {
		if useCore {
			order = core.Expand(order)
		}
		for k, v := range order {
			order[k] = sparse[v]
		}
		return append(order, dense...)
	}
}
