package mesh

import (
	"math"
	"math/bits"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

const (
	// A point that is in no cell's box is sought again within a margin. That starts at firstMargin
	// times the width of the mesh, which covers rounding, and grows by marginGrowth until a cell is found.
	firstMargin  = 1e-6
	marginGrowth = 4

	// inwardShift is the share of the way to its cell's centre by which a node is moved before it is
	// located. It is far above rounding, and too small to pass through a cell of the other mesh.
	inwardShift = 1e-6

	// outsideMargin is how far a user's point may lie outside the mesh, as a share of the mesh's
	// smallest extent. It covers coordinates that were written with five digits.
	outsideMargin = 1e-4
)

// root is the index of the box around all cells.
const root = 1

// cellsPerLeaf is the number of cells whose boxes are found only when a point lies in that around them all.
const cellsPerLeaf = 4

// A Locator finds the cell at a point, through a binary tree of boxes around runs of the mesh's
// curve. It is safe for concurrent use.
type Locator struct {
	mesh *Mesh
	// Box k holds the boxes 2k and 2k + 1. The second half are the leaves: the boxes of a few cells
	// along the curve, and empty ones up to a power of two.
	boxes []box
}

// NewLocator returns a locator for a mesh.
func NewLocator(m *Mesh) *Locator {
	leaves := 1 << bits.Len(uint(m.numCells-1)/cellsPerLeaf)
	l := &Locator{mesh: m, boxes: memory.Make[box](2 * leaves)}
	parallel.Ranges(leaves, cellsPerTask, func(lo, hi int) {
		for leaf := lo; leaf < hi; leaf++ {
			b := emptyBox(m.dim)
			for _, cell := range l.cellsOf(leaf) {
				b = b.union(m.cellBox(int(cell)))
			}
			l.boxes[leaves+leaf] = b
		}
	})
	for k := leaves - 1; k >= root; k-- {
		l.boxes[k] = l.boxes[2*k].union(l.boxes[2*k+1])
	}
	return l
}

// cellsOf returns those of a leaf.
func (l *Locator) cellsOf(leaf int) []int32 {
	order := l.mesh.order
	return order[min(leaf*cellsPerLeaf, len(order)):min((leaf+1)*cellsPerLeaf, len(order))]
}

// Locate returns the cell at a node of another mesh, which is at x, and sets lambda to the node's
// weights in it. Of the cells that meet at x, it picks one that overlaps the node's own
// cell, which matters for discontinuous functions. Outside the mesh, it picks a nearby cell.
func (l *Locator) Locate(lambda []float64, other *Mesh, node Site, x []float64) int {
	return l.LocateFrom(0, lambda, other, node, x)
}

// LocateFrom is [Locator.Locate], but first tries a likely cell, such as that of the last node.
func (l *Locator) LocateFrom(likely int, lambda []float64, other *Mesh, node Site, x []float64) int {
	var buffer [element.MaxDim]float64
	shifted := buffer[:other.dim]
	other.center(shifted, node.Cell, element.WholeCell)
	for d := range x {
		shifted[d] = x[d] + inwardShift*(shifted[d]-x[d])
	}
	cell := likely
	l.mesh.Weights(lambda, cell, shifted)
	if !(l.mesh.Reference.LeastDepth(lambda) > 0) {
		cell = l.nearestCell(lambda, shifted)
	}
	l.mesh.Weights(lambda, cell, x)
	return cell
}

// Find returns the cell at a point, and sets lambda to its weights in that. It reports
// whether the point lies in the mesh, or nearly so.
func (l *Locator) Find(lambda, x []float64) (cell int, isInside bool) {
	all := &l.boxes[root]
	margin := math.Inf(1)
	for d := range x {
		margin = min(margin, outsideMargin*(all.high[d]-all.low[d]))
	}
	for d, v := range x {
		if !(all.low[d]-margin <= v && v <= all.high[d]+margin) { // also if it is NaN
			return none, false
		}
	}
	cell = l.nearestCell(lambda, x)
	return cell, l.distance(lambda, cell, x) <= margin
}

// nearestCell returns the nearby cell that x is inside, or least outside. lambda is work space.
func (l *Locator) nearestCell(lambda, x []float64) int {
	best := none
	bestDepth := math.Inf(-1)
	try := func(cell int) (goOn bool) {
		l.mesh.Weights(lambda, cell, x)
		depth := l.mesh.Reference.LeastDepth(lambda)
		if best == none || depth > bestDepth {
			best = cell
			bestDepth = depth
		}
		return bestDepth < 0
	}
	width := l.boxes[root].high[0] - l.boxes[root].low[0]
	for margin := 0.0; best == none; margin = marginGrowth*margin + firstMargin*width {
		l.visit(root, x, margin, try)
	}
	return best
}

// visit calls try for the cells under box k whose own box is within a margin of x. It stops and
// returns false as soon as try does.
func (l *Locator) visit(k int, x []float64, margin float64, try func(cell int) bool) bool {
	if !l.boxes[k].isNear(x, margin) {
		return true
	}
	leaves := len(l.boxes) / 2
	if k < leaves {
		return l.visit(2*k, x, margin, try) && l.visit(2*k+1, x, margin, try)
	}
	for _, cell := range l.cellsOf(k - leaves) {
		own := l.mesh.cellBox(int(cell))
		if own.isNear(x, margin) && !try(int(cell)) {
			return false
		}
	}
	return true
}
