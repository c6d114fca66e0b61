package run

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// Small residuals do not prove a point right: where the problem is flat in some direction,
// the optimum may still be far off. So Newton's step has to confirm it, and no negative
// curvature may lead away from it. docs/optimality.md has the formulas.

var reasons = map[solvers.Test]string{
	solvers.StepTest:      "the first-order conditions hold, and Newton's step would hardly change a variable",
	solvers.GainTest:      "the first-order conditions hold, and Newton's step would hardly lower the objective",
	solvers.PrecisionTest: "the first-order conditions hold, no step makes progress, and Newton's would gain little",
}

// An optimum is an iterate with the test that it has passed.
type optimum struct {
	record
	test solvers.Test
	// visit is the one at which it was found.
	visit int
}

// verdict checks an iterate that meets the first-order conditions. It returns the stop that
// it has earned, a restart from below a saddle point, or nil to go on.
func (r *Run) verdict(ctx context.Context, candidate record) error {
	if r.frame.subproblem || len(candidate.X) == 0 {
		return r.optimal(optimum{record: candidate, test: solvers.StepTest})
	}
	// A check of a large problem costs as much as an iteration, so after a refusal it waits
	// for smaller errors.
	longestWait := 10
	if !r.iterative && !r.frame.expensive {
		longestWait = 2
	}
	large := len(candidate.X) > limits.DenseVariables || r.frame.expensive
	if large && candidate.Optimality > r.Goal && r.visits < r.lastCheck+longestWait {
		return nil
	}
	r.lastCheck = r.visits
	p, test := r.confirm(ctx, candidate.Iterate)
	switch {
	case p == nil: // the next iterate may have better derivatives
		return nil
	case r.contradicts(ctx, p):
		return r.infeasibleAt(p.it)
	case test == "":
		// The step shrinks about as the residuals do.
		shortfall := min(max(r.shortStep()/p.length(), 0.01), 0.3)
		r.Goal = max(shortfall*min(r.Goal, candidate.Optimality), 1e-3*r.Goal, 0x1p-70)
		return nil
	}
	return r.grant(ctx, p, test)
}

// confirm returns the test that an iterate passes, if any, or nil if it cannot be checked.
// Where steps are cheap it takes a few that are too long to pass, while they converge fast.
// They reach the bounds that an interior method only approaches.
func (r *Run) confirm(ctx context.Context, it *Iterate) (*prediction, solvers.Test) {
	const maxSteps, longest, contraction = 3, 1e-3, 0.25
	previous := math.Inf(1)
	for steps := 0; ; steps++ {
		p, err := r.predict(ctx, it, 0)
		if err != nil {
			return nil, ""
		}
		if test := r.passes(p); test != "" {
			return p, test
		}
		if p.seeksFeasibility() && p.it.traceViolation() <= r.FeasibilityTol && !r.mendsViolation(ctx, p) {
			return p, solvers.GainTest
		}
		// Where minima are singular or not isolated, the steps do not shrink fast, and only the
		// gain can tell.
		var fallback solvers.Test
		if r.gainsNothing(p) {
			fallback = solvers.GainTest
		}
		length := p.lengthBySizes()
		if steps == maxSteps || length > contraction*previous || length > longest && fallback == "" || r.isDear(p) {
			return p, fallback
		}
		next := r.stepFrom(ctx, p)
		if next.Iterate == nil || !next.Within(r.FeasibilityTol, r.Tol) {
			return p, fallback
		}
		it, previous = next.Iterate, length
	}
}

// mendsViolation reports whether Newton's step halves the infeasibility. At a root that is
// singular, or not isolated, it may be long and yet do nothing.
func (r *Run) mendsViolation(ctx context.Context, p *prediction) bool {
	next := r.stepFrom(ctx, p)
	return next.Iterate != nil && next.infeasibility() < p.it.infeasibility()/2
}

// isDear reports whether another Newton step would cost more than a factorization.
func (r *Run) isDear(p *prediction) bool { return r.frame.expensive || p.solver.Direct == nil }

