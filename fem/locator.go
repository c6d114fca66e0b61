package fem

import (
	"math"
	"math/bits"
	"slices"
)

// A locator finds the cell at a point, through a binary tree of boxes round runs of
// the mesh's curve.
type locator struct {
	mesh   *Mesh
	shapes []cellShape
	// boxes[1] holds all cells, and box k is split into 2k and 2k + 1. The second
	// half are those of single cells.
	boxes []box
}

type box struct{ low, high [maxDim]float64 }

func newLocator(m *Mesh) *locator {
	leaves := 1 << bits.Len(uint(m.NumCells()-1))
	l := &locator{mesh: m, shapes: make([]cellShape, m.NumCells()), boxes: make([]box, 2*leaves)}
	for rank := range leaves {
		b := &l.boxes[leaves+rank]
		b.low, b.high = m.bounds(m.order[min(rank, m.NumCells()):min(rank+1, m.NumCells())]...)
	}
	for k := leaves - 1; k > 0; k-- {
		for d := range m.dim {
			l.boxes[k].low[d], l.boxes[k].high[d] = min(l.boxes[2*k].low[d], l.boxes[2*k+1].low[d]), max(l.boxes[2*k].high[d], l.boxes[2*k+1].high[d])
		}
	}
	for cell := range l.shapes {
		l.shapes[cell], _ = m.shape(ownFrame(cell))
	}
	return l
}

// visit calls do for the cells under box k whose own box is within a margin of x,
// until it returns false.
func (l *locator) visit(k int, x []float64, margin float64, do func(cell int) bool) bool {
	for d, v := range x {
		if v < l.boxes[k].low[d]-margin || v > l.boxes[k].high[d]+margin {
			return true
		}
	}
	if leaves := len(l.boxes) / 2; k >= leaves {
		return do(l.mesh.order[k-leaves])
	}
	return l.visit(2*k, x, margin, do) && l.visit(2*k+1, x, margin, do)
}

// locate returns the nearby cell that x is inside, or least outside. lambda is
// work space.
func (l *locator) locate(lambda, x []float64) int {
	best, depth, all := absent, math.Inf(-1), &l.boxes[1]
	for margin := 0.0; best == absent; margin = 4*margin + 1e-6*(all.high[0]-all.low[0]) {
		l.visit(1, x, margin, func(cell int) bool {
			if l.barycentric(lambda, cell, x); best == absent || slices.Min(lambda) > depth {
				best, depth = cell, slices.Min(lambda)
			}
			return depth < 0
		})
	}
	return best
}

// locateSite is locate for the node at x of another mesh. Of the cells that meet
// there, it picks one on the side of the node's own.
func (l *locator) locateSite(lambda []float64, m *Mesh, at site, x []float64) int {
	var inside [maxDim]float64
	m.center(inside[:m.dim], at.cell, absent)
	for d := range x {
		inside[d] = x[d] + 1e-6*(inside[d]-x[d])
	}
	cell := l.locate(lambda, inside[:m.dim])
	l.barycentric(lambda, cell, x)
	return cell
}

func (l *locator) barycentric(lambda []float64, cell int, x []float64) {
	origin := l.mesh.point(l.mesh.vertices(cell)[0])
	lambda[0] = 1
	for a := range x {
		var xi float64
		for d := range x {
			xi += l.shapes[cell].inverse[a][d] * (x[d] - origin[d])
		}
		lambda[a+1], lambda[0] = xi, lambda[0]-xi
	}
}
