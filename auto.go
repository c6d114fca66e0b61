package saddle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// formable is the number of variables up to which an operator is cheap to form
// as a dense matrix.
const formable = 300

// fewConstraints is the number up to which their Jacobian is cheap to form.
const fewConstraints = 20

// candidates returns the methods for a problem, the likeliest first.
func candidates(ctx context.Context, problem solvers.Problem, settings solvers.Settings) []solvers.Method {
	general := []solvers.Method{interior.Method{}, interior.Method{Monotone: true}}
	bounds, err := solvers.BoundsOf(problem)
	n, m := problem.Dims()
	if err != nil {
		return general // which reports it
	}
	equations := !bounds.OnVariables() && !bounds.Inequalities()
	if equations {
		general[1] = sqp.Method{}
	}
	if n <= formable {
		return general
	}
	iterative := []solvers.Method{inexact.Method{}, composite.Method{}}
	if settings.Merit != "" { // composite takes none, and inexact not all
		iterative = []solvers.Method{sqp.Method{}}
	}
	if own, ok := problem.(solvers.PreconditionedProblem); ok && own.Preconditioner() != nil && equations && m > 0 {
		return iterative
	}
	hasHessian, assembled := inspect(ctx, problem, settings, bounds)
	switch {
	case m == 0 && (!hasHessian && settings.Hessian == "" || settings.Hessian == solvers.BFGS):
		return []solvers.Method{lbfgs.Method{}}
	case m == 0 && !assembled:
		return []solvers.Method{newtoncg.Method{}}
	case equations && !assembled && m <= fewConstraints:
		return []solvers.Method{sqp.Method{}}
	case equations && !assembled:
		return iterative
	}
	return general
}

// inspect looks at the derivatives at the start, and reports whether there is
// a Hessian, and whether those that exist are assembled matrices.
func inspect(ctx context.Context, problem solvers.Problem, settings solvers.Settings, bounds solvers.Bounds) (hasHessian, assembled bool) {
	if known, ok := problem.(interface{ Assembled() bool }); ok && known.Assembled() {
		return true, true
	}
	n, m := problem.Dims()
	x := slices.Clone(settings.Start)
	if len(x) != n {
		x = make([]float64, n)
		problem.Start(x)
	}
	for j := range x {
		x[j] = min(max(x[j], bounds.Lower[j]), bounds.Upper[j])
	}
	point, err := problem.At(ctx, x)
	if err != nil || point == nil {
		return true, true // the general methods look for a better start
	}
	isAssembled := func(a sparse.Operator, err error) bool {
		_, ok := a.(*sparse.CSR)
		return ok || err != nil
	}
	assembled = m == 0 || isAssembled(point.Jacobian())
	if second, ok := point.(solvers.HessianPoint); ok {
		hessian, err := second.Hessian(1, make([]float64, m))
		return err == nil, assembled && isAssembled(hessian, err)
	}
	return false, assembled
}

// tryInTurn runs methods from the same start until one gives an answer, counting on
// from a result.
// Infeasibility is only a local finding, so it too gets a second opinion.
func tryInTurn(ctx context.Context, result *solvers.Result, problem solvers.Problem, settings solvers.Settings, methods []solvers.Method, level int, began time.Time) (_ *solvers.Result, err error) {
	// A resumed run comes back to the earlier methods, whose findings it has lost.
	first := recall(settings.Memory, turnKey)
	for tried := range methods {
		turn := (first + tried) % len(methods)
		settings.Method = methods[turn]
		if result, err = continueRun(ctx, result, problem, noting(settings, turnKey, turn), level, began); err != nil || !isFailure(result.Status) {
			break
		}
		settings.Memory = nil
	}
	return result, err
}

func isFailure(status solvers.Status) bool {
	return status == solvers.Stalled || status == solvers.Infeasible || status == solvers.EvaluationError
}

// continueRun runs a method, counting on from a run that is done. Unless it
// finds an answer, the result has the better point of the two.
func continueRun(ctx context.Context, done *solvers.Result, problem solvers.Problem, settings solvers.Settings, level int, began time.Time) (*solvers.Result, error) {
	if settings.MaxIter > 0 {
		if settings.MaxIter -= done.Iterations; settings.MaxIter <= 0 {
			return done, nil
		}
	}
	if monitor := settings.Monitor; monitor != nil {
		settings.Monitor = func(it solvers.Iteration) error {
			work := solvers.Work{Counts: it.Counts}
			work.Add(done.Work)
			it.Number, it.Level, it.Elapsed, it.Counts = it.Number+done.Iterations, level, time.Since(began), work.Counts
			return monitor(it)
		}
	}
	result, err := Minimize(ctx, problem, settings)
	if err != nil {
		return nil, err
	}
	result.Add(done.Work)
	result.Iterations, result.Elapsed = result.Iterations+done.Iterations, time.Since(began)
	if result.Status == solvers.Optimal || result.Status == solvers.Unbounded || done.Point == nil {
		return result, nil
	}
	tol := cmp.Or(settings.FeasibilityTol, 1e-8)
	kept := *result
	if result.Point == nil || cmp.Or(
		cmp.Compare(max(done.Violation, tol), max(result.Violation, tol)),
		cmp.Compare(done.Point.Objective(), result.Point.Objective())) < 0 {
		kept = *done
		kept.Iterations, kept.Elapsed, kept.Work = result.Iterations, result.Elapsed, result.Work
	}
	// The first verdict stands unless the second run was cut short or refutes it.
	kept.Status, kept.Reason = result.Status, result.Reason
	if isFailure(result.Status) && (done.Status == solvers.Infeasible) == (kept.Violation > tol) {
		kept.Status, kept.Reason = done.Status, done.Reason
	}
	return &kept, nil
}

// The entries of a memory that tell how far the automatic choice had come.
const turnKey, levelKey = "turn", "level"

// noting returns settings whose monitor sees a number in every memory.
func noting(settings solvers.Settings, key string, value int) solvers.Settings {
	if monitor := settings.Monitor; monitor != nil {
		settings.Monitor = func(it solvers.Iteration) error {
			own := it.Memory
			it.Memory = func() solvers.Memory {
				memory := own()
				memory[key] = []float64{float64(value)}
				return memory
			}
			return monitor(it)
		}
	}
	return settings
}

// recall returns the number that was noted, or 0.
func recall(memory solvers.Memory, key string) int {
	if len(memory[key]) == 1 {
		return max(0, int(memory[key][0]))
	}
	return 0
}
