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

// smoothedAggregation returns a prolongation, and the space from which it maps. inverse has the tiles of D⁻¹.
func smoothedAggregation(a *matrix[float64], inverse []float64, fine *space) (*matrix[float32], *space) {
	g := &aggregation{a: a, fine: fine, nodeOf: fine.nodeOfTiles()}
	g.graph = newStrengthGraph(a, fine, g.nodeOf)
	var count int
	g.aggregateOf, count = g.graph.aggregate()
	g.fitModes(count)
	if count == 0 {
		return nil, g.coarse
	}
	return g.smooth(inverse, damping/spectralRadius(a, inverse)), g.coarse
}

var damping = tune("DAMP", 4.0/3)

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

// smooth returns (I − ω·D⁻¹·A)·T for the tentative prolongation T, within the aggregates to which each node is
// strongly coupled. Its other couplings act on the modes of its own aggregate, extended to those neighbors. For the
// constant that adds them to the diagonal, and for any modes it leaves their interpolation as it was.
func (g *aggregation) smooth(inverse []float64, omega float64) *matrix[float32] {
	side, width, area := g.fine.side, g.fine.width, g.fine.side*g.fine.side
	return build[float32](side, g.a.rows(), g.tentative.cols, func() rowMaker {
		var (
			near, index []int32
			values      []float64
		)
		weak, lumped := make([]float64, side*width), make([]float64, side*width)
		return func(r *accumulator, tile int) {
			node := g.nodeOf[tile]
			own := g.aggregateOf[node]
			if own == none {
				return
			}
			near = append(near[:0], own)
			for _, j := range g.graph.columns(int(node)) {
				if !slices.Contains(near, g.aggregateOf[j]) {
					near = append(near, g.aggregateOf[j])
				}
			}
			index, values = index[:0], values[:0]
			clear(weak)
			columns, tiles := g.a.row(tile)
			for k, j := range columns {
				if other := g.aggregateOf[g.nodeOf[j]]; other == none || slices.Contains(near, other) {
					index = append(index, j)
					values = append(values, tiles[k*area:(k+1)*area]...)
				} else {
					addDense(weak, tiles[k*area:(k+1)*area], g.fine.modesAt(int(j)), width)
				}
			}
			addProduct(r, index, values, g.tentative)
			clear(lumped)
			addDense(lumped, weak, g.extension[int(own)*width*width:][:width*width], width)
			ownColumns, ownTiles := g.tentative.row(tile)
			for m, j := range ownColumns {
				addColumns(r.tile(j), lumped, side, width, m*side)
			}
			if g.graph.dense[node] {
				r.reset()
			}
			scaleRow(r.values, -omega, inverse[tile*area:(tile+1)*area])
			for m, j := range ownColumns {
				sum := r.tile(j)
				for e := range sum {
					sum[e] += ownTiles[m*area+e]
				}
			}
		}
	})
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

// noise returns a number in [−1, 1) that looks random, and depends only on the key (SplitMix64).
func noise(key int) float64 {
	z := uint64(key+1) * 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return float64(int64(z^z>>31)) / (1 << 63)
}

var powerSteps = int(tune("POWER", 6))

// spectralRadius estimates that of D⁻¹·A by the power method.
func spectralRadius(a *matrix[float64], inverse []float64) float64 {
	n := a.rows() * a.side
	x, product, next := memory.Make[float64](n), memory.Make[float64](n), memory.Make[float64](n)
	solve := func(dst, v []float64) {
		vector.Ranges(a.rows(), func(lo, hi int) {
			if a.side == 1 {
				floats.MulTo(dst[lo:hi], inverse[lo:hi], v[lo:hi])
				return
			}
			for i := lo; i < hi; i++ {
				y, w := wideSlots(dst, i), wideSlots(v, i)
				y[0], y[1], y[2] = timesWide(wideTile(inverse, i), false, w[0], w[1], w[2])
			}
		})
	}
	for i := range x {
		x[i] = noise(i) * math.Sqrt(inverse[i*a.side+i%a.side])
	}
	var radius float64
	for range powerSteps {
		a.apply(product, x)
		solve(next, product)
		radius = vector.Dot(next, product) / vector.Dot(x, product)
		x, next = next, x
	}
	if !(radius > 1) {
		return 2
	}
	return radius
}