// shortStep returns the relative step that changes an objective by well under the
// tolerance, since that change goes with its square.
func (r *Run) shortStep() float64 { return 0.1 * math.Sqrt(r.Tol) }

// passes returns the test that Newton's step passes by its length, or nothing.
func (r *Run) passes(p *prediction) solvers.Test {
	if !p.Within(r.FeasibilityTol, r.Tol) {
		return ""
	}
	length := p.length()
	if length <= r.Tol {
		return solvers.StepTest
	}
	// Where steps are dear, a short one is enough if it changes the objective little.
	little := r.Tol * max(r.shortStep()*p.level, min(math.Abs(p.it.F), r.descent(p.it)))
	if r.isDear(p) && length <= r.shortStep() && p.gain+p.price <= little && p.it.traceViolation() <= r.Tol {
		return solvers.GainTest
	}
	return ""
}

// gainsNothing reports whether the objective has settled, however long the step is. The gain
// must be tiny both beside the objective's terms, which a constant does not change, and beside
// its value, which a heavy weight on a vanishing term does not.
func (r *Run) gainsNothing(p *prediction) bool {
	if !p.Within(r.FeasibilityTol, r.Tol) || p.seeksFeasibility() {
		return false
	}
	f := p.it.frame
	zero := vanishing * f.typical.Objective
	value := math.Abs(p.it.F) + 1e2*r.Tol*r.descent(p.it)
	allowed := min(r.Tol*r.Tol*p.total, 1e-2*r.Tol*value)
	// Without further steps to rely on, only rounding error is allowed for.
	if r.isDear(p) {
		allowed = min(allowed, 0x1p-60*p.level)
	}
	// In a very stiff problem the shift of the Hessian damps the step, but not the method's.
	settled := math.Abs(r.fall)/f.units.Objective <= r.Tol*value
	return (p.gain <= allowed && settled || p.gain <= zero) &&
		p.price <= r.Tol*p.level+zero && p.it.traceViolation() <= r.Tol
}

// lastVerdict checks an iterate from which the method finds no way on. Its curvature may
// not be known yet, as at a start that is already optimal. And it may be as good as
// rounding errors allow, which is enough if the first-order conditions hold and
// little is left to gain.
func (r *Run) lastVerdict(ctx context.Context, candidate record) error {
	it := candidate.Iterate
	if candidate.Errors.Violation > r.FeasibilityTol {
		return nil
	}
	p, err := r.predictAfresh(ctx, it)
	if err != nil {
		return nil //nolint:nilerr // the method's own finding stands
	}
	// A method that must lower the objective cannot take a step whose gain is lost in noise.
	if !p.Within(r.FeasibilityTol, r.Tol) && p.length() <= r.shortStep() {
		if next := r.stepFrom(ctx, p); next.Iterate != nil && next.Within(r.FeasibilityTol, r.Tol) {
			it = next.Iterate
			if p, err = r.predictAfresh(ctx, it); err != nil {
				return nil //nolint:nilerr // as above
			}
		}
	}
	if r.contradicts(ctx, p) {
		return r.infeasibleAt(it)
	}
	if test := r.passes(p); test != "" {
		return r.grant(ctx, p, test)
	}
	value, descent := math.Abs(it.F), r.descent(it)
	noise := max(0x1p-50*(p.level+value), vanishing*it.frame.typical.Objective)
	little := max(noise, r.Tol*min(value, descent), r.Tol*r.Tol*descent)
	if p.Within(r.FeasibilityTol, r.Tol) && (p.length() <= r.shortStep() || p.gain <= little || r.gainsNothing(p)) {
		return r.grant(ctx, p, solvers.PrecisionTest)
	}
	return nil
}

