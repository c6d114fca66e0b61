package newton

import (
	"context"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Solver picks a kkt solver for each system, and meters them. Assembled
// matrices get a sparse factorization; other operators are formed if they are
// small, and otherwise go to projected CG. It must be closed.
type Solver struct {
	// LinearTol, if not 0, has projected CG solve every system to it.
	LinearTol float64
	// Expensive says that the problem's evaluations dwarf these systems. They
	// are then solved densely where possible, and left out of the counts.
	Expensive bool

	dense  kkt.Dense
	sparse kkt.Sparse
	cg     kkt.ProjectedCG
	chosen kkt.Solver
}

// Prepare implements [kkt.Solver].
func (s *Solver) Prepare(system kkt.System) error {
	_, n := system.A.Dims()
	_, assembled := system.A.(*sparse.CSR)
	switch system.H.(type) {
	case *sparse.CSR, *kkt.LowRank:
	case nil:
		assembled = assembled && n > limits.DenseVariables
	default:
		assembled = false
	}
	switch s.cg.Tol = s.LinearTol; {
	case s.LinearTol > 0:
		s.chosen = &s.cg
	case n <= limits.DenseVariables && (s.Expensive || !assembled):
		s.chosen = &s.dense
	case assembled:
		s.chosen = &s.sparse
	default:
		s.chosen = &s.cg
	}
	return s.chosen.Prepare(system)
}

// Solve implements [kkt.Solver].
func (s *Solver) Solve(ctx context.Context, step, lambda, g, c []float64) error {
	return s.chosen.Solve(ctx, step, lambda, g, c)
}

// Work implements [solvers.Meter].
func (s *Solver) Work() solvers.Work {
	work := solvers.Work{Counts: solvers.Counts{LinearIterations: s.cg.Iterations}}
	if !s.Expensive {
		work.Counts.Factorizations, work.Phases = s.sparse.Factorizations, map[string]time.Duration{"factorization": s.sparse.Elapsed}
	}
	return work
}

// Sparse implements [run.Factorizer].
func (s *Solver) Sparse() *kkt.Sparse {
	if s.LinearTol > 0 {
		return nil
	}
	return &s.sparse
}

// Close frees the factorization.
func (s *Solver) Close() { s.sparse.Close() }
