package order

import (
	"math"
	"math/rand/v2"
	"slices"
)

// The sides that a vertex can be on.
const (
	left = iota
	right
	separator
	sides
)

const (
	// coarsestSize is the number of vertices on which separators are grown from scratch.
	coarsestSize = 60
	// growths is how many are grown there.
	growths = 4
	// A graph of at least manyVertices has its separator found several times over, from a level
	// that is coarser by trialRatio. Its few separators decide most of the work.
	manyVertices = 1000
	trials       = 5
	trialRatio   = 8
)

// A pass of refinement gives up after patiencePerVertex harmful moves for each vertex of the
// separator, or maxPatience in all, or once the cost is hopelessRatio times the best.
const (
	patiencePerVertex = 3
	maxPatience       = 300
	hopelessRatio     = 2
)

// findSeparator returns the side of each vertex, for a light separator between two parts
// of similar weight.
//
// It is the multilevel method of Karypis and Kumar (1998): contract the graph, separate the
// smallest version, and improve that separator on each finer level.
func findSeparator(g Graph, random *rand.Rand) []int32 {
	s := &separatorSearch{
		random:    random,
		maxWeight: 3*(g.totalWeight()/int32(2*coarsestSize)) + 1,
		pull:      make([]int32, g.Len()),
	}
	once := func(l level) *partition { return s.throughLevels(l, coarsestSize, s.growBest) }
	if g.Len() < manyVertices {
		return once(finestLevel(g)).side
	}
	repeatedly := func(l level) *partition { return bestOf(trials, l, once) }
	return s.throughLevels(finestLevel(g), g.Len()/trialRatio, repeatedly).side
}

// A partition puts each vertex on a side.
type partition struct {
	side   []int32
	weight [sides]int32
}

func (p *partition) move(v, weight, to int32) {
	p.weight[p.side[v]] -= weight
	p.weight[to] += weight
	p.side[v] = to
}

// cost is the separator's weight, raised by the imbalance. It is infinite if a part is empty.
func (p *partition) cost() float64 {
	a, b := float64(p.weight[left]), float64(p.weight[right])
	if a == 0 || b == 0 {
		return math.Inf(1)
	}
	return (float64(p.weight[separator]) + 1) * (a + b) * (a + b) / (4 * a * b)
}

func bestOf(tries int, l level, separate func(level) *partition) *partition {
	best := separate(l)
	for range tries - 1 {
		other := separate(l)
		if other.cost() < best.cost() {
			best = other
		}
	}
	return best
}

type separatorSearch struct {
	random *rand.Rand
	// maxWeight is that of a cluster.
	maxWeight int32

	// pull is, for a vertex of the separator, the weight that would enter it if the vertex left.
	pull    []int32
	gains   gainHeap
	members []int32
	moves   []move
}

// A move records the side that a vertex came from.
type move struct{ vertex, from int32 }

// throughLevels contracts a graph to about size vertices, separates that, and refines the result.
func (s *separatorSearch) throughLevels(l level, size int, separate func(level) *partition) *partition {
	if l.Len() <= size {
		return separate(l)
	}
	coarse, clusterOf := l.contract(l.match(s.maxWeight, s.random))
	const stalled = 0.9 // as around the center of a star
	if float64(coarse.Len()) > stalled*float64(l.Len()) {
		return separate(l)
	}
	p := s.throughLevels(coarse, size, separate)
	for v, cluster := range clusterOf {
		clusterOf[v] = p.side[cluster]
	}
	p.side = clusterOf
	s.refine(l.Graph, p)
	return p
}

func (s *separatorSearch) growBest(l level) *partition { return bestOf(growths, l, s.grow) }