// contradicts reports whether linear constraints are violated, within the tolerance of their
// large terms but beyond the rounding error, and no step can mend that. That is how a
// contradiction looks from far away.
func (r *Run) contradicts(ctx context.Context, p *prediction) bool {
	const trueRounding = 0x1p-51
	it := p.it
	left := make([]float64, len(it.C))
	if p.solver.Direct == nil || it.ownViolation() <= r.FeasibilityTol || it.J.Apply(left, p.step[:len(it.X)]) != nil {
		return false
	}
	before := MaxNorm(scale.Over(it.Excess(it.C), p.rowTerms))
	for i, c := range it.C {
		tolerance := max(r.FeasibilityTol/it.frame.units.Constraints[i], max(trueRounding, before/10)*p.rowTerms[i])
		left[i] = it.excess(i, c+left[i])
		if math.Abs(left[i]) <= tolerance {
			left[i] = 0
		}
	}
	if MaxNorm(left) == 0 || !isDependence(it.J, p.multipliers) {
		return false
	}
	hessian, err := r.secondDerivatives(ctx, it, 0, left)
	matrix, assembled := hessian.(*sparse.CSR)
	return err == nil && assembled && MaxNorm(matrix.Values()) == 0
}

// isDependence reports whether a combination of a matrix's rows cancels. The multipliers of
// equations that contradict each other are such a one, as in Farkas's lemma.
func isDependence(a sparse.Operator, weights []float64) bool {
	terms, err := quadratic.ColumnSums(a, weights)
	sums := make([]float64, len(terms))
	if err != nil || a.ApplyTrans(sums, weights) != nil {
		return false
	}
	return MaxNorm(sums) < 1e-6*MaxNorm(terms)
}

// grant ends the run as optimal, unless negative curvature leads further down.
func (r *Run) grant(ctx context.Context, p *prediction, test solvers.Test) error {
	if r.isInFalseUnits() {
		r.refitted = true
		return &restart{origin{x: p.it.OwnX()}}
	}
	if p.shrinkTypicalSizes() {
		if p, test = r.confirm(ctx, p.it); test == "" {
			return nil
		}
	}
	p, test = r.resolve(ctx, p, test)
	if p == nil {
		return nil
	}
	lower, err := r.leaveSaddle(ctx, p)
	if err != nil {
		return nil //nolint:nilerr // the next iterate may have better derivatives
	}
	if lower != nil {
		return &restart{origin{x: lower.OwnX(), multipliers: p.it.ownMultipliers(), keep: r.frame}}
	}
	if lower := r.leavePlateau(ctx, p); lower != nil {
		return &restart{origin{x: lower.OwnX()}}
	}
	found := optimum{record: r.polished(ctx, p), test: test, visit: r.visits}
	if !r.isFeasibleAlone(found.Iterate) {
		r.frame.absolute = true
		return nil
	}
	feasible := found.isPlainlyFeasible()
	if feasible && (test != solvers.GainTest || r.isDear(p) || found.isPlainlyStationary(r.Tol)) {
		return r.optimal(found)
	}
	// The point is optimal in any units. Users expect small plain residuals as well, so
	// the method gets a few more iterations for those.
	if !feasible {
		r.frame.absolute = true
	}
	if r.reserve.Iterate != nil {
		found.visit = r.reserve.visit
	}
	r.reserve = found
	return nil
}

// polished returns the iterate, or the end of Newton's step if that has smaller errors. The
// step is paid for, and usually squares them. A small problem gets a second one. That is
// damped if the first ran along a curved valley, so that it reaches the floor.
func (r *Run) polished(ctx context.Context, p *prediction) record {
	const enough = 1e-13
	best := record{p.it, p.balance, p.Errors}
	try := func(p *prediction) {
		next := r.stepFrom(ctx, p)
		if next.Iterate != nil && next.Within(r.FeasibilityTol, max(best.Optimality, min(enough, r.Tol))) {
			best = next
		}
	}
	if r.frame.expensive {
		return best
	}
	try(p)
	if best.Optimality <= enough || len(p.it.X) > limits.DenseVariables {
		return best
	}
	var damping float64
	if best.Optimality > p.Optimality/1000 {
		damping = 1e-6
	}
	if second, err := r.predict(ctx, best.Iterate, damping); err == nil {
		try(second)
	}
	return best
}

func (r *Run) optimal(found optimum) error {
	r.best = found.record
	return &stop{status: solvers.Optimal, reason: reasons[found.test], test: found.test}
}
