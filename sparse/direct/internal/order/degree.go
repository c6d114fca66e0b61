package order

import (
	"math"
	"slices"
)

// MinimumDegree returns the vertices of g in a greedy order.
//
// It is the approximate minimum degree method of Amestoy, Davis and Duff (1996). The pivot
// is chosen by the approximate mean fill of Rothberg and Eisenstat (1998), which takes
// the same bounds and gives sparser factors.
func MinimumDegree(g Graph) []int32 { return orderGreedily(g, g.Len()) }

// orderGreedily orders the first count vertices of g. The others come later, but count in
// the degrees.
func orderGreedily(g Graph, count int) []int32 {
	q := newQuotientGraph(g, count)
	for len(q.order) < count {
		pivot := q.queue.popLowest()
		q.output(pivot)
		q.formElement(pivot)
		q.measureElements(pivot)
		q.updateNeighbors(pivot)
		q.mergeTwins(pivot)
		q.rescore(pivot)
	}
	return q.order
}

// A quotientGraph is a partly eliminated graph. Each clique that the elimination has made is
// an element, which has the number of its pivot. The other vertices are variables.
type quotientGraph struct {
	nodes []node
	// adjacent holds the lists of variables: first their elements, then other variables.
	// These lists never grow. cliques holds the lists of elements.
	adjacent, cliques []int32
	// count is the number of vertices to order, and remaining the weight of all variables.
	count, remaining int32
	queue            bucketQueue
	order            []int32

	// byHash is the first of the variables whose lists have each hash.
	byHash []int32
	// marks[v] == stamp says that v is in the list that is being compared.
	marks []int
	stamp int
}

type node struct {
	// The node's list starts at start. A variable's begins with so many elements.
	start            int
	length, elements int32
	// weight is 0 for all but variables. size is the weight of an element's variables, and 0
	// once another element has absorbed it.
	weight, size int32
	// degree bounds the weight of a variable's neighbors.
	degree int32
	// visitor is the last pivot that met this node. For a variable, that means that it is in
	// the pivot's element. For an element, outside is then the weight that is not.
	visitor, outside int32
	// The variables that were merged into this one are chained by nextTwin.
	nextTwin, lastTwin int32
	hash, nextInHash   int32
}

func newQuotientGraph(g Graph, count int) *quotientGraph {
	n := g.Len()
	q := &quotientGraph{
		nodes:     make([]node, n),
		adjacent:  slices.Clone(g.Items),
		cliques:   make([]int32, 0, len(g.Items)),
		count:     int32(count),
		remaining: g.totalWeight(),
		order:     make([]int32, 0, count),
		byHash:    nones(n),
		marks:     make([]int, n),
	}
	q.queue = newBucketQueue(count, scoreResolution*int(q.remaining)+1)
	for v := range int32(n) {
		at := &q.nodes[v]
		*at = node{start: int(g.Start[v]), length: int32(len(g.Of(v))), weight: g.Weights[v]}
		at.visitor = none
		at.nextTwin = none
		at.lastTwin = v
		for _, w := range g.Of(v) {
			at.degree += g.Weights[w]
		}
		if v < q.count {
			q.queue.push(v, fillScore(at.degree, 0, at.weight))
		}
	}
	return q
}

// scoreResolution is the number of scores for each step in the degree.
const scoreResolution = 2

// fillScore rises with the fill for each unknown, (d² − c²)/(2·weight), that eliminating a
// variable of degree d causes, if c of its neighbors form a clique already.
func fillScore(degree, clique, weight int32) int32 {
	d, c := float64(degree), float64(min(clique, degree))
	return int32(scoreResolution * math.Sqrt((d*d-c*c)/float64(weight)))
}

// listOf returns the elements and the variables next to a variable.
func (q *quotientGraph) listOf(v int32) (elements, variables []int32) {
	at := &q.nodes[v]
	list := q.adjacent[at.start:][:at.length]
	return list[:at.elements], list[at.elements:]
}

// cliqueOf returns the variables of an element, and some that have since been merged.
func (q *quotientGraph) cliqueOf(e int32) []int32 {
	return q.cliques[q.nodes[e].start:][:q.nodes[e].length]
}

// output puts a variable and its twins next in the order.
func (q *quotientGraph) output(v int32) {
	q.remaining -= q.nodes[v].weight
	q.nodes[v].weight = 0
	for ; v != none; v = q.nodes[v].nextTwin {
		q.order = append(q.order, v)
	}
}

