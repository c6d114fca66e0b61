package multigrid

import (
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// coarsest is the level that is factorized.
type coarsest struct{ *direct.Solver }

// The shares by which the diagonal of the coarsest matrix is raised.
const (
	// regularShift is about what rounding the prolongations has added. It keeps pivots from being zero.
	regularShift = 1e-13
	// singularShift keeps errors of single precision from growing along the null space.
	singularShift = 1e-5
)

// coarsestShift returns that for a hierarchy. It is singular if the finest matrix annihilates a constant, as it
// does without a Dirichlet condition.
func coarsestShift(a *matrix[float64], mesh *meshLevel, weights []float64, b nearNull) float64 {
	annihilates := func(constant []float64) bool {
		const rounding = 1e-12
		side, total := a.side, 0.0
		for slot := range weights {
			var sum, size float64
			index, values := a.row(slot / side)
			for k, tile := range index {
				for c, v := range values[(k*side+slot%side)*side:][:side] {
					if other := int(tile)*side + c; weights[other] != 0 {
						term := v * weights[other] * constant[mesh.origins[other]]
						sum += term
						size += math.Abs(term)
					}
				}
			}
			if math.Abs(sum) > rounding*size {
				return false
			}
			total += size
		}
		return total > 0
	}
	if slices.ContainsFunc(b.vectors[:b.constants], annihilates) {
		return singularShift
	}
	return regularShift
}

func factorize(a *matrix[float64], symmetric bool, shift float64) (*coarsest, error) {
	side, n := a.side, a.rows()*a.side
	start := make([]int, 1, n+1)
	var (
		index  []int
		values []float64
	)
	for i := range n {
		columns, tiles := a.row(i / side)
		for k, tile := range columns {
			for c, v := range tiles[(k*side+i%side)*side:][:side] {
				j := int(tile)*side + c
				if j == i {
					v *= 1 + shift
				}
				if j <= i || !symmetric {
					index, values = append(index, j), append(values, v)
				}
			}
		}
		start = append(start, len(index))
	}
	m, err := sparse.NewCSR(n, n, start, index, values)
	if err != nil {
		return nil, err
	}
	// Static keeps a solve linear.
	options := direct.Options{Backend: direct.Native{}, Symmetric: symmetric, Static: true, KeepTinyPivots: true}
	solver, err := direct.Analyze(m, options)
	if err != nil {
		return nil, fmt.Errorf("multigrid: the coarsest level: %w", err)
	}
	err = solver.Factorize(m)
	if err != nil {
		solver.Close()
		return nil, fmt.Errorf("multigrid: the coarsest level: %w", err)
	}
	return &coarsest{solver}, nil
}

// solve fails only if b is not finite, and passes that on.
func (c *coarsest) solve(x, b []float64, transposed bool) {
	if c.SolveVec(x, b, transposed) != nil {
		linalg.FillNaN(x)
	}
}

// entries returns the size of the factors.
func (c *coarsest) entries() (sum int) {
	for _, bytes := range c.FactorBytes() {
		sum += int(bytes) / 8
	}
	return sum
}
