package run

import (
	"context"

	"github.com/saddle-opt/saddle/internal/base/limits"
)

// This file improves a point that has passed a test, by steps that are too short to need another.

const (
	// polishedOptimality is so near the rounding error that no further step pays.
	polishedOptimality = 1e-13
	// A Newton step converges well if it divides the optimality by fastReduction. If it does not,
	// the next one has valleyDamping, as a share of the typical curvature.
	fastReduction = 1000
	valleyDamping = 1e-6
)

// polish returns the iterate, or the end of Newton's step if that has smaller errors. The step
// is computed already, and usually squares them. A small problem gets a second one. That is
// damped if the first ran along a curved valley, so that it leads to the valley's floor.
func (r *Run) polish(ctx context.Context, p *prediction) record {
	best := record{Iterate: p.it, firstOrder: p.firstOrder, Errors: p.Errors}
	if r.frame.expensive {
		return best
	}
	best = r.stepIfBetter(ctx, p, best)
	if best.Optimality <= polishedOptimality || len(p.it.X) > limits.DenseVariables {
		return best
	}
	var damping float64
	if best.Optimality > p.Optimality/fastReduction {
		damping = valleyDamping
	}
	second, err := r.predict(ctx, best.Iterate, damping)
	if err != nil {
		return best
	}
	return r.stepIfBetter(ctx, second, best)
}

// stepIfBetter returns the end of Newton's step if that is feasible, and its optimality is no
// worse than that of best or is negligible. Otherwise it returns best.
func (r *Run) stepIfBetter(ctx context.Context, p *prediction, best record) record {
	allowed := max(best.Optimality, min(polishedOptimality, r.Tol))
	next := r.takeStep(ctx, p)
	if next.Iterate == nil || !next.Within(r.FeasibilityTol, allowed) {
		return best
	}
	// Those errors are relative to the curvature before the step, which huge multipliers inflate. Where the step
	// cancels these, it leaves their rounding error, and only the curvature after it shows that.
	if MaxNorm(p.it.Multipliers) > collapse*max(1, MaxNorm(next.Multipliers)) {
		after, err := r.predictWithOwnCurvature(ctx, next.Iterate)
		if err != nil || !after.Within(r.FeasibilityTol, allowed) {
			return best
		}
	}
	return next
}

// Multipliers collapse in a step that divides the largest by more than this.
const collapse = 10

// [Run.polishLevel] takes up to maxLevelSteps, while ∇L is above levelAllowance times the tolerance.
const (
	maxLevelSteps  = 3
	levelAllowance = 100
)

// polishLevel returns a point with about the same violation, and with a small ∇L in the problem's own units.
//
// Where constraints are degenerate, the multipliers grow without limit as the violation falls. A step that lowers it, however
// short, then changes ∇L by much. Newton's steps that keep the violation converge as usual.
func (r *Run) polishLevel(ctx context.Context, best record) record {
	for range maxLevelSteps {
		if len(best.C) == 0 || best.isStationaryInOwnUnits(levelAllowance*r.Tol) {
			break
		}
		p, err := r.predict(ctx, best.Iterate, undamped)
		if err != nil {
			break
		}
		p.step, p.multiplierStep, err = p.solver.Step(ctx, p.residuals, make([]float64, len(best.C)))
		if err != nil || p.confine() != nil || p.length() > r.shortStep() {
			break
		}
		next := r.stepIfBetter(ctx, p, best)
		if next.Iterate == best.Iterate {
			break
		}
		best = next
	}
	return best
}
