package multigrid

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

var (
	// strongShare is the part of a node's strongest coupling from which another is strong. On stretched
	// quadrangles and hexahedra, the couplings along the long side reach a quarter.
	strongShare = tune("STRONG", 0.3)
	// mutualShare is that part of the neighbor's strongest coupling. It keeps materials apart.
	mutualShare = tune("MUTUAL", 0.1)
	// leastCoupling is the sum of a node's couplings, relative to its diagonal, below which sweeps alone settle it.
	leastCoupling = tune("LEAST", 0.2)
	keepShare     = tune("KEEP", 0.3)
)

// A strengthGraph has the couplings of nodes, s(I, J) = −Σ bᵢᵀ·A(I, J)·bⱼ, where the sum is over the constants b.
// It is positive for neighbors that diffusion or elasticity pulls along. For isotropic elasticity it is a multiple
// of the Laplacian.
type strengthGraph struct {
	*matrix[float32]           // s(I, J)/strongest[I], without the weak ones
	strongest        []float64 // the largest in each row
	dense            []bool    // whether a node is coupled to a large part of the others, as a mean value is
}

func newStrengthGraph(a *matrix[float64], s *space, nodeOf []int32) *strengthGraph {
	n := s.numNodes()
	g := &strengthGraph{strongest: memory.Make[float64](n), dense: make([]bool, n)}
	const denseFactor = 8
	denseLength := max(a.cols/2, denseFactor*len(a.index)/a.rows())
	for tile, node := range nodeOf {
		g.dense[node] = g.dense[node] || len(a.columns(tile)) > denseLength
	}
	g.matrix = build[float32](1, n, n, func() rowMaker {
		all := newAccumulator(1, n)
		return func(r *accumulator, node int) {
			if g.dense[node] {
				return
			}
			for tile := s.nodes[node]; tile < s.nodes[node+1]; tile++ {
				addCouplings(all, a, s, int(tile), nodeOf)
			}
			g.keepStrong(r, all, node)
			all.reset()
		}
	})
	return g
}

// addCouplings adds to r those of a row of tiles.
func addCouplings(r *accumulator, a *matrix[float64], s *space, tile int, nodeOf []int32) {
	index, values := a.row(tile)
	own, width := s.modesAt(tile), s.width
	for k, j := range index {
		var sum float64
		other := s.modesAt(int(j))
		for m := range s.constants {
			if a.side == 1 {
				sum += own[m] * values[k] * other[m]
				continue
			}
			w0, w1, w2 := timesWide(wideTile(values, k), false, other[m], other[width+m], other[2*width+m])
			sum += own[m]*w0 + own[width+m]*w1 + own[2*width+m]*w2
		}
		node := nodeOf[j]
		if r.place[node] == 0 {
			r.insert(node)
		}
		r.values[r.place[node]-1] -= sum
	}
}

// keepStrong copies the strong ones of all the couplings of a node to r.
func (g *strengthGraph) keepStrong(r, all *accumulator, node int) {
	var diagonal, sum, strongest float64
	for k, j := range all.index {
		switch v := all.values[k]; {
		case int(j) == node:
			diagonal, all.values[k] = -v, 0
		case g.dense[j]:
			all.values[k] = 0
		default:
			sum += v
			if v > strongest {
				strongest = v
			}
		}
	}
	if strongest == 0 || sum < leastCoupling*diagonal {
		return
	}
	g.strongest[node] = strongest
	for k, j := range all.index {
		if all.values[k] >= keepShare*strongest {
			r.tile(j)[0] = all.values[k] / strongest
		}
	}
}

// isMutual reports whether a coupling of i to j, with the given share, is strong for both.
func (g *strengthGraph) isMutual(i int, j int32, share float32) bool {
	return float64(share) >= strongShare && g.strongest[j] > 0 &&
		float64(share)*g.strongest[i] >= mutualShare*g.strongest[j]
}

// aggregate returns the aggregate of each node, or none if sweeps settle it. Aggregates are in the order of the nodes.
func (g *strengthGraph) aggregate() (of []int32, count int) {
	of = slices.Repeat([]int32{none}, g.rows())
	// A node whose neighbors are all free starts an aggregate with them.
	for i := range of {
		if of[i] == none && (g.dense[i] || g.isRoot(i, of)) {
			g.claim(i, int32(count), of)
			count++
		}
	}
	// The others join the aggregate to which they are coupled most.
	for range 2 {
		before := slices.Clone(of)
		g.eachRange(func(lo, hi int) {
			for i := lo; i < hi; i++ {
				if before[i] == none {
					of[i] = g.nearest(i, before)
				}
			}
		})
	}
	// Couplings that go one way may leave a few.
	for i := range of {
		if of[i] == none && g.strongest[i] > 0 {
			g.claim(i, int32(count), of)
			count++
		}
	}
	renumbered, next := make([]int32, count), int32(0)
	for i, old := range of {
		if old == none {
			continue
		}
		if renumbered[old] == 0 {
			next++
			renumbered[old] = next
		}
		of[i] = renumbered[old] - 1
	}
	return of, count
}

// isRoot reports whether node i has mutual neighbors, none of which is in an aggregate.
func (g *strengthGraph) isRoot(i int, of []int32) bool {
	index, shares := g.row(i)
	found := false
	for k, j := range index {
		if g.isMutual(i, j, shares[k]) {
			if of[j] != none {
				return false
			}
			found = true
		}
	}
	return found
}

// claim puts node i and its free mutual neighbors into an aggregate.
func (g *strengthGraph) claim(i int, aggregate int32, of []int32) {
	of[i] = aggregate
	index, shares := g.row(i)
	for k, j := range index {
		if of[j] == none && g.isMutual(i, j, shares[k]) {
			of[j] = aggregate
		}
	}
}

// nearest returns the aggregate to which the strong couplings of node i have the greatest sum, or none.
func (g *strengthGraph) nearest(i int, of []int32) int32 {
	index, shares := g.row(i)
	best, greatest := int32(none), float32(math.Inf(-1))
	for k, j := range index {
		if of[j] == none || of[j] == best || float64(shares[k]) < strongShare {
			continue
		}
		var sum float32
		for m, other := range index {
			if of[other] == of[j] {
				sum += shares[m]
			}
		}
		if sum > greatest {
			best, greatest = of[j], sum
		}
	}
	return best
}
