package assembly

import (
	"math/bits"
	"slices"
)

const (
	// batchCells is the number of cells whose integrands are evaluated together. It is enough to fill
	// vector registers and repay each step of a program, and few enough to stay in the cache.
	batchCells = 128
	// numColors is one for each bit of a word, and a last one for a batch that finds all those taken.
	numColors = 65
)

// A batch is a run of a patch's cells.
type batch struct {
	first, count int
	// waitsFor lists the earlier batches that add to the same rows. Waiting for them avoids races, and
	// keeps the order of each sum, so that results have the same bits on any number of threads.
	waitsFor []int
	// geometry has what is constant on each cell, or is nil. See geometry.go.
	geometry []float64
	// nodeWeights takes the place of the measure in a sum over nodes. It has a row for each of those.
	nodeWeights []float64
}

// schedule cuts the patch into batches, and finds their order and what each waits for.
func (p *patch) schedule() {
	p.batches = p.batchesByColor()

	// Batches add to the same rows only if they share a vertex. It is enough to wait for the latest at
	// each vertex, since that has waited for those before it.
	const none = -1
	latestAt := slices.Repeat([]int{none}, p.space.Mesh.NumVertices())
	for i := range p.batches {
		b := &p.batches[i]
		p.eachVertex(b, func(vertex int) {
			latest := latestAt[vertex]
			if latest != none && latest != i && !slices.Contains(b.waitsFor, latest) {
				b.waitsFor = append(b.waitsFor, latest)
			}
			latestAt[vertex] = i
		})
	}
}

// batchesByColor returns the batches sorted by a greedy coloring in which neighbors differ. Batches that
// run at the same time then mostly have one color, and need not wait for each other.
func (p *patch) batchesByColor() []batch {
	var byColor [numColors][]batch
	colorsAt := make([]uint64, p.space.Mesh.NumVertices()) // a set of bits for each vertex
	for first := 0; first < len(p.cells); first += batchCells {
		b := batch{first: first, count: min(batchCells, len(p.cells)-first)}
		var taken uint64
		p.eachVertex(&b, func(vertex int) { taken |= colorsAt[vertex] })
		color := bits.TrailingZeros64(^taken)
		p.eachVertex(&b, func(vertex int) { colorsAt[vertex] |= 1 << color })
		byColor[color] = append(byColor[color], b)
	}
	return slices.Concat(byColor[:]...)
}

// eachVertex visits the vertices of a batch's cells and of those beyond its faces, with repeats. Vertices
// that are periodic images of each other count as one.
func (p *patch) eachVertex(b *batch, visit func(vertex int)) {
	m := p.space.Mesh
	for i := b.first; i < b.first+b.count; i++ {
		for _, vertex := range m.Vertices(p.cells[i]) {
			visit(p.space.VertexLeader(int(vertex)))
		}
		if p.beyond != nil {
			for _, vertex := range m.Vertices(p.beyond[i].Cell) {
				visit(p.space.VertexLeader(int(vertex)))
			}
		}
	}
}
