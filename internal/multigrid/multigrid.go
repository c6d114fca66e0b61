package multigrid

import (
	"errors"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/internal/base/linalg"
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

// Validate returns an error unless the options fit a matrix of n rows.
func (o Options) Validate(n int) error {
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

	top *level // nil after an error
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
	if err := options.Validate(n); err != nil {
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
	if err != nil || n == 0 {
		return err
	}
	h.finest.balanceRows(a)
	top, err := coarsen(h.finest.matrix(a), h.meshes, h.finest.weights(), h.nearNull)
	if err != nil {
		return err
	}
	h.top = top
	return nil
}

// Apply sets dst to the result of one cycle for A·dst = b, from zero. That is a fixed linear operator, which is
// symmetric and definite if A is. dst must not overlap b.
func (h *Hierarchy) Apply(dst, b []float64) { h.apply(dst, b, false) }

// ApplyTranspose applies the transpose of the operator of [Hierarchy.Apply], which is a cycle for Aᵀ.
func (h *Hierarchy) ApplyTranspose(dst, b []float64) { h.apply(dst, b, true) }

func (h *Hierarchy) apply(dst, b []float64, transposed bool) {
	if h.top == nil {
		linalg.FillNaN(dst)
		return
	}
	h.finest.enter(h.top.b, dst, b, transposed)
	h.top.cycle(transposed)
	h.finest.leave(dst, h.top.x, b, transposed)
}

// Work returns the number of multiplications in a cycle, over that in a product with the matrix.
func (h *Hierarchy) Work() float64 {
	work := 2*len(h.finest.slots) + len(h.finest.couplings)
	for l := h.top; l != nil; l = l.coarser {
		work += l.work()
	}
	return float64(work) / float64(max(1, h.nonzeros))
}

// Close frees the levels. Closing twice is harmless.
func (h *Hierarchy) Close() {
	h.top.close()
	h.top = nil
}
