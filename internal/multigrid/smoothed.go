package multigrid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// An aggregation is a step of algebraic coarsening.
type aggregation struct {
	a            *matrix[float64]
	fine, coarse *space
	graph        *strengthGraph
	nodeOf       []int32 // of each tile
	aggregateOf  []int32 // of each node

	// On each aggregate the modes are B = Q·R, where Q is orthonormal. The Qs make the tentative prolongation, and
	// the Rs the coarse modes. extension has for each aggregate the square matrix X with B·X = Q.
	tentative *matrix[float64]
	extension []float64
}

const (
	// leastAggregate is the number of nodes below which an aggregate on a mesh is made larger. Smaller ones save few
	// iterations, and make the next level dearer than this one. Further down, larger ones would be poor for bending.
	// Scalars, which do not bend, take leastScalarAggregate.
	leastAggregate       = 10
	leastScalarAggregate = 20
	// damping is ω·ρ(D⁻¹·A) for the step that smooths the prolongation. It is 4/3, less the share by which
	// [spectralRadius] falls short.
	damping = 1.15
	// stalled is the share of the nodes which, if they remain, shows that aggregation has failed.
	stalled = 0.8
)

// smoothedAggregation returns a prolongation and the space from which it maps, or nil if there is no use for one.
func smoothedAggregation(a *matrix[float64], s *smoother, fine *space, onMesh bool) (*matrix[float32], *space) {
	g := &aggregation{a: a, fine: fine, nodeOf: fine.nodeOfTiles()}
	g.graph = newStrengthGraph(a, fine, g.nodeOf)
	var count, leastSize int
	switch {
	case onMesh && fine.width == 1:
		leastSize = leastScalarAggregate
	case onMesh:
		leastSize = leastAggregate
	}
	g.aggregateOf, count = g.graph.aggregate(leastSize)
	if count == 0 || float64(count) > stalled*float64(fine.numNodes()) {
		return nil, nil
	}
	g.fitModes(count)
	if g.tentative.cols == 0 {
		return nil, nil
	}
	return g.smooth(s.inverse, damping/spectralRadius(a, s)), g.coarse
}

// fitModes makes the tentative prolongation and the coarse space.
func (g *aggregation) fitModes(count int) {
	side, width := g.fine.side, g.fine.width
	labels := memory.Make[int32](len(g.nodeOf))
	for tile, node := range g.nodeOf {
		labels[tile] = g.aggregateOf[node]
	}
	tiles := groupBy(labels, count)
	basis := memory.Make[float64](len(g.fine.modes))
	factors := memory.Make[float64](count * width * width)
	g.extension = memory.Make[float64](count * width * width)
	nodes := make([]int32, count+1)
	const taskAggregates = 256
	parallel.Ranges(count, taskAggregates, func(lo, hi int) {
		var q []float64
		for k := lo; k < hi; k++ {
			q = q[:0]
			for _, tile := range tiles.of(k) {
				q = append(q, g.fine.modesAt(int(tile))...)
			}
			from, to := k*width*width, (k+1)*width*width
			rank := orthonormalize(q, factors[from:to], g.extension[from:to], width)
			nodes[k+1] = int32(parallel.Count(rank, side))
			for m, tile := range tiles.of(k) {
				copy(basis[int(tile)*side*width:], q[m*side*width:(m+1)*side*width])
			}
		}
	})
	for k := range count {
		nodes[k+1] += nodes[k]
	}
	g.coarse = &space{side: side, nodes: nodes, width: width, constants: g.fine.constants}
	g.coarse.modes = memory.Make[float64](int(nodes[count]) * side * width)
	for k := range count {
		copy(g.coarse.modes[int(nodes[k])*side*width:int(nodes[k+1])*side*width], factors[k*width*width:][:width*width])
	}
	spans := memory.Make[span](len(labels))
	for tile, k := range labels {
		if k != none {
			spans[tile].hi = nodes[k+1] - nodes[k]
		}
	}
	g.tentative = newMatrix[float64](side, int(nodes[count]), spans)
	g.tentative.eachRange(func(lo, hi int) {
		for tile := lo; tile < hi; tile++ {
			index, values := g.tentative.row(tile)
			for m := range index {
				index[m] = nodes[labels[tile]] + int32(m)
				addColumns(values[m*side*side:], basis[tile*side*width:], side, width, m*side)
			}
		}
	})
}

// addColumns adds to a tile the columns from first on of a matrix with as many rows, and the given width.
func addColumns(tile, columns []float64, side, width, first int) {
	for row := range side {
		for col := range min(side, width-first) {
			tile[row*side+col] += columns[row*width+first+col]
		}
	}
}

// dependent is the part of a mode below which what the others leave of it is taken for rounding error.
const dependent = 1e-10

// orthonormalize overwrites B with Q, and sets R and X so that B = Q·R and B·X = Q, by modified Gram-Schmidt.
// All are stored by rows of the given width, and R and X are zero at first. Columns of Q beyond the rank are zero.
func orthonormalize(b, r, x []float64, width int) (rank int) {
	dot := func(p, q int) (sum float64) {
		for row := 0; row < len(b); row += width {
			sum += b[row+p] * b[row+q]
		}
		return sum
	}
	for k := range width {
		x[k*width+k] = 1
		before := dot(k, k)
		for m := range rank {
			share := dot(m, k)
			r[m*width+k] = share
			for _, v := range [][]float64{b, x} {
				for row := 0; row < len(v); row += width {
					v[row+k] -= share * v[row+m]
				}
			}
		}
		after, scale := dot(k, k), 0.0
		if after > dependent*dependent*before {
			r[rank*width+k] = math.Sqrt(after)
			scale = 1 / math.Sqrt(after)
		}
		for _, v := range [][]float64{b, x} {
			for row := 0; row < len(v); row += width {
				value := v[row+k]
				v[row+k] = 0
				v[row+rank] = scale * value
			}
		}
		if scale != 0 {
			rank++
		}
	}
	return rank
}

