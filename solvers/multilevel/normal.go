package multilevel

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
)

const (
	// normalShare is αⁿ, the share of the radius that the quasi-normal step may take.
	normalShare = 0.8
	// maxNormalSteps is i_max. It is ample for Gauss-Newton steps that converge at all.
	maxNormalSteps = 30
	// Within 1/boundaryFraction of its radius from the boundary, the step has no room left.
	boundaryFraction = 100
	// normalAcceptRatio is ηⁿ. The thesis asks it of the first Gauss-Newton step, and of later
	// ones only that ‖c‖ does not rise.
	normalAcceptRatio = 0.1
	// The radius of the Gauss-Newton steps grows by normalGrowth after one that is accepted,
	// and is normalShrink times the length of one that is not.
	normalGrowth = 2
	normalShrink = 0.25
)

// normalStep is Algorithm 3.6.1, trust-region Gauss-Newton steps on the model's ‖c‖². It returns
// the last iterate, which is within the radius of the origin. If a linear solve or a product
// fails, what was gained so far stands.
func (l *level) normalStep(ctx context.Context, radius float64) (*run.Iterate, error) {
	it := l.origin
	innerRadius := radius
	for range maxNormalSteps {
		room := radius - l.x.Norm(it.Moved(-1, l.origin.X))
		if run.MaxNorm(it.C) <= l.feasibilityTol || room <= radius/boundaryFraction {
			break
		}
		step, predicted, err := l.gaussNewtonStep(ctx, it, min(innerRadius, room))
		if err != nil || !(predicted > 0) {
			break
		}

		next, err := l.evaluator.At(ctx, it.Moved(1, step), it)
		accepted := err == nil && l.infeasibility(it.C)-l.infeasibility(next.C) >= normalAcceptRatio*predicted // (3.70)
		if accepted && next.Differentiate() == nil {
			it = next
			innerRadius *= normalGrowth
		} else {
			innerRadius = normalShrink * l.x.Norm(step)
		}
	}
	return it, ctx.Err()
}

// gaussNewtonStep returns a dogleg step z on ‖c + Az‖² within a radius, and the decrease in that.
func (l *level) gaussNewtonStep(
	ctx context.Context, it *run.Iterate, radius float64,
) (step []float64, predicted float64, err error) {
	fromCauchy := func(cauchy, linearized []float64) ([]float64, error) {
		rest, _, err := l.solveAugmented(ctx, it, l.x.Dual(cauchy), linearized)
		return rest, err
	}
	step, err = space.Dogleg(l.x, l.y, it.J, it.C, radius, fromCauchy)
	if err != nil {
		return nil, 0, err
	}
	linearized := make([]float64, len(it.C))
	if err := it.J.Apply(linearized, step); err != nil {
		return nil, 0, err
	}
	floats.Add(linearized, it.C)
	return step, l.infeasibility(it.C) - l.infeasibility(linearized), nil
}
