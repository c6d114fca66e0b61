package run

import (
	"context"
	"reflect"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
)

// Iterative is a helper of [Do] which says that a method factorizes no large matrix, and
// so the stopping test must not either.
type Iterative struct{}

// Expanding is a helper of [Do] which says that a method factorizes the derivatives of a PDE
// problem together with its state equation, and so the stopping test may too.
type Expanding struct{}

// An Approximating helper of [Do] lends the stopping test its preconditioner, in the units of the iterates.
type Approximating = quadratic.Approximation

// Gauged is a helper of [Do] which says that a method, and the preconditioner that it lends, keep to [Iterate.Gauge].
type Gauged struct{}

// Projecting is a helper of [Do] which says that a method takes convex sets.
type Projecting struct{}

// A Factorizer is a helper of [Do] that lends its solver to the stopping test, which
// saves analysing the same pattern twice. The helper counts that work.
type Factorizer interface {
	// Sparse returns nil if the method is [Iterative].
	Sparse() *kkt.Sparse
}

// takeHelpers learns how the method solves its systems, whether it uses models, and whose
// work to count.
func (r *Run) takeHelpers(helpers []any) {
	for _, helper := range helpers {
		if meter, ok := helper.(solvers.Meter); ok {
			r.meters = append(r.meters, meter)
		}
		switch helper := helper.(type) {
		case solvers.ModelBuilder:
			r.frame.expensive = true
			r.frame.usesModels = true
		case Iterative:
			r.iterative = true
		case Gauged:
			r.frame.isGauged = true
		case Expanding:
			r.expands = true
		case Approximating:
			r.checker.Approximation = helper
		case Factorizer:
			// The first solver that is lent serves.
			lent := helper.Sparse()
			if r.direct == nil {
				r.direct = lent
			}
			r.iterative = r.direct == nil
		}
	}
	if meter, ok := solvers.As[solvers.Meter](r.Problem); ok {
		r.meters = append(r.meters, meter)
	}
	if _, ok := solvers.As[solvers.ModelBuilder](r.Problem); ok {
		r.frame.expensive = true
		r.frame.usesModels = true
	}
	if r.direct == nil {
		r.makeDirectSolver()
	}
	r.meterMetrics()
}

// interruptFactorizations has those of the method and of the stopping test end with the context.
func (r *Run) interruptFactorizations(ctx context.Context, helpers []any) {
	r.direct.Context = ctx
	for _, helper := range helpers {
		if factorizer, ok := helper.(Factorizer); ok && factorizer.Sparse() != nil {
			factorizer.Sparse().Context = ctx
		}
	}
}

// makeDirectSolver gives the stopping test a solver of its own. Only factorizations of
// full-size matrices count as work, which those in the few controls of an expensive problem
// are not.
func (r *Run) makeDirectSolver() {
	r.direct = new(kkt.Sparse)
	n, _ := r.Problem.Dims()
	if !r.frame.expensive || n > limits.DenseVariables {
		r.meters = append(r.meters, sparseMeter{Sparse: r.direct})
	}
}

// meterMetrics counts the factorizations of the problem's inner products. Those that a
// subproblem shares are counted by the run that made it.
func (r *Run) meterMetrics() {
	weighted, ok := solvers.As[solvers.WeightedProblem](r.Problem)
	if !ok || r.frame.subproblem {
		return
	}
	variables, multipliers := weighted.Metrics()
	first, hasFirst := variables.Inverse.(solvers.Meter)
	if hasFirst {
		r.meters = append(r.meters, first)
	}
	second, hasSecond := multipliers.Inverse.(solvers.Meter)
	if !hasSecond {
		return
	}
	// The two may be one operator, which counts once. Comparing other kinds of value panics.
	shared := reflect.ValueOf(second).Comparable() && second == first
	if !shared {
		r.meters = append(r.meters, second)
	}
}

// A sparseMeter counts the factorizations of the stopping test.
type sparseMeter struct{ *kkt.Sparse }

// Work implements solvers.Meter.
func (s sparseMeter) Work() solvers.Work {
	return solvers.Work{
		Counts: solvers.Counts{Factorizations: s.Factorizations},
		Phases: map[string]time.Duration{"factorization": s.Elapsed},
	}
}

// work returns all that has been done since the run began.
func (r *Run) work() solvers.Work {
	total := solvers.Work{Counts: r.Counts}
	total.Counts.LinearIterations += r.checker.Products
	for _, meter := range r.meters {
		total.Add(meter.Work())
	}
	return total.Since(r.baseline)
}
