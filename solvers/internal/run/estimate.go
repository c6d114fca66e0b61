package run

import (
	"context"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// firstHessian returns the objective's, or nil if there is none to be had cheaply.
func (r *Run) firstHessian(at *Iterate) sparse.Operator {
	if own := r.origin.curvature; own != nil {
		if hessian, err := sparse.From(own); err == nil {
			return hessian
		}
	}
	kind, ok := r.checkedHessian()
	if at == nil || !ok {
		return nil
	}
	hessian, err := at.Hessian(kind, 1, make([]float64, len(at.C)))
	if err == nil {
		hessian, err = formedIfSmall(hessian)
	}
	if err != nil {
		return nil // the method meets the error itself, if it needs the Hessian
	}
	return hessian
}

// estimateUnits returns the units that suit the problem at its first iterate.
func (r *Run) estimateUnits(ctx context.Context, first *Iterate, hessian sparse.Operator) (scale.Estimate, error) {
	sample := scale.Sample{X: r.origin.x}
	if first != nil {
		jacobian, err := formedIfSmall(first.J)
		if err != nil {
			return scale.Estimate{}, err
		}
		sample.Objective, sample.Constraints = first.F, first.C
		sample.Gradient, sample.Jacobian, sample.Hessian = first.G, jacobian, hessian
	}
	estimate, blanks, err := r.fit(ctx, sample, nil)
	if err != nil || first == nil || r.own.frame.expensive || !isAssembled(sample.Jacobian) || !blanks {
		return estimate, err
	}
	return r.explore(ctx, first, sample, estimate)
}

// explore improves an estimate by the derivatives nearby. Those that vanish at the start, as
// the ones of x·y do at 0, show there. But they grow with the distance, which must therefore
// agree with the units that they imply. If no distance does, the first one stands.
func (r *Run) explore(ctx context.Context, first *Iterate, sample scale.Sample, estimate scale.Estimate) (scale.Estimate, error) {
	// A gap is the ratio of a unit to the distance, in powers of two. Each round makes up for
	// a share of it, which halves whenever that overshoots.
	const maxRounds, agreement, firstShare = 20, 5, 0.5
	distances := slices.Clone(estimate.Fitted.Variables)
	magnitudes := r.own.frame.magnitudes(first.X)
	gaps := make([]float64, len(distances))
	shares := slices.Repeat([]float64{firstShare}, len(distances))
	for round := range maxRounds {
		nearby, err := r.sampleNear(ctx, first, distances)
		if err != nil {
			break
		}
		next, _, err := r.fit(ctx, sample, &nearby)
		if err != nil {
			break
		}
		agreed, closing := true, false
		for j, unit := range next.Fitted.Variables {
			gap := math.Log2(unit / distances[j])
			if magnitudes[j] != 0 || math.Abs(gap) <= agreement {
				continue
			}
			overshot := gap*gaps[j] < 0
			if overshot {
				shares[j] /= 2
			}
			agreed = false
			closing = closing || gaps[j] == 0 || overshot || math.Abs(gap) < math.Abs(gaps[j])
			gaps[j] = gap
			distances[j] *= math.Exp2(shares[j] * gap)
		}
		if round == 0 || agreed {
			estimate = next
		}
		if !closing {
			break
		}
	}
	return estimate, ctx.Err()
}

// fit returns the estimate from the start and from any derivatives nearby, and reports
// whether it leaves a unit open.
func (r *Run) fit(ctx context.Context, start scale.Sample, nearby *scale.Sample) (scale.Estimate, bool, error) {
	const nearbyShare = 0.1
	estimator := r.newEstimator(start)
	err := estimator.Add(start)
	if err == nil && nearby != nil {
		err = estimator.AddDerivatives(*nearby, nearbyShare)
	}
	if err != nil {
		return scale.Estimate{}, false, err
	}
	estimate, err := estimator.Estimate(ctx)
	return estimate, estimator.HasBlanks(), err
}

// newEstimator returns one with the groups that a problem's derivatives allow.
func (r *Run) newEstimator(sample scale.Sample) *scale.Estimator {
	own := r.own.frame
	variables, constraints := own.groups, r.rowGroups
	// Products tell little of single entries, and an inner product or a projection
	// of the problem's own holds only if its variables keep their proportions.
	byProducts := !isAssembled(sample.Jacobian) || !isAssembled(sample.Hessian)
	primal, dual, _ := r.Spaces() // a method that uses them checks them
	if own.set != nil || primal.Gram != nil || variables.Trivial() && byProducts {
		variables = scale.OneGroup(len(variables.Of))
	}
	if dual.Gram != nil || constraints.Trivial() && !isAssembled(sample.Jacobian) {
		constraints = scale.OneGroup(len(constraints.Of))
	}
	estimator := scale.NewEstimator(variables, constraints, *r.own.Bounds, r.given)
	estimator.Reduced = own.expensive
	return estimator
}

// sampleNear returns the first derivatives at a generic point, a fraction of a unit from
// an iterate.
func (r *Run) sampleNear(ctx context.Context, it *Iterate, units []float64) (scale.Sample, error) {
	x := slices.Clone(it.X)
	for j, generic := range space.Probe(len(x)) {
		step := (0.2 + 0.1*generic) * units[j]
		if x[j]+step > r.own.Bounds.Upper[j] {
			step = -step
		}
		x[j] += step
	}
	nearby, err := r.own.Within(it)(ctx, x)
	if err == nil {
		err = nearby.Differentiate()
	}
	if err != nil {
		return scale.Sample{}, err
	}
	jacobian, err := formedIfSmall(nearby.J)
	return scale.Sample{X: nearby.X, Gradient: nearby.G, Jacobian: jacobian}, err
}

// preferredUnits returns the simplest units that are about as good as the fitted ones. A fit
// at the start is only good to an order of magnitude or two, and the proportions that a
// user chose often hold knowledge that it lacks.
func (r *Run) preferredUnits(estimate scale.Estimate, hessian sparse.Operator) scale.Units {
	const (
		// tolerableLoss is in powers of two, on average over all magnitudes.
		tolerableLoss = 5
		// A method without a factorized Hessian suffers from a single bad unit. If there are few
		// units, none may be further off than this, and the variables' must agree that well.
		furthest, widest = 1 << 12, 1 << 7
	)
	own, fitted := r.own.frame, estimate.Fitted
	given := slices.Concat([]float64{r.given.Objective}, r.given.Variables, r.given.Constraints)
	switch {
	case r.Units == solvers.OwnUnits || len(fitted.Variables) == 0:
		return own.units
	case r.Units == solvers.ScaledUnits || MaxNorm(given) > 0:
		return fitted
	}
	factorizes := hessian != nil && isAssembled(hessian) && !own.expensive && !r.iterative
	if !own.groups.Trivial() || !factorizes && len(fitted.Variables) <= limits.DenseVariables {
		spread := slices.Max(fitted.Variables) / slices.Min(fitted.Variables)
		if fitted.Ratio(own.units) > furthest || spread > widest {
			return fitted
		}
		return own.units
	}
	switch {
	case estimate.OwnLoss <= tolerableLoss:
		return own.units
	case estimate.UniformLoss <= tolerableLoss/2 && len(fitted.Variables) > limits.DenseVariables:
		return estimate.Uniform
	}
	return fitted
}
