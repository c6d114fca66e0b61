// Package multigrid has a multigrid preconditioner for large matrices of diffusion and elasticity.
package multigrid

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

// Options tell what is known about a matrix. The zero value suits scalar diffusion. A [Hierarchy] keeps the
// vectors and the prolongations, which must not change.
type Options struct {
	// Nodes has the mesh node of each unknown, in any numbering. The unknowns of a node, such as the components of
	// a vector, are aggregated together. They need not be consecutive, and a node may lack some. By default each
	// unknown is its own node.
	Nodes []int
	// NearNull has vectors that the matrix nearly annihilates: a constant for each component, and for elasticity
	// also the rotations. The default is the constant.
	NearNull [][]float64
	// Prolongations interpolate from each mesh level to the next finer, or from linear to quadratic elements. The
	// finest comes first. Below the last, coarsening is algebraic.
	Prolongations []*sparse.CSR
}

func (o Options) validate(n int) error {
	if o.Nodes != nil && len(o.Nodes) != n {
		return fmt.Errorf("multigrid: nodes for %d unknowns of %d", len(o.Nodes), n)
	}
	for k, v := range o.NearNull {
		if len(v) != n {
			return fmt.Errorf("multigrid: near-null vector %d has length %d, not %d", k, len(v), n)
		}
		if err := linalg.CheckFinite("a near-null vector", v); err != nil {
			return fmt.Errorf("multigrid: %w", err)
		}
	}
	for k, p := range o.Prolongations {
		if p == nil {
			return fmt.Errorf("multigrid: prolongation %d is nil", k)
		}
		rows, cols := p.Dims()
		if rows != n {
			return fmt.Errorf("multigrid: prolongation %d has %d rows, not %d", k, rows, n)
		}
		if err := linalg.CheckFinite("a prolongation", p.Values()); err != nil {
			return fmt.Errorf("multigrid: %w", err)
		}
		n = cols
	}
	return nil
}

var errIndefinite = errors.New("multigrid: the matrix is far from definite")

// A Hierarchy approximates the inverse of a matrix. It is not safe for concurrent use.
type Hierarchy struct {
	finest   *finest
	meshes   []*meshLevel
	nearNull nearNull
	nonzeros int

	levels   []*level
	coarsest *coarsest // nil if sweeps settle the last level
}

// A level has a matrix A, and vectors for A·x = b. On the one that is factorized, all else is nil.
type level struct {
	x, b []float64

	smoother             *smoother
	sweeps               int
	residual, correction []float64
	// These lead from and to the next level, if there is one.
	prolongation, restriction *matrix[float32]
}

// New returns the hierarchy of a square matrix, to whose values it keeps no reference. The caller must Close it.
func New(a *sparse.CSR, options Options) (*Hierarchy, error) {
	n, cols := a.Dims()
	if n != cols {
		return nil, fmt.Errorf("multigrid: the matrix is %d×%d, not square", n, cols)
	}
	if max(wide*n, a.NNZ()) > math.MaxInt32 {
		return nil, fmt.Errorf("multigrid: %d rows with %d entries are too many for 32-bit indices", n, a.NNZ())
	}
	if err := options.validate(n); err != nil {
		return nil, err
	}
	h := &Hierarchy{finest: newFinest(a, options.Nodes), nearNull: sortNearNull(options.NearNull, n), nonzeros: a.NNZ()}
	h.meshes = []*meshLevel{{numbering: h.finest.numbering, origins: h.finest.unknowns}}
	for k, p := range options.Prolongations {
		h.meshes = append(h.meshes, h.meshes[k].coarser(p))
	}
	if err := h.Update(a); err != nil {
		return nil, err
	}
	return h, nil
}

// Update makes h the hierarchy of a matrix with the pattern that [New] was given. It keeps the numberings, and is
// otherwise what New would return. After an error, h needs another Update before it is applied.
func (h *Hierarchy) Update(a *sparse.CSR) error {
	h.Close()
	n := len(h.finest.slots)
	if rows, cols := a.Dims(); rows != n || cols != n || a.NNZ() != h.nonzeros {
		return errors.New("multigrid: the pattern of the matrix has changed")
	}
	err := h.finest.setScales(a)
	if err == nil {
		err = h.coarsen(h.finest.matrix(a))
	}
	if err != nil {
		h.Close()
	}
	return err
}

var coarsestSlots = int(tune("COARSEST", 1000))

