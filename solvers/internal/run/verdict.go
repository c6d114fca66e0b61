package run

import (
	"context"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
)

// Small residuals do not prove a point right: where the problem is flat in some direction,
// the optimum may still be far off. So Newton's step has to confirm it, and no negative
// curvature may lead away from it.
//
// There are two ways to the status optimal: verdict, for an iterate that meets the tolerances,
// and finalVerdict, for one at which the method is stuck. Both lead through grant. Each of the
// three returns a stop, a restart, or nil for no decision. A check that cannot be computed
// counts as failed.

// noTest is the test that a point has passed if it has passed none.
const noTest solvers.Test = ""

// An optimum is an iterate with the test that it has passed.
type optimum struct {
	record
	test solvers.Test
	// visit is the one at which it was found.
	visit int
}

// verdict checks an iterate that meets the first-order conditions.
func (r *Run) verdict(ctx context.Context, candidate record) error {
	if r.frame.subproblem || len(candidate.X) == 0 {
		return r.optimal(optimum{record: candidate, test: solvers.StepTest})
	}
	if r.postponesCheck(candidate) || r.hasEscaped(candidate.Iterate, candidate.Errors.Violation) {
		return nil
	}
	r.lastCheck = r.visits

	p, test := r.confirmMeasured(ctx, candidate)
	switch {
	case p == nil: // the next iterate may have better derivatives
		return nil
	case r.isInconsistent(ctx, p):
		return r.infeasibleAt(p.it)
	case test == noTest:
		r.tightenGoal(candidate.Optimality, p.length())
		return nil
	}
	return r.grant(ctx, p, test)
}

// These are the most visits from one check of a large problem to the next. The longer wait is
// for an expensive problem or an iterative method.
const (
	shortWait = 2
	longWait  = 10
)

// postponesCheck reports whether to skip the check of a candidate. That of a large problem
// costs as much as an iteration, so after a refusal it waits a while for the goal to be met.
func (r *Run) postponesCheck(candidate record) bool {
	wait := shortWait
	if r.iterative || r.frame.expensive {
		wait = longWait
	}
	large := len(candidate.X) > limits.DenseVariables || r.frame.expensive
	return large && candidate.Optimality > r.Goal && r.visits < r.lastCheck+wait
}

const (
	// After a refusal, the goal is a share of the optimality that was reached, within these
	// limits. So it always asks for a clear improvement, and never for more than two digits.
	minGoalShare = 0.01
	maxGoalShare = 0.3
	// maxGoalCut limits the fall of the goal where that optimality was far below it already.
	maxGoalCut = 1e-3
	// minGoal keeps the goal from 0, however many refusals there are.
	minGoal = 0x1p-70
)

// tightenGoal lowers the goal after a refusal, given the candidate's optimality and the length
// of its Newton step. The step shrinks about as the residuals do, so those must fall by the
// factor by which it is too long.
func (r *Run) tightenGoal(optimality, stepLength float64) {
	share := min(max(r.shortStep()/stepLength, minGoalShare), maxGoalShare)
	r.Goal = max(share*min(r.Goal, optimality), maxGoalCut*r.Goal, minGoal)
}

// finalVerdict checks an iterate from which the method finds no way on. Its errors may have
// looked large only because its curvature was not known, as at a start that is already optimal.
// Or it may be as good as rounding errors allow.
func (r *Run) finalVerdict(ctx context.Context, candidate record) error {
	if !r.countsAsFeasible(candidate.Iterate, candidate.Errors.Violation) {
		return nil
	}
	p := r.finalPrediction(ctx, candidate.Iterate)
	if p == nil {
		return nil
	}
	if r.isInconsistent(ctx, p) {
		return r.infeasibleAt(p.it)
	}
	if test := r.testByLength(p); test != noTest {
		return r.grant(ctx, p, test)
	}
	if r.isAtPrecisionLimit(p) {
		return r.grant(ctx, p, solvers.PrecisionTest)
	}
	return nil
}

