package ipopt

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
)

// A Run is the solution of one model under its options.
type Run struct {
	*Options
	log *log
	// caveats say how the problem that is solved, or its tolerance, differs from what the model suggests.
	caveats []string
	// isAcceptable is whether an optimum meets only the acceptable tolerances.
	isAcceptable bool
}

// Start begins the log of a run on the model STUB.nl. The version is Saddle's. The run must be closed.
func Start(o *Options, stub, version string, console io.Writer) (*Run, error) {
	l, err := openLog(o, stub, console)
	if err != nil {
		return nil, err
	}
	l.begin(version)
	return &Run{Options: o, log: l}, nil
}

// Close ends the log, and returns the first error in writing its file.
func (r *Run) Close() error { return r.log.close() }

// ShowsProgress reports whether Saddle's own table of iterations is wanted.
func (r *Run) ShowsProgress() bool { return !r.asIpopt && !r.isSilent && r.printLevel > 0 }

// Solution returns how to write the .sol file for the result.
func (r *Run) Solution(result *solvers.Result) ampl.SolutionOptions {
	options := ampl.SolutionOptions{Acceptable: r.isAcceptable}
	if r.asIpopt {
		options.Headline = Version("Saddle") + ": " + headline(result.Status, r.isAcceptable)
	}
	return options
}

// Caveats returns what the user must know before trusting the result.
func (r *Run) Caveats() []string { return r.caveats }

func (r *Run) caveat(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	r.caveats = append(r.caveats, text)
	r.log.note("warning: " + text)
}

// Around returns a minimizer that honours the options, and writes the log.
func (r *Run) Around(minimize job.Minimizer) job.Minimizer {
	minimize = withObjectiveFactor(minimize, math.Abs(r.objectiveFactor))
	return func(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
		r.adjust(&settings)
		s := &search{Run: r, minimize: minimize, problem: problem, settings: settings, lastObjective: math.NaN()}
		if r.has("nlp_lower_bound_inf", "nlp_upper_bound_inf") {
			s.drop()
		}
		unrelaxed := s.problem
		if r.boundRelaxFactor > 0 {
			s.relax(r.boundRelaxFactor)
		}
		if r.scalesByGradients() {
			s.problem = r.gradients.apply(ctx, s.problem)
		}
		r.log.sizes(s.problem)
		result, err := s.solve(ctx)
		if err != nil {
			return nil, err
		}
		r.conclude(result, s.problem, unrelaxed)
		return result, nil
	}
}

// conclude ends the log, and gives the result its caveats.
func (r *Run) conclude(result *solvers.Result, solved, unrelaxed solvers.Problem) {
	if len(r.caveats) > 0 { // They come first, since a long reason is cut short.
		result.Reason = strings.Join(r.caveats, "; ") + "; " + result.Reason
	}
	if r.log.has(summaryLevel) {
		beyondBounds := floats.Distance(result.X, projection(unrelaxed, result.X), math.Inf(1))
		r.log.summary(result, errorsOf(solved, result), beyondBounds, r.isAcceptable)
	}
	if r.honorsOriginalBounds {
		result.X = projection(unrelaxed, result.X)
	}
}

// leastFeasibilityTol is safely above rounding errors, which a method would otherwise report as infeasibility.
const leastFeasibilityTol = 1e-12

// adjust puts the options into the settings. Where those have a value from one of Saddle's own, that stands.
func (r *Run) adjust(settings *solvers.Settings) {
	settings.Tol = r.tol
	if r.has("constr_viol_tol") {
		// In Ipopt, tol limits the violation too, so a loose constr_viol_tol alone admits no more.
		loosest := limits.DefaultFeasibilityTol
		if r.has("tol") {
			loosest = max(loosest, r.tol)
		}
		tol := min(max(r.desired.violation, leastFeasibilityTol), loosest)
		settings.FeasibilityTol = cmp.Or(settings.FeasibilityTol, tol)
	}
	settings.FeasibilityTol = cmp.Or(settings.FeasibilityTol, limits.DefaultFeasibilityTol)
	if settings.Tol > limits.DefaultTol {
		r.caveat("the loose tolerance %g", settings.Tol)
	}
	if settings.FeasibilityTol > limits.DefaultTol {
		r.caveat("the loose feasibility tolerance %g", settings.FeasibilityTol)
	}

	hessian := solvers.Hessian(r.hessian)
	if r.hessian == limitedMemory {
		hessian = solvers.BFGS
	}
	settings.Hessian = cmp.Or(settings.Hessian, hessian)
	if r.scalingMethod == noScaling {
		settings.Units = cmp.Or(settings.Units, solvers.OwnUnits)
	}
}
