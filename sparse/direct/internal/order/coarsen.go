package order

import (
	"math/rand/v2"
	"slices"
)

// A level is a graph whose vertices stand for clusters of a finer one.
type level struct {
	Graph
	// strengths count the finest edges in each edge.
	strengths []int32
}

func finestLevel(g Graph) level { return level{g, slices.Repeat([]int32{1}, len(g.Items))} }

// shuffleSpan is the number of consecutive vertices that are visited in a random order.
// Jumping through all of a large graph would miss the cache at every step.
const shuffleSpan = 4096

// match pairs each vertex with the free neighbor that it is joined to most strongly, or
// with itself. No pair weighs more than maxWeight.
func (l level) match(maxWeight int32, random *rand.Rand) (mates []int32) {
	visits := identity(l.Len())
	for span := range slices.Chunk(visits, shuffleSpan) {
		random.Shuffle(len(span), func(i, j int) { span[i], span[j] = span[j], span[i] })
	}
	mates = nones(l.Len())
	lonely := int32(none) // a vertex without neighbors, which waits for another
	for _, v := range visits {
		if mates[v] != none {
			continue
		}
		mate := v
		room := maxWeight - l.Weights[v]
		var best float32
		strengths := l.strengths[l.Start[v]:]
		for k, w := range l.Of(v) {
			if mates[w] != none || l.Weights[w] > room {
				continue
			}
			// Dividing by the weight keeps the clusters even.
			rating := float32(strengths[k]) * float32(strengths[k]) / float32(l.Weights[w])
			if rating > best {
				mate, best = w, rating
			}
		}
		if len(l.Of(v)) == 0 {
			if lonely != none && l.Weights[lonely] <= room {
				mate, lonely = lonely, none
			} else {
				lonely = v
			}
		}
		mates[v] = mate
		mates[mate] = v
	}
	return mates
}

// contract returns the level with a vertex for each pair, and the vertex that each fine one is in.
func (l level) contract(mates []int32) (coarse level, clusterOf []int32) {
	clusterOf = make([]int32, l.Len())
	var clusters int32
	for v, mate := range mates {
		if int32(v) <= mate {
			clusterOf[v] = clusters
			clusterOf[mate] = clusters
			clusters++
		}
	}
	coarse.Start = make([]int32, clusters+1)
	coarse.Weights = make([]int32, clusters)
	neighbors := make([]int32, len(l.Items))
	strengths := make([]int32, len(l.Items))
	edgeTo := nones(int(clusters)) // the latest edge that leads to each cluster
	var edges int32
	for v, mate := range mates {
		if int32(v) > mate {
			continue
		}
		cluster := clusterOf[v]
		first := edges
		for member := int32(v); ; member = mate {
			coarse.Weights[cluster] += l.Weights[member]
			own := l.strengths[l.Start[member]:]
			for k, w := range l.Of(member) {
				other := clusterOf[w]
				if other == cluster {
					continue
				}
				if edgeTo[other] < first {
					edgeTo[other] = edges
					neighbors[edges] = other
					edges++
				}
				strengths[edgeTo[other]] += own[k]
			}
			if member == mate {
				break
			}
		}
		coarse.Start[cluster+1] = edges
	}
	coarse.Items = neighbors[:edges]
	coarse.strengths = strengths[:edges]
	return coarse, clusterOf
}