// formElement makes an element of the pivot's neighbors, which absorbs those that the
// pivot was in.
func (q *quotientGraph) formElement(pivot int32) {
	start := len(q.cliques)
	var size int32
	include := func(variables []int32) {
		for _, v := range variables {
			at := &q.nodes[v]
			if at.weight == 0 || at.visitor == pivot {
				continue
			}
			at.visitor = pivot
			size += at.weight
			q.cliques = append(q.cliques, v)
			if v < q.count {
				q.queue.remove(v)
			}
		}
	}
	elements, variables := q.listOf(pivot)
	for _, e := range elements {
		if q.nodes[e].size > 0 {
			include(q.cliqueOf(e))
			q.nodes[e].size = 0
		}
	}
	include(variables)
	at := &q.nodes[pivot]
	at.start = start
	at.length = int32(len(q.cliques) - start)
	at.size = size
}

// measureElements finds how much of each element near the pivot's lies outside it.
func (q *quotientGraph) measureElements(pivot int32) {
	for _, v := range q.cliqueOf(pivot) {
		elements, _ := q.listOf(v)
		weight := q.nodes[v].weight
		for _, e := range elements {
			at := &q.nodes[e]
			if at.visitor != pivot {
				at.visitor = pivot
				at.outside = at.size
			}
			at.outside -= weight
		}
	}
}

// updateNeighbors shortens the lists of the variables in the pivot's element, and bounds
// the weight of their neighbors outside it. Those that have none are eliminated at once.
func (q *quotientGraph) updateNeighbors(pivot int32) {
	for _, v := range q.cliqueOf(pivot) {
		at := &q.nodes[v]
		elements, variables := q.listOf(v)
		kept := q.adjacent[at.start:at.start]
		outside, hash := 0, 0
		for _, e := range elements {
			element := &q.nodes[e]
			if element.outside <= 0 {
				element.size = 0 // it is within the pivot's, or was absorbed before
				continue
			}
			kept = append(kept, e)
			outside += int(element.outside)
			hash += int(e)
		}
		keptElements := len(kept)
		for _, w := range variables {
			if q.nodes[w].weight > 0 && q.nodes[w].visitor != pivot {
				kept = append(kept, w)
				outside += int(q.nodes[w].weight)
				hash += int(w)
			}
		}
		if len(kept) == 0 && v < q.count {
			q.nodes[pivot].size -= at.weight
			q.output(v)
			continue
		}
		// There is room for the new element, since the list has lost the pivot or an old one.
		kept = append(kept, pivot)
		kept[keptElements], kept[len(kept)-1] = pivot, kept[keptElements]
		at.length = int32(len(kept))
		at.elements = int32(keptElements + 1)
		at.degree = int32(min(int(at.degree), outside))
		if v < q.count {
			at.hash = int32(uint(hash) % uint(len(q.byHash)))
			at.nextInHash = q.byHash[at.hash]
			q.byHash[at.hash] = v
		}
	}
}

// mergeTwins makes one variable of those in the pivot's element that have equal lists.
func (q *quotientGraph) mergeTwins(pivot int32) {
	for _, member := range q.cliqueOf(pivot) {
		if member >= q.count || q.nodes[member].weight == 0 {
			continue
		}
		first := &q.byHash[q.nodes[member].hash]
		for v := *first; v != none; v = q.nodes[v].nextInHash {
			if q.nodes[v].weight > 0 && q.nodes[v].nextInHash != none {
				q.absorbTwinsOf(v)
			}
		}
		*first = none
	}
}

// absorbTwinsOf merges into v the later variables of its hash that have its list.
func (q *quotientGraph) absorbTwinsOf(v int32) {
	at := &q.nodes[v]
	q.stamp++
	for _, w := range q.adjacent[at.start:][:at.length] {
		q.marks[w] = q.stamp
	}
	isUnmarked := func(w int32) bool { return q.marks[w] != q.stamp }
	for w := at.nextInHash; w != none; w = q.nodes[w].nextInHash {
		twin := &q.nodes[w]
		list := q.adjacent[twin.start:][:twin.length]
		if twin.weight == 0 || twin.length != at.length || slices.ContainsFunc(list, isUnmarked) {
			continue
		}
		at.weight += twin.weight
		twin.weight = 0
		q.nodes[at.lastTwin].nextTwin = w
		at.lastTwin = twin.lastTwin
	}
}

// rescore completes the degrees of the variables in the pivot's element, and queues them again.
func (q *quotientGraph) rescore(pivot int32) {
	element := &q.nodes[pivot]
	kept := q.cliques[:element.start]
	for _, v := range q.cliqueOf(pivot) {
		at := &q.nodes[v]
		if at.weight == 0 {
			continue
		}
		kept = append(kept, v)
		inside := element.size - at.weight
		at.degree = int32(min(int(at.degree)+int(inside), int(q.remaining-at.weight)))
		if v < q.count {
			q.queue.push(v, fillScore(at.degree, inside, at.weight))
		}
	}
	q.cliques = kept
	element.length = int32(len(kept) - element.start)
}
