package multigrid

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A coarsening makes the levels of a hierarchy.
type coarsening struct {
	nearNull  nearNull
	symmetric bool
	shift     float64 // of the coarsest matrix
	// finestEntries is the size of the finest matrix, beside which the costs of other levels are judged.
	finestEntries int
}

// A grid is what is known about the slots of a level.
type grid struct {
	isFinest bool
	// meshes has that of the level and the coarser ones. It is empty on an algebraic level.
	meshes []*meshLevel
	// weights take the caller's unknowns on the mesh to those of the level.
	weights []float64
	// space is made when it is first needed, if there is a mesh.
	space *space
}

// coarsen returns the finest level, given its matrix, which it may change.
func coarsen(a *matrix[float64], meshes []*meshLevel, weights []float64, nearNull nearNull) (*level, error) {
	c := &coarsening{nearNull: nearNull, symmetric: isSymmetric(a), finestEntries: a.entries()}
	c.shift = coarsestShift(a, meshes[0], weights, nearNull)
	return c.level(a, &grid{isFinest: true, meshes: meshes, weights: weights})
}

// level returns that of a matrix, with all below it.
func (c *coarsening) level(a *matrix[float64], g *grid) (l *level, err error) {
	slots, entries := a.rows()*a.side, a.entries()
	l = &level{x: memory.Make[float64](slots), b: memory.Make[float64](slots)}
	if c.isCoarsest(slots, entries) {
		l.factors, err = factorize(a, c.symmetric, c.shift)
		return l, err
	}
	l.smoother, err = c.stableSmoother(a, g)
	if err != nil {
		return nil, err
	}
	// A second sweep saves a tenth of the iterations or more, which pays on a level that is much smaller.
	const smaller = 3
	if smaller*entries < c.finestEntries {
		l.setSweeps(2)
	} else {
		l.setSweeps(1)
	}
	if c.tryMesh(l, a, g) {
		return l, nil
	}
	p, coarse := smoothedAggregation(a, l.smoother, c.space(a, g), len(g.meshes) > 0)
	if p == nil {
		return l, nil
	}
	return l, c.connect(l, a, p, &grid{space: coarse})
}

// isCoarsest reports whether a level is to be factorized. The work of that grows about as the square of the size, and
// should be small beside the work on the finest level. A matrix that is nearly dense has no use for coarser ones.
func (c *coarsening) isCoarsest(slots, entries int) bool {
	const small, nearlyDense = 500, 8
	return slots <= small || slots <= c.finestEntries/(2*slots) || slots <= nearlyDense*(entries/slots)
}

// connect gives l the coarser level from which p prolongs.
func (c *coarsening) connect(l *level, a *matrix[float64], p *matrix[float32], coarse *grid) (err error) {
	l.prolongation, l.restriction = p, transposed[float32](p)
	l.coarser, err = c.level(galerkin(l.restriction, a, p), coarse)
	return err
}

// The convergence factors from which aggregation takes the place of a mesh. Mesh levels reach 0.1 to 0.55 where they
// suit, and 0.85 to 1 with stretched cells or stiff islands. Aggregation costs about twice as much, which matters
// only on the finest level.
const (
	slowCoarse = 0.65
	slowFinest = 0.75
	// fastCoarse is the factor of two sweeps at which one would still not be slow.
	fastCoarse = 0.45
)

// tryMesh connects l to the next mesh level, and reports whether there is one and the cycle converges well with it.
// The coarser levels have passed the same test, or have been replaced.
func (c *coarsening) tryMesh(l *level, a *matrix[float64], g *grid) bool {
	if len(g.meshes) < 2 || g.meshes[1].tiles() == 0 {
		return false
	}
	weights, contrast := g.meshes[1].weights(g.meshes[0], g.weights)
	p := g.meshes[1].interpolation(weights, g.meshes[0], g.weights)
	if c.connect(l, a, p, &grid{meshes: g.meshes[1:], weights: weights}) != nil {
		l.coarser = nil
		return false
	}
	// The test is dear on the finest level. Its cells are shaped as those of the next, so where that is fast, only a
	// contrast can be new.
	const mildContrast = 100
	if g.isFinest && l.coarser.isFast && contrast < mildContrast {
		return true
	}
	slow := slowCoarse
	if g.isFinest {
		slow = slowFinest
	}
	factor := l.convergenceFactor(a, slow)
	l.isFast = factor < fastCoarse
	if factor < slow {
		return true
	}
	l.coarser.close()
	l.coarser = nil
	return false
}

// convergenceFactor returns that by which a cycle reduces a random error, once that has settled or has reached slow.
// It is measured in the norm of the diagonal. That of the energy would hide the motions of stiff islands.
//
// An error that has grown in the first cycle has a large part that may decay fast, and hide a slow one. It is then
// followed until too little is left for that.
func (l *level) convergenceFactor(a *matrix[float64], slow float64) (factor float64) {
	const (
		leastCycles = 4
		settled     = 0.03 // the rise of the factor in one cycle
		negligible  = 0.2  // beside the 0.58 that each mode has at first
	)
	scales, e := l.smoother.scales(), noise(len(l.x), 0)
	first := math.Sqrt(vector.Dot(e, e))
	vector.MulTo(e, e, scales)
	hasGrown := false
	for cycles, size := 1, first; ; cycles++ {
		a.apply(l.b, e)
		l.cycle(false)
		vector.AddScaled(e, -1, l.x)
		scaled := vector.DivTo(l.x, e, scales)
		lastSize, lastFactor := size, factor
		size = math.Sqrt(vector.Dot(scaled, scaled))
		factor = size / lastSize
		hasGrown = hasGrown || size > first
		switch {
		case size == 0:
			return 0
		case cycles < leastCycles:
		case !(factor < slow), size < negligible, !hasGrown && factor < lastFactor+settled:
			return factor
		}
	}
}

// space returns that of a grid.
func (c *coarsening) space(a *matrix[float64], g *grid) *space {
	if g.space != nil {
		return g.space
	}
	g.space = c.nearNull.on(g.meshes[0], g.weights)
	if g.space.hasNeedlessModes(a, c.symmetric) {
		g.space = g.space.withConstantsOnly()
	}
	return g.space
}

// stableSmoother returns the smoother of A, after it has added diffusion to that if convection dominates.
func (c *coarsening) stableSmoother(a *matrix[float64], g *grid) (*smoother, error) {
	// Below this skewness, no Péclet number comes near mostPeclet.
	const harmless = 0.4
	s, err := newSmoother(a, c.symmetric)
	if c.symmetric || err == nil && s.skewness() < harmless {
		return s, err
	}
	if len(g.meshes) > 0 {
		// The diffusion would not reach the coarse slots of other modes.
		g.space = c.space(a, g).withConstantsOnly()
	}
	upwind(a, g.space)
	return newSmoother(a, false)
}
