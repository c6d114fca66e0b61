package run

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A Run is one call of a method.
type Run struct {
	// Settings have their defaults filled in, the start included.
	solvers.Settings
	// Evaluator evaluates the true problem, in the units that the method works in.
	Evaluator
	// Counts is the work that the method does itself.
	Counts solvers.Counts
	// Goal is the optimality that the method should aim at. It is Tol, or less once a
	// point has met that and Newton's step has not confirmed it.
	Goal float64

	// method is the name in messages, results and checkpoints.
	method string
	// carried are the functions that save the state of the present attempt.
	carried []func(*Carrier)
	// began is when the run did.
	began time.Time
	// meters report work, and baseline is what they had reported before the run.
	meters   []solvers.Meter
	baseline solvers.Work

	// own evaluates the true problem in its own units.
	own Evaluator
	// sign turns the objective into the one that is reported. It is −1 for a maximization.
	sign float64
	// givenScaling has the problem's own scaling factors.
	givenScaling solvers.Scaling
	// rowGroups are the sets of constraints that share a unit.
	rowGroups scale.Groups
	// origin is where the present attempt begins, and firstStart the x of the first one.
	origin     origin
	firstStart []float64

	// checker solves the quadratic programs of the verdict and of restoration.
	checker quadratic.Solver
	// direct factorizes for the checker.
	direct *kkt.Sparse
	// iterative says that the method factorizes no large matrix, so the checker must not.
	iterative bool
	// expands says that the method is [Expanding].
	expands bool
	// leftPlateau says that the run has left one, and so may not leave another for a higher point. If it was
	// otherwise optimal, plateau keeps it, and stands unless the run finds a lower optimum.
	leftPlateau bool
	plateau     optimum
	// guessIsTested says that the settings' curvature has been compared with a step.
	guessIsTested bool
	// lastCheck is the last visit at which a candidate was checked.
	lastCheck int
	// provisional is an optimum whose residuals, in the problem's own units, are still above
	// the tolerances. It is the result unless the method soon finds a better one.
	provisional optimum

	// visits counts the iterates of all attempts.
	visits int
	// lastX is the last of those, in the problem's own units.
	lastX []float64
	history

	// Each of these remedies is used at most once in a run: Newton's method on a square
	// system, a search for feasible points elsewhere, a restart after a stall, and a new fit of
	// units that were found wrong.
	triedNewton    bool
	triedElsewhere bool
	triedRestart   bool
	refitted       bool
}

// A Subproblem is one that a method makes of its iterates, and so is in good units
// already. Its errors are absolute, and it is optimal as soon as they are small.
type Subproblem struct{ solvers.Problem }

// A mainLoop is the part of a method that [Do] calls.
type mainLoop = func(context.Context, *Run) error

// Do runs a method's main loop on a problem. It returns an error only for bad input.
//
// The loop calls [Run.Begin], and then [Run.Visit] for each iterate. It ends by returning an
// error: one from Visit, [Stalled], [Infeasible] or [Unsuitable], or else a failure to
// evaluate. It is called again if a better start is found.
//
// The helpers describe the method: see [Iterative], [Factorizer] and [Projecting]. One that
// is a solvers.ModelBuilder makes the problem count as expensive. One that is a solvers.Meter
// has its work counted, as has the problem.
func Do(
	ctx context.Context,
	method string,
	problem solvers.Problem,
	settings solvers.Settings,
	loop func(context.Context, *Run) error,
	helpers ...any,
) (*solvers.Result, error) {
	r := &Run{
		Settings: settings,
		method:   method,
		began:    time.Now(),
		history:  history{highestObjective: math.Inf(-1), excursion: excursion{returnedTo: math.Inf(1)}},
	}
	if err := r.takeInput(problem, helpers); err != nil {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	defer r.direct.Close()
	r.baseline = r.work()

	if r.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.TimeLimit)
		defer cancel()
	}
	r.interruptFactorizations(ctx, helpers)
	ending := r.solve(ctx, loop)
	if IsUnsuitable(ending) {
		return nil, fmt.Errorf("%s: %w", method, ending)
	}
	return r.result(ctx, classify(ctx, ending)), nil
}

// solve moves the start within the bounds, and returns how the run from there ends.
func (r *Run) solve(ctx context.Context, loop mainLoop) error {
	if err := r.emptyBounds(); err != nil {
		return err
	}
	if err := r.Project(r.origin.x); err != nil {
		return err
	}
	if len(r.Start) == 0 {
		loop = evaluateOnly
	}
	return r.attempts(ctx, loop)
}

// evaluateOnly is the main loop of any method for a problem without variables. Its only
// point is optimal if it is feasible.
func evaluateOnly(ctx context.Context, r *Run) error {
	it, err := r.Begin(ctx)
	if err != nil {
		return err
	}
	it.Multipliers = make([]float64, len(it.C))
	if err := r.Visit(ctx, it); err != nil {
		return err
	}
	worst, violation := it.WorstConstraint()
	return Infeasible("there are no variables, and %s is violated by %.3g", r.ConstraintName(worst), violation)
}
