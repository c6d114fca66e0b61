package saddle

import (
	"cmp"
	"context"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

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

// defaultMaxIter is that of [solvers.Settings]. It holds for all attempts together.
const defaultMaxIter = 10000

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
	if settings.Units == "" {
		general = append(general, inOtherUnits{general[0]}, inOtherUnits{general[1]})
	}
	if n <= formable {
		return general
	}
	iterative := []solvers.Method{inexact.Method{}, composite.Method{}}
	if settings.Merit != "" { // composite takes none, and inexact not all
		iterative = []solvers.Method{sqp.Method{}}
	}
	if own, ok := solvers.As[solvers.PreconditionedProblem](problem); ok && own.Preconditioner() != nil && equations && m > 0 {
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

// inOtherUnits is a method in the units that the first attempts did not use. Which of
// them suit a problem better cannot always be told from its start.
type inOtherUnits struct{ solvers.Method }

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
	otherUnits := solvers.ScaledUnits
	for tried := range methods {
		turn := (first + tried) % len(methods)
		attempt := noting(settings, turnKey, turn)
		attempt.Method = methods[turn]
		if other, ok := attempt.Method.(inOtherUnits); ok {
			attempt.Method, attempt.Units = other.Method, otherUnits
		}
		if result, err = continueRun(ctx, result, problem, attempt, level, began); err != nil || !isFailure(result.Status) {
			break
		}
		if attempt.Units == "" && result.Units == solvers.ScaledUnits {
			otherUnits = solvers.OwnUnits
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
	if settings.MaxIter >= 0 { // a negative one is for the method to refuse
		settings.MaxIter = cmp.Or(settings.MaxIter, defaultMaxIter) - done.Iterations
		if settings.MaxIter <= 0 {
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
	return merged(done, result, cmp.Or(settings.FeasibilityTol, 1e-8)), nil
}

// merged returns the outcome of two runs, of which neither found an answer.
func merged(first, second *solvers.Result, tol float64) *solvers.Result {
	kept := *second
	if !isAhead(second, first, tol) {
		kept = *first
	}
	// The first verdict stands unless the second run was cut short or refutes it. A finding of
	// infeasibility is refuted by a point that is feasible, or far more nearly so.
	showsInfeasible := func(r *solvers.Result) bool {
		refuted := kept.Violation <= r.Violation/100 || kept.Violation <= tol && tol < r.Violation
		return r.Status == solvers.Infeasible && !refuted
	}
	verdict := first
	switch {
	case !isFailure(second.Status):
		verdict = second
	case showsInfeasible(first):
	case showsInfeasible(second), first.Status == solvers.Infeasible:
		verdict = second
	}
	switch {
	case showsInfeasible(verdict): // its reason speaks of its own point
		kept = *verdict
	case verdict.Status == solvers.Infeasible:
		kept.Status, kept.Reason = solvers.Stalled, "no attempt brought the constraints within the tolerance"
	default:
		kept.Status, kept.Reason = verdict.Status, verdict.Reason
	}
	kept.Iterations, kept.Elapsed, kept.Work = second.Iterations, second.Elapsed, second.Work
	return &kept
}

// isAhead reports whether a run's point is at least as good as that of an earlier one. It is
// if it is more feasible, or lower by far more than its violation is worth at its multipliers.
func isAhead(r, earlier *solvers.Result, tol float64) bool {
	if r.Point == nil {
		return false
	}
	gain := earlier.Point.Objective() - r.Point.Objective()
	price := floats.Norm(r.Multipliers, 1) * r.Violation
	if !isFailure(r.Status) && price > 0 && gain > 10*price {
		return true
	}
	return cmp.Or(cmp.Compare(max(earlier.Violation, tol), max(r.Violation, tol)), cmp.Compare(gain, 0)) >= 0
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