// smooth returns (I − ω·D⁻¹·A)·T for the tentative prolongation T, with the weak couplings of A filtered out.
func (g *aggregation) smooth(inverse []float64, omega float64) *matrix[float32] {
	side, area := g.a.side, g.a.side*g.a.side
	return build[float32](side, g.a.rows(), g.tentative.cols, func() rowMaker {
		f := &filter{aggregation: g, weak: make([]float64, side*g.fine.width), lumped: make([]float64, side*g.fine.width)}
		return func(r *accumulator, tile int) {
			ownColumns, ownTiles := g.tentative.row(tile)
			if len(ownColumns) > 0 && !g.graph.dense[g.nodeOf[tile]] {
				f.addProduct(r, tile, inverse[tile*area:(tile+1)*area])
				scaleRow(r.values, -omega, inverse[tile*area:(tile+1)*area])
			}
			for m, j := range ownColumns {
				sum := r.tile(j)
				for e := range sum {
					sum[e] += ownTiles[m*area+e]
				}
			}
		}
	})
}

// A filter has a worker's space for the rows of A·T.
type filter struct {
	*aggregation
	near         []int32 // the aggregates that the row keeps
	index        []int32
	values       []float64
	weak, lumped []float64
}

// mostLumped is the largest change to an entry of the prolongation that filtering may make. The entries of T are at
// most 1. An aggregate that nearly lies on a line extends its rotations with much larger ones.
const mostLumped = 1

// addProduct adds a row of A·T to r, within the aggregates to which its node is strongly coupled. Its other couplings
// act on the modes of its own aggregate, extended to those neighbors. For the constant that adds them to the diagonal,
// and for any modes it leaves their interpolation as it was.
func (f *filter) addProduct(r *accumulator, tile int, inverse []float64) {
	side, width, area := f.fine.side, f.fine.width, len(inverse)
	own := f.aggregateOf[f.nodeOf[tile]]
	f.near = append(f.near[:0], own)
	for _, j := range f.graph.columns(int(f.nodeOf[tile])) {
		if !slices.Contains(f.near, f.aggregateOf[j]) {
			f.near = append(f.near, f.aggregateOf[j])
		}
	}
	f.index, f.values = f.index[:0], f.values[:0]
	clear(f.weak)
	columns, tiles := f.a.row(tile)
	for k, j := range columns {
		switch other := f.aggregateOf[f.nodeOf[j]]; {
		case other == none:
		case !slices.Contains(f.near, other):
			addDense(f.weak, tiles[k*area:(k+1)*area], f.fine.modesAt(int(j)), width)
		case side == 1:
			f.index, f.values = append(f.index, j), append(f.values, tiles[k])
		default:
			f.index, f.values = append(f.index, j), append(f.values, tiles[k*area:(k+1)*area]...)
		}
	}
	if len(f.index) == len(columns) {
		addProduct(r, columns, tiles, f.tentative)
		return
	}
	clear(f.lumped)
	addDense(f.lumped, f.weak, f.extension[int(own)*width*width:][:width*width], width)
	clear(f.weak)
	addDense(f.weak, inverse, f.lumped, width)
	if floats.Norm(f.weak, math.Inf(1)) > mostLumped {
		addProduct(r, columns, tiles, f.tentative)
		return
	}
	addProduct(r, f.index, f.values, f.tentative)
	for m, j := range f.tentative.columns(tile) {
		addColumns(r.tile(j), f.lumped, side, width, m*side)
	}
}

// addDense adds A·B to C. All are stored by rows, and B and C have the given width.
func addDense(c, a, b []float64, width int) {
	next := 0
	for row := 0; row < len(c); row += width {
		sums := c[row : row+width]
		for inner := 0; inner < len(b); inner += width {
			factor := a[next]
			next++
			for k, v := range b[inner : inner+width] {
				sums[k] += factor * v
			}
		}
	}
}

// scaleRow multiplies a row of tiles from the left by a number and a tile.
func scaleRow(values []float64, factor float64, tile []float64) {
	if len(tile) == 1 {
		for k := range values {
			values[k] *= factor * tile[0]
		}
		return
	}
	for k := range len(values) / wideArea {
		v := wideTile(values, k)
		for c := range wide {
			v[c], v[wide+c], v[2*wide+c] = timesWide(wideTile(tile, 0), false,
				factor*v[c], factor*v[wide+c], factor*v[2*wide+c])
		}
	}
}

// noise returns n numbers of [vector.FillNoise], from the given one on.
func noise(n, first int) []float64 { return vector.FillNoise(memory.Make[float64](n), first) }

// spectralRadius estimates that of D⁻¹·A, from below, by a few steps of the power method.
func spectralRadius(a *matrix[float64], s *smoother) float64 {
	const steps, usual = 3, 2
	next := s.scales()
	x, product := noise(len(next), 0), memory.Make[float64](len(next))
	vector.MulTo(x, x, next)
	var radius float64
	for range steps {
		a.apply(product, x)
		s.solveDiagonal(next, product)
		radius = vector.Dot(next, product) / vector.Dot(x, product)
		x, next = next, x
	}
	if !(radius >= 1) { // The matrix is not definite.
		return usual
	}
	return radius
}
