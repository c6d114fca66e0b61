package mesh

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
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

// A box has sides parallel to the axes. Coordinates beyond the mesh's dimension are 0.
type box struct{ low, high [element.MaxDim]float64 }

// Extent describes the box around the mesh.
func (m *Mesh) Extent() string {
	all := m.nodeBox()
	var ranges []string
	for d := range m.dim {
		ranges = append(ranges, fmt.Sprintf("[%.6g, %.6g]", all.low[d], all.high[d]))
	}
	return strings.Join(ranges, " × ")
}

const (
	// boxMargin is the share of a mesh's extent by which another mesh of its curved domain may fall short.
	boxMargin = 0.05
	// unitRatio is that of two sizes from which they are likely in different units, as m and cm are.
	unitRatio = 50
)

// CompareBox compares the box around the mesh with that around some points, which have their coordinates in
// turn. It reports whether theirs about holds the mesh, and whether its size suggests the same unit. A
// single point suggests no other.
func (m *Mesh) CompareBox(points []float64) (holdsMesh, hasSameUnit bool) {
	own := m.nodeBox()
	holdsMesh = true
	var least, greatest float64 = math.Inf(1), 0 // of the ratios of their extents to the mesh's
	for d := range m.dim {
		low, high := math.Inf(1), math.Inf(-1)
		for point := range slices.Chunk(points, m.dim) {
			low = min(low, point[d])
			high = max(high, point[d])
		}
		extent := own.high[d] - own.low[d]
		holdsMesh = holdsMesh && low <= own.low[d]+boxMargin*extent && high >= own.high[d]-boxMargin*extent
		least = min(least, (high-low)/extent)
		greatest = max(greatest, (high-low)/extent)
	}
	return holdsMesh, greatest == 0 || greatest > 1.0/unitRatio && least < unitRatio
}

// emptyBox returns the one that holds no point.
func emptyBox(dim int) (b box) {
	for d := range dim {
		b.low[d] = math.Inf(1)
		b.high[d] = math.Inf(-1)
	}
	return b
}

// add widens the box to hold a point.
func (b *box) add(x []float64) {
	for d, v := range x {
		if v < b.low[d] {
			b.low[d] = v
		}
		if v > b.high[d] {
			b.high[d] = v
		}
	}
}

// union returns the smallest box around two.
func (b *box) union(other box) box {
	for d := range other.low {
		other.low[d] = min(other.low[d], b.low[d])
		other.high[d] = max(other.high[d], b.high[d])
	}
	return other
}

// isNear reports whether a point lies within a margin of the box.
func (b *box) isNear(x []float64, margin float64) bool {
	for d, v := range x {
		if v < b.low[d]-margin || v > b.high[d]+margin {
			return false
		}
	}
	return true
}

// vertexBox returns the smallest box around the vertices of all cells.
func (m *Mesh) vertexBox() box {
	isUsed := make([]bool, m.NumVertices())
	for _, vertex := range m.cells {
		isUsed[vertex] = true
	}
	b := emptyBox(m.dim)
	for vertex := range isUsed {
		if isUsed[vertex] {
			b.add(m.Point(vertex))
		}
	}
	return b
}

// nodeBox is vertexBox with the other nodes of a curved boundary.
func (m *Mesh) nodeBox() box {
	b := m.vertexBox()
	if m.bulges == nil {
		return b
	}
	x := make([]float64, m.dim)
	for site := range m.SitesOn(element.P2, m.exterior) {
		m.NodePoint(x, element.P2, site.Cell, site.Local)
		b.add(x)
	}
	return b
}

// cellBox returns a box around a cell, which is the smallest if that is straight.
func (m *Mesh) cellBox(cell int) box {
	b := emptyBox(m.dim)
	if m.isStraight(cell) {
		for _, vertex := range m.Vertices(cell) {
			b.add(m.Point(int(vertex)))
		}
		return b
	}
	var storage [element.MaxNodes]element.Vector
	p := m.Placement(cell)
	for _, x := range p.Hull(&storage) {
		b.add(x[:m.dim])
	}
	return b
}
