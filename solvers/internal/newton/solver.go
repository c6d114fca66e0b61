package newton

import (
	"context"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Solver picks a kkt solver for each system, and counts their work. Assembled matrices get a
// sparse factorization. Other operators are formed as dense matrices if they are small, and
// otherwise go to projected conjugate gradients. The zero value works, and must be closed.
type Solver struct {
	// LinearTol, if not 0, has projected conjugate gradients solve every system, to this
	// relative residual.
	LinearTol float64
	// Expensive says that the problem's evaluations cost far more than these systems. They are
	// then solved densely where possible, and their factorizations are left out of the counts.
	Expensive bool
	// Expands has the derivatives of a PDE problem factorized together with its state equation.
	Expands bool

	dense  kkt.Dense
	sparse kkt.Sparse
	cg     kkt.ProjectedCG
	// chosen is the one of those three that has the last system.
	chosen kkt.Solver
	// expanded says that the factorizations are of full size, even if the problem is expensive.
	expanded bool
}

// Prepare implements [kkt.Solver].
func (s *Solver) Prepare(system kkt.System) error {
	s.cg.Tol = s.LinearTol
	s.chosen = s.choose(system)
	return s.chosen.Prepare(system)
}

func (s *Solver) choose(system kkt.System) kkt.Solver {
	_, n := system.A.Dims()
	small := n <= limits.DenseVariables
	_, assembled := system.A.(*sparse.CSR)
	switch system.H.(type) {
	case *sparse.CSR, *kkt.LowRank:
	case nil:
		// A projection has another pattern than the Newton systems around it. A small one is
		// solved densely, which leaves the sparse solver its analysis of theirs.
		assembled = assembled && !small
	default:
		assembled = false
	}

	switch {
	case s.LinearTol > 0:
		return &s.cg
	case s.Expands && (condensed.Is(system.H) || condensed.Is(system.A)):
		s.expanded = true
		return &s.sparse
	case small && (s.Expensive || !assembled):
		return &s.dense
	case assembled:
		return &s.sparse
	default:
		return &s.cg
	}
}

// Solve implements [kkt.Solver].
func (s *Solver) Solve(ctx context.Context, step, lambda, g, c []float64) error {
	return s.chosen.Solve(ctx, step, lambda, g, c)
}

// isRough reports whether [Solver.SolveRoughly] is. The expansion of a PDE problem could not be refined.
func (s *Solver) isRough() bool { return s.chosen == &s.sparse && !s.expanded }

// SolveRoughly is Solve for a step that [Solver.Refine] is given before it is taken.
func (s *Solver) SolveRoughly(ctx context.Context, step, lambda, g, c []float64) error {
	if s.isRough() {
		return s.sparse.SolveRoughly(step, lambda, g, c)
	}
	return s.Solve(ctx, step, lambda, g, c)
}

// Refine gives such a step its full accuracy.
func (s *Solver) Refine(step, lambda, g, c []float64) error {
	if s.isRough() {
		return s.sparse.Refine(step, lambda, g, c)
	}
	return nil
}

// Work implements [solvers.Meter].
func (s *Solver) Work() solvers.Work {
	work := solvers.Work{Counts: solvers.Counts{LinearIterations: s.cg.Iterations}}
	if !s.Expensive || s.expanded {
		work.Counts.Factorizations = s.sparse.Factorizations
		work.Phases = map[string]time.Duration{"factorization": s.sparse.Elapsed}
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
func (s *Solver) Close() {
	s.sparse.Close()
}

// Iterative is a Krylov solver of the whole saddle-point system that reports its work.
type Iterative struct {
	kkt.Krylov
}

// Work implements [solvers.Meter].
func (s *Iterative) Work() solvers.Work {
	return solvers.Work{
		Counts: solvers.Counts{LinearIterations: s.Iterations},
		Phases: map[string]time.Duration{"preconditioner": s.Building, "krylov": s.Iterating},
	}
}