// finalPrediction returns the prediction that finalVerdict judges, or nil after an error. A
// method that must lower the objective cannot take a step whose gain is lost in noise. So if
// one short Newton step meets the tolerances, it is taken here.
func (r *Run) finalPrediction(ctx context.Context, it *Iterate) *prediction {
	p, err := r.predictWithOwnCurvature(ctx, it)
	if err != nil {
		return nil
	}
	needsShortStep := !r.meetsTolerances(p.Errors) && p.length() <= r.shortStep()
	if !needsShortStep {
		return p
	}
	next := r.takeStep(ctx, p)
	if next.Iterate == nil || !r.meetsTolerances(next.Errors) {
		return p
	}
	p, err = r.predictWithOwnCurvature(ctx, next.Iterate)
	if err != nil {
		return nil
	}
	return p
}

// grant ends the run as optimal, at a point that has passed a test, unless one of the
// remaining checks speaks against it.
func (r *Run) grant(ctx context.Context, p *prediction, test solvers.Test) error {
	if r.hessianRefutesGuess(p) {
		return restartFrom(origin{x: p.it.ownX()})
	}
	if r.hidesSlope(p) || r.hasRunOff(p) {
		r.tightenGoal(p.Optimality, 1)
		return nil
	}
	// The test means little if it was made against typical sizes that are far too large.
	if r.typicalSizesAreWrong() || r.typicalSizesHideViolation(p) {
		r.refitted = true
		return restartFrom(origin{x: p.it.ownX()})
	}
	if p.shrinkTypicalSizes() {
		p, test = r.confirm(ctx, p.it)
		if test == noTest {
			return nil
		}
	}
	p, test = r.resolveSmallVariables(ctx, p, test)
	if p == nil {
		return nil
	}

	if lower := r.tryLongStep(ctx, p); lower != nil {
		return restartFrom(origin{x: lower.ownX(), multipliers: p.it.ownMultipliers()})
	}

	// A stationary point need not be a minimum.
	lower, err := r.leaveSaddle(ctx, p)
	if err != nil {
		return nil //nolint:nilerr // the next iterate may have better derivatives
	}
	if lower != nil {
		return restartFrom(origin{x: lower.ownX(), multipliers: p.it.ownMultipliers(), frame: r.frame})
	}
	next, err := r.stepOffPlateau(ctx, p, test)
	if err != nil {
		return nil //nolint:nilerr // the run ends as interrupted
	}
	if next != nil {
		return restartFrom(origin{x: next.ownX()})
	}

	found := optimum{record: r.polish(ctx, p), test: test, visit: r.visits}
	if !r.stepsAreExpensive(p) {
		found.record = r.polishLevel(ctx, found.record)
	}
	if test == solvers.PrecisionTest && found.slopesRefutePrecision() {
		return nil
	}
	if !r.isFeasibleWithoutTypicalSizes(found.Iterate) {
		r.frame.absolute = true
		return nil
	}

	// The point is optimal in any units. But users also expect small residuals in their own, so
	// the method gets a few more iterations for those.
	if !found.isFeasibleInOwnUnits() {
		r.frame.absolute = true
		r.keepProvisional(found)
		return nil
	}
	if test == solvers.GainTest && !r.stepsAreExpensive(p) && !found.isStationaryInOwnUnits(r.Tol) {
		r.keepProvisional(found)
		return nil
	}
	return r.optimal(found)
}

// keepProvisional keeps an optimum while the method goes on. The iterations for that count
// from the first such optimum.
func (r *Run) keepProvisional(found optimum) {
	if r.provisional.Iterate != nil {
		found.visit = r.provisional.visit
	}
	r.provisional = found
}

// optimal ends the run with an optimum as its result.
func (r *Run) optimal(found optimum) error {
	if r.plateau.Iterate != nil && r.plateau.ownObjective() <= found.ownObjective() {
		found = r.plateau
	}
	r.best = found.record
	reason := optimalReason(found.test)
	if variables, _ := r.Problem.Dims(); variables == 0 {
		reason = "there is nothing to choose, and any equations and constraints hold"
	}
	return &stop{status: solvers.Optimal, reason: reason, test: found.test}
}

// optimalReason says in words what passing a test means.
func optimalReason(test solvers.Test) string {
	switch test {
	case solvers.StepTest:
		return "the first-order conditions hold, and Newton's step would hardly change a variable"
	case solvers.GainTest:
		return "the first-order conditions hold, and Newton's step would hardly lower the objective"
	}
	return "the first-order conditions hold, no step makes progress, and Newton's would gain little"
}