// grow makes the left part by a breadth-first search from a random vertex. Its frontier
// is the separator.
func (s *separatorSearch) grow(l level) *partition {
	p := &partition{side: slices.Repeat([]int32{right}, l.Len())}
	p.weight[right] = l.totalWeight()
	queue := s.members[:0]
	seed := s.random.Int32N(int32(l.Len()))
	for head := 0; p.weight[left] < p.weight[right]; head++ {
		if head == len(queue) { // a component is used up
			for p.side[seed] != right {
				seed = (seed + 1) % int32(l.Len())
			}
			queue = append(queue, seed)
		}
		v := queue[head]
		p.move(v, l.Weights[v], left)
		for _, w := range l.Of(v) {
			if p.side[w] == right {
				p.move(w, l.Weights[w], separator)
				queue = append(queue, w)
			}
		}
	}
	s.members = queue
	s.refine(l.Graph, p)
	return p
}

// refine pushes the separator to each side in turn, until neither lowers its cost.
func (s *separatorSearch) refine(g Graph, p *partition) {
	const maxPasses = 20
	s.members = s.members[:0]
	for v, side := range p.side {
		if side == separator {
			s.members = append(s.members, int32(v))
		}
	}
	to := int32(left)
	if p.weight[right] < p.weight[left] {
		to = right
	}
	for pass, failures := 0, 0; failures < 2 && pass < maxPasses; pass++ {
		failures++
		if s.push(g, p, to) {
			failures = 0
		}
		to = left + right - to
	}
}

// push is a pass of Fiduccia and Mattheyses, as Ashcraft and Liu (1994) adapted it to
// separators. It moves vertices from the separator to one side, best first, and their
// neighbors on the other side into the separator. It goes on through some moves that do
// harm, returns to the best partition that it saw, and reports whether that is a new one.
func (s *separatorSearch) push(g Graph, p *partition, to int32) bool {
	from := left + right - to
	s.gains = s.gains[:0]
	s.moves = s.moves[:0]
	for _, v := range s.members {
		s.pull[v] = 0
		for _, w := range g.Of(v) {
			if p.side[w] == from {
				s.pull[v] += g.Weights[w]
			}
		}
		s.gains.push(v, g.Weights[v]-s.pull[v])
	}
	patience := min(patiencePerVertex*len(s.members), maxPatience)
	bestCost, bestMoves := p.cost(), 0
	for fruitless := 0; fruitless < patience && len(s.gains) > 0 && p.weight[from] > 0; {
		v := s.gains.popHighest()
		if p.side[v] != separator { // gains only rise, so it has moved at a higher one
			continue
		}
		s.moves = append(s.moves, move{v, separator})
		p.move(v, g.Weights[v], to)
		for _, w := range g.Of(v) {
			if p.side[w] == from {
				s.pullIn(g, p, w)
			}
		}
		fruitless++
		cost := p.cost()
		if cost < bestCost {
			bestCost = cost
			bestMoves = len(s.moves)
			fruitless = 0
		}
		if cost > hopelessRatio*bestCost {
			break
		}
	}

	for _, m := range slices.Backward(s.moves[bestMoves:]) {
		p.move(m.vertex, g.Weights[m.vertex], m.from)
	}
	for _, m := range s.moves[:bestMoves] {
		if m.from == from {
			s.members = append(s.members, m.vertex)
		}
	}
	s.members = slices.DeleteFunc(s.members, func(v int32) bool { return p.side[v] != separator })
	return bestMoves > 0
}

// pullIn moves a vertex into the separator, and updates the gains there.
func (s *separatorSearch) pullIn(g Graph, p *partition, v int32) {
	from := p.side[v]
	s.moves = append(s.moves, move{v, from})
	p.move(v, g.Weights[v], separator)
	s.pull[v] = 0
	for _, w := range g.Of(v) {
		switch p.side[w] {
		case from:
			s.pull[v] += g.Weights[w]
		case separator:
			s.pull[w] -= g.Weights[v]
			s.gains.push(w, g.Weights[w]-s.pull[w])
		}
	}
	s.gains.push(v, g.Weights[v]-s.pull[v])
}
