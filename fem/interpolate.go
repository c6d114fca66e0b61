package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/parallel"
)

// Interpolate sets dst to the state whose nodal values are those of the state
// y, with controls u, of another discretization of the same form. The meshes
// need not be nested; outside the other mesh, a nearby cell is extended.
func (s *System) Interpolate(dst []float64, from *System, y, u []float64) error {
	if from.mesh.dim != s.mesh.dim || !slices.Equal(from.form.components, s.form.components) {
		return errors.New("fem: cannot interpolate between systems with different fields")
	}
	if len(dst) != s.states {
		return fmt.Errorf("fem: room for %d states, where there are %d", len(dst), s.states)
	}
	owner := make([]int, s.mesh.numNodes) // an index into the mesh's nodes
	for at, node := range s.mesh.nodes {
		owner[node] = at
	}
	finder := newLocator(from.mesh)
	return from.with(y, u, func(at arguments) {
		parallel.Ranges(len(owner), 1024, func(lo, hi int) {
			x, lambda := make([]float64, s.mesh.dim), make([]float64, s.mesh.dim+1)
			for node := lo; node < hi; node++ {
				s.mesh.nodePoint(x, owner[node]/s.mesh.nodesPerCell, owner[node]%s.mesh.nodesPerCell)
				cell := finder.locate(lambda, x)
				for c, dofs := range s.dofs {
					if dofs != nil && dofs[node] != absent && int(dofs[node]) < s.states {
						dst[dofs[node]] = from.valueAt(at.z, c, cell, lambda)
					}
				}
			}
		})
	})
}

// valueAt returns a component of a field at barycentric coordinates in a cell.
func (s *space) valueAt(z []float64, component, cell int, lambda []float64) float64 {
	var sum float64
	for i, node := range s.mesh.cellNodes(cell)[:s.size(component)] {
		sum += z[s.dofs[component][node]] * s.form.components[component].element.shape(i, 0, lambda)
	}
	return sum
}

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
		l.shapes[cell], _ = m.shape(cell)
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