// coarsen makes all levels, given the matrix of the finest.
func (h *Hierarchy) coarsen(a *matrix[float64]) error {
	symmetric := isSymmetric(a)
	weights := h.finest.weights()
	var algebraic *space // nil as long as the levels are those of meshes
	for depth := 0; a.rows() > 0; depth++ {
		slots := a.rows() * a.side
		l := &level{x: memory.Make[float64](slots), b: memory.Make[float64](slots)}
		h.levels = append(h.levels, l)
		var err error
		if slots <= coarsestSlots {
			h.coarsest, err = factorize(a, symmetric)
			return err
		}
		l.smoother, err = newSmoother(a, symmetric)
		if err != nil {
			return err
		}
		l.sweeps = int(tune("SWEEPS0", 1))
		if depth > 0 {
			l.sweeps = int(tune("SWEEPS", 2))
		}
		l.residual = memory.Make[float64](slots)
		if l.sweeps > 1 {
			l.correction = memory.Make[float64](slots)
		}
		if algebraic == nil && depth+1 < len(h.meshes) && h.meshes[depth+1].tiles() > 0 {
			l.prolongation, weights = h.meshes[depth+1].interpolation(h.meshes[depth], weights)
		} else {
			if algebraic == nil {
				algebraic = h.nearNull.on(h.meshes[depth], weights)
			}
			l.prolongation, algebraic = smoothedAggregation(a, l.smoother.inverse, algebraic)
			if l.prolongation == nil || l.prolongation.cols >= a.rows() && depth > 20 {
				l.prolongation = nil
				return nil
			}
		}
		l.restriction = l.prolongation.transposed()
		a = galerkin(l.restriction, a, l.prolongation)
	}
	return nil
}

// isSymmetric reports whether xᵀ·A·y = yᵀ·A·x up to rounding, for random vectors. A has a unit diagonal.
func isSymmetric(a *matrix[float64]) bool {
	n := a.rows() * a.side
	x, y, product := memory.Make[float64](n), memory.Make[float64](n), memory.Make[float64](n)
	vector.Ranges(n, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			x[i], y[i] = noise(i), noise(n+i)
		}
	})
	a.apply(product, x)
	difference := vector.Dot(y, product)
	a.apply(product, y)
	difference -= vector.Dot(x, product)
	const tolerance = 1e-12
	return math.Abs(difference) <= tolerance*math.Sqrt(float64(n))
}

// Apply sets dst to the result of one cycle for A·dst = b, from zero. That is a fixed linear operator, which is
// symmetric if A is, and definite. dst must not overlap b.
func (h *Hierarchy) Apply(dst, b []float64) { h.apply(dst, b, false) }

// ApplyTranspose applies the transpose of the operator of [Hierarchy.Apply], which is a cycle for Aᵀ.
func (h *Hierarchy) ApplyTranspose(dst, b []float64) { h.apply(dst, b, true) }

func (h *Hierarchy) apply(dst, b []float64, transposed bool) {
	if len(h.levels) == 0 {
		linalg.FillNaN(dst)
		return
	}
	h.finest.enter(h.levels[0].b, dst, b, transposed)
	h.cycle(0, transposed)
	h.finest.leave(dst, h.levels[0].x, b, transposed)
}

// cycle does a V-cycle from the given level down. It sets that level's x, and overwrites its b.
func (h *Hierarchy) cycle(depth int, transposed bool) {
	l := h.levels[depth]
	if l.smoother == nil {
		h.coarsest.solve(l.x, l.b, transposed)
		return
	}
	l.smoother.forward(l.x, l.residual, l.b, transposed)
	for range l.sweeps - 1 {
		l.smoother.forward(l.correction, l.residual, l.residual, transposed)
		vector.AddScaled(l.x, 1, l.correction)
	}
	if l.prolongation != nil {
		next := h.levels[depth+1]
		l.restriction.apply(next.b, l.residual)
		h.cycle(depth+1, transposed)
		l.prolongation.addTo(l.x, next.x)
	}
	for range l.sweeps - 1 {
		copy(l.residual, l.b)
		l.smoother.backward(l.x, l.residual, transposed)
	}
	l.smoother.backward(l.x, l.b, transposed)
}

// Bytes returns the memory that h holds, without that of its options.
func (h *Hierarchy) Bytes() int64 {
	bytes := h.finest.bytes()
	for _, m := range h.meshes[1:] {
		bytes += m.bytes() + 4*(len(m.origins)+len(m.twins))
	}
	for _, l := range h.levels {
		bytes += 8 * (len(l.x) + len(l.b) + len(l.residual) + len(l.correction))
		if l.smoother != nil {
			bytes += l.smoother.bytes()
		}
		if l.prolongation != nil {
			bytes += l.prolongation.bytes() + l.restriction.bytes()
		}
	}
	if h.coarsest != nil {
		bytes += h.coarsest.bytes()
	}
	return int64(bytes)
}

// Work returns the number of multiplications in a cycle, over that in a product with the matrix.
func (h *Hierarchy) Work() float64 {
	work := 2*len(h.finest.slots) + len(h.finest.couplings)
	for _, l := range h.levels {
		if l.smoother != nil {
			work += 2 * l.sweeps * l.smoother.entries()
		}
		if l.prolongation != nil {
			work += 2 * len(l.prolongation.values)
		}
	}
	if h.coarsest != nil {
		work += h.coarsest.bytes() / 8
	}
	return float64(work) / float64(max(1, h.nonzeros))
}

// Sizes returns the number of unknowns on each level, the finest first. It counts those that pad a node.
func (h *Hierarchy) Sizes() []int {
	sizes := make([]int, 0, len(h.levels))
	for l := range slices.Values(h.levels) {
		sizes = append(sizes, len(l.x))
	}
	return sizes
}

// Close frees the levels. Closing twice is harmless.
func (h *Hierarchy) Close() {
	if h.coarsest != nil {
		h.coarsest.Close()
	}
	h.levels, h.coarsest = nil, nil
}
