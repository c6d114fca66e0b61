package mesh

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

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

// widen moves each side of a box out by a share of the sum of its extents.
func (b *box) widen(share float64) {
	margin := share * (b.high[0] - b.low[0] + b.high[1] - b.low[1] + b.high[2] - b.low[2])
	for d := range b.low {
		b.low[d] -= margin
		b.high[d] += margin
	}
}

// meets reports whether two boxes have a point in common.
func (b *box) meets(other *box) bool {
	for d := range b.low {
		if b.low[d] > other.high[d] || b.high[d] < other.low[d] {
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
