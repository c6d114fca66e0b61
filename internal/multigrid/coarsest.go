package multigrid

import (
	"fmt"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// coarsest is the level that is factorized.
type coarsest struct {
	*direct.Solver
	size int
}

// shift is added to the diagonal of the coarsest matrix, relatively. It is about what rounding the prolongations
// has added, and lets a singular matrix be factorized.
const shift = 1e-13

func factorize(a *matrix[float64], symmetric bool) (*coarsest, error) {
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
	return &coarsest{solver, n}, nil
}

// solve fails only if b is not finite, and passes that on.
func (c *coarsest) solve(x, b []float64, transposed bool) {
	if c.SolveVec(x, b, transposed) != nil {
		linalg.FillNaN(x)
	}
}

func (c *coarsest) bytes() (sum int) {
	for _, bytes := range c.FactorBytes() {
		sum += int(bytes)
	}
	return sum
}
