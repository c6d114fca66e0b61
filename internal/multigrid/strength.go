package multigrid

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

const (
	// strongShare is the part of a node's strongest coupling from which another is strong. On stretched
	// quadrangles and hexahedra, the couplings along the long side reach a quarter.
	strongShare = 0.3
	// notableShare is the part from which a coupling of either sign has a say in which are strong.
	notableShare = 0.1
	// mutualShare is the part of the neighbor's strongest coupling that a strong one must reach to join the two. It
	// keeps materials apart.
	mutualShare = 0.25
	// leastCoupling is the sum of a node's couplings, relative to its diagonal, below which sweeps alone settle it.
	leastCoupling = 0.2
)

// A strengthGraph has the strong couplings of nodes. The coupling s(I, J) is −Σ bᵢᵀ·A(I, J)·bⱼ, where the sum is over
// the constants b. It is positive for neighbors that pull each other along. For isotropic elasticity it is a multiple
// of that for the Laplacian.
type strengthGraph struct {
	*matrix[float32]           // the shares s(I, J)/strongest[I]
	strongest        []float64 // the largest coupling of each node, or 0 if it needs no aggregate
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
			g.keepNotable(r, all, node)
			all.reset()
		}
	})
	if slices.ContainsFunc(g.values, func(share float32) bool { return share < strongShare }) {
		g.matrix = build[float32](1, n, n, func() rowMaker {
			all := newAccumulator(1, n)
			return func(r *accumulator, node int) {
				g.addOffset(all, node)
				g.keepStrong(r, all, node)
				all.reset()
			}
		})
	}
	return g
}

// addCouplings adds to r those of a row of tiles.
func addCouplings(r *accumulator, a *matrix[float64], s *space, tile int, nodeOf []int32) {
	index, values := a.row(tile)
	if a.side == 1 && s.width == 1 {
		own := s.modes[tile]
		for k, j := range index {
			r.add(nodeOf[j], -own*values[k]*s.modes[j])
		}
		return
	}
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
		r.add(nodeOf[j], -sum)
	}
}

// keepNotable adds to r the notable shares among all the couplings of a node.
func (g *strengthGraph) keepNotable(r, all *accumulator, node int) {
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
		if math.Abs(all.values[k]) >= notableShare*strongest {
			r.add(j, all.values[k]/strongest)
		}
	}
}

// addOffset adds to r the positive shares of a node, less the negative ones. Each of those goes to the neighbors
// with which its own node moves. In a flat hexahedron, that cancels the couplings along the diagonals of the long sides.
func (g *strengthGraph) addOffset(r *accumulator, node int) {
	index, shares := g.row(node)
	for k, j := range index {
		if shares[k] > 0 {
			r.add(j, float64(shares[k]))
		}
	}
	for k, repelled := range index {
		if shares[k] > 0 {
			continue
		}
		others, pulls := g.row(int(repelled))
		var total float32
		for m, j := range others {
			if pulls[m] > 0 && r.place[j] != 0 {
				total += pulls[m] * pulls[m]
			}
		}
		for m, j := range others {
			if pulls[m] > 0 && r.place[j] != 0 {
				r.add(j, float64(shares[k]*pulls[m]*pulls[m]/total))
			}
		}
	}
}

// keepStrong adds to r the strong ones among all the shares of a node, relative to the new strongest.
func (g *strengthGraph) keepStrong(r, all *accumulator, node int) {
	var strongest float64
	for _, v := range all.values {
		if v > strongest {
			strongest = v
		}
	}
	g.strongest[node] *= strongest
	for k, j := range all.index {
		if strongest > 0 && all.values[k] >= strongShare*strongest {
			r.add(j, all.values[k]/strongest)
		}
	}
}

// isMutual reports whether a strong coupling of i to j, with the given share, matters to j too.
func (g *strengthGraph) isMutual(i int, j int32, share float32) bool {
	return g.strongest[j] > 0 && float64(share)*g.strongest[i] >= mutualShare*g.strongest[j]
}
