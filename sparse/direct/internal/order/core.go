package order

import "math"

// A Core is the graph of the vertices that no neighbor covers. A vertex covers another if it
// is adjacent to all the other's neighbors. Eliminated just before its first cover, that
// one adds no fill of its own, so it need not be ordered.
//
// For quadratic elements the core is the mesh's vertices, a quarter of the nodes or fewer,
// and its separators follow the edges of cells.
type Core struct {
	Graph
	// vertices are the numbers that its vertices have in the whole graph.
	vertices []int32
	// covered lists for each vertex of the whole graph those that it covers.
	covered Lists
}

// maxCoverRatio limits the degree of a cover, beside that of what it covers. A vertex of
// vast degree covers everything, and separates nothing.
const maxCoverRatio = 17

// FindCore returns the core of g. Of two vertices that cover each other, it has the lower.
func FindCore(g Graph) Core {
	core := Core{covered: newLists(g.Len(), g.Len())}
	isCovered := make([]bool, g.Len())
	nextTo := nones(g.Len())
	for w := range int32(g.Len()) {
		nextTo[w] = w
		for _, v := range g.Of(w) {
			nextTo[v] = w
		}
		degree := len(g.Of(w))
		for _, v := range g.Of(w) {
			own := len(g.Of(v))
			mayCover := own < degree && degree <= maxCoverRatio*own || own == degree && w < v
			if mayCover && areAll(nextTo, g.Of(v), w) {
				core.covered.Items = append(core.covered.Items, v)
				isCovered[v] = true
			}
		}
		core.covered.endList()
	}
	for v := range int32(g.Len()) {
		if !isCovered[v] {
			core.vertices = append(core.vertices, v)
		}
	}
	core.Graph = g.subgraph(core.vertices)
	return core
}

// areAll reports whether the marks of all the vertices have a value.
func areAll(marks, vertices []int32, value int32) bool {
	for _, v := range vertices {
		if marks[v] != value {
			return false
		}
	}
	return true
}

// Expand turns an order of the core into one of the whole graph.
func (c Core) Expand(coreOrder []int32) []int32 {
	const unplaced = math.MaxInt32
	slot := make([]int32, c.covered.Len())
	for v := range slot {
		slot[v] = unplaced
	}
	for position, k := range coreOrder {
		w := c.vertices[k]
		slot[w] = 2*int32(position) + 1
		for _, v := range c.covered.Of(w) {
			slot[v] = min(slot[v], slot[w]-1)
		}
	}
	for v := range slot {
		if slot[v] == unplaced { // none of its covers is in the core
			slot[v] = 0
		}
	}
	return Buckets(slot, 2*len(coreOrder)).Items
}
