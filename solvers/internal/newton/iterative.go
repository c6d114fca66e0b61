package newton

import (
	"time"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
)

// Iterative is a Krylov solver, as a meter.
type Iterative struct{ kkt.Krylov }

// Work implements [solvers.Meter].
func (s *Iterative) Work() solvers.Work {
	return solvers.Work{
		Counts: solvers.Counts{LinearIterations: s.Iterations},
		Phases: map[string]time.Duration{"preconditioner": s.Building, "krylov": s.Iterating},
	}
}
