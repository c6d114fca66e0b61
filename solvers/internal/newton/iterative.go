package newton

import (
	"time"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
)

// Iterative is a Krylov solver with a problem's preconditioner, as a meter.
type Iterative struct{ kkt.Krylov }

// NewIterative returns the solver for a problem.
func NewIterative(problem solvers.Problem) *Iterative {
	solver := new(Iterative)
	if own, ok := problem.(solvers.PreconditionedProblem); ok {
		solver.Preconditioner = own.Preconditioner()
	}
	return solver
}

// Work implements [solvers.Meter].
func (s *Iterative) Work() solvers.Work {
	return solvers.Work{
		Counts: solvers.Counts{LinearIterations: s.Iterations},
		Phases: map[string]time.Duration{"preconditioner": s.Building, "krylov": s.Iterating},
	}
}
