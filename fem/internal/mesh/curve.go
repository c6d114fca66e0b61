package mesh

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// mortonBits is the number of bits of each coordinate in a Morton code. Three times that fit in 64.
const mortonBits = 20

// halfBits is how many of those are interleaved at a time.
const halfBits = mortonBits / 2

// Curve lists the cells along a space-filling curve. Cells that are close in this order are close in
// space, so data that follow it are read from memory together. The result must not be changed.
func (m *Mesh) Curve() []int32 { return m.order }

// Rank returns the place of a cell on the curve.
func (m *Mesh) Rank(cell int) int { return int(m.rank[cell]) }

// sortCells orders the cells by the Morton codes of their centres, which interleave the bits of the coordinates.
func (m *Mesh) sortCells() {
	all := m.vertexBox()
	width := max(all.high[0]-all.low[0], all.high[1]-all.low[1], all.high[2]-all.low[2])

	// A key has the number of its cell below as many leading bits of the code as fit.
	cellBits := bits.Len(uint(m.numCells))
	dropped := max(0, mortonBits*m.dim+cellBits-64)
	keys := memory.Make[uint64](m.numCells)
	spread := &spreadBits()[m.dim]
	parallel.Ranges(len(keys), cellsPerTask, func(lo, hi int) {
		x := make([]float64, m.dim)
		for cell := lo; cell < hi; cell++ {
			m.mean(x, cell, allVertices[:m.verticesPerCell])
			var code uint64
			for d := range x {
				scaled := uint64((x[d] - all.low[d]) / width * (1 << mortonBits))
				low, high := scaled%(1<<halfBits), scaled>>halfBits%(1<<halfBits)
				code |= (spread[low] | spread[high]<<(halfBits*m.dim)) << d
			}
			keys[cell] = code>>dropped<<cellBits | uint64(cell)
		}
	})
	keys = sortKeys(keys, mortonBits*m.dim-dropped+cellBits)

	m.order = memory.Make[int32](m.numCells)
	m.rank = memory.Make[int32](m.numCells)
	parallel.Ranges(len(keys), cellsPerTask, func(lo, hi int) {
		for rank := lo; rank < hi; rank++ {
			cell := int32(keys[rank] & (1<<cellBits - 1))
			m.order[rank] = cell
			m.rank[cell] = int32(rank)
		}
	})
}

// spreadBits has, for each dimension, the numbers of halfBits bits with bit i moved to i times the dimension.
var spreadBits = sync.OnceValue(func() *[element.MaxDim + 1][1 << halfBits]uint64 {
	var spread [element.MaxDim + 1][1 << halfBits]uint64
	for dim := range spread {
		for n := 1; n < 1<<halfBits; n++ {
			spread[dim][n] = spread[dim][n/2]<<dim | uint64(n%2)
		}
	}
	return &spread
})

const (
	// keysPerBucket is about how many keys are left to sort by comparing them.
	keysPerBucket = 16
	// bucketsPerTask is the number of those buckets that a goroutine takes at a time.
	bucketsPerTask = 256
)

// sortKeys returns keys of so many bits in increasing order. It deals them into buckets by their leading bits, and
// sorts the buckets side by side.
func sortKeys(keys []uint64, width int) []uint64 {
	leading := bits.Len(uint(len(keys) / keysPerBucket))
	shift := width - leading
	// Entry b + 1 is where the next key of bucket b goes, and so ends as the start of the bucket after it.
	start := make([]int32, 1<<leading+2)
	for _, key := range keys {
		start[key>>shift+2]++
	}
	for i := 1; i < len(start); i++ {
		start[i] += start[i-1]
	}
	sorted := memory.Make[uint64](len(keys))
	for _, key := range keys {
		sorted[start[key>>shift+1]] = key
		start[key>>shift+1]++
	}
	parallel.Ranges(1<<leading, bucketsPerTask, func(lo, hi int) {
		for bucket := lo; bucket < hi; bucket++ {
			slices.Sort(sorted[start[bucket]:start[bucket+1]])
		}
	})
	return sorted
}
