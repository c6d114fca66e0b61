package fem

import (
	"math"
	"slices"
)

// A locator finds the cell at a point, through a grid of bins that each list
// the cells they touch.
type locator struct {
	mesh   *Mesh
	shapes []cellShape
	low    [maxDim]float64
	width  float64
	counts [maxDim]int
	bins   [][]int
}

func newLocator(m *Mesh) *locator {
	l := &locator{mesh: m, shapes: make([]cellShape, m.NumCells())}
	low, high := m.bounds(m.order...)
	volume := 1.0
	for d := range m.dim {
		volume *= high[d] - low[d]
	}
	l.low, l.width = low, math.Pow(volume/float64(m.NumCells()), 1/float64(m.dim))
	for d := range l.counts {
		l.counts[d] = 1 + int((high[d]-low[d])/l.width)
	}
	l.bins = make([][]int, l.counts[0]*l.counts[1]*l.counts[2])
	for cell := range l.shapes {
		l.shapes[cell], _ = m.shape(ownFrame(cell))
		low, high := m.bounds(cell)
		l.eachBin(low[:m.dim], high[:m.dim], 0, func(bin int) { l.bins[bin] = append(l.bins[bin], cell) })
	}
	return l
}

// eachBin visits the bins that a box touches, and a margin of bins around them.
func (l *locator) eachBin(low, high []float64, margin int, visit func(bin int)) {
	var first, last [maxDim]int
	for d := range low {
		index := func(x float64) int { return int(min(max((x-l.low[d])/l.width, 0), float64(l.counts[d]-1))) }
		first[d], last[d] = max(index(low[d])-margin, 0), min(index(high[d])+margin, l.counts[d]-1)
	}
	for k := first[2]; k <= last[2]; k++ {
		for j := first[1]; j <= last[1]; j++ {
			for i := first[0]; i <= last[0]; i++ {
				visit(i + l.counts[0]*(j+l.counts[1]*k))
			}
		}
	}
}

// locate returns the nearby cell that x is deepest inside, or least outside,
// and stores the barycentric coordinates of x in it.
func (l *locator) locate(lambda, x []float64) int {
	best, depth := absent, math.Inf(-1)
	for margin := 0; best == absent; margin = 2*margin + 1 {
		l.eachBin(x, x, margin, func(bin int) {
			for _, cell := range l.bins[bin] {
				if depth >= 0 {
					return
				}
				if l.barycentric(lambda, cell, x); best == absent || slices.Min(lambda) > depth {
					best, depth = cell, slices.Min(lambda)
				}
			}
		})
	}
	l.barycentric(lambda, best, x)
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
