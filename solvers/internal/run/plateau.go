package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
)

// This file has the trial steps along variables whose derivatives show nothing.

// Nothing tells how wide a plateau is. So its trial steps grow fast, by plateauGrowth, up to
// longestPlateauStep times the sizes.
const (
	plateauGrowth      = 16
	longestPlateauStep = 1e12
)

// stepOffPlateau returns a point from which to start again, or nil if one that has passed a test should stand.
func (r *Run) stepOffPlateau(ctx context.Context, p *prediction, test solvers.Test) (*Iterate, error) {
	if !p.it.frame.expensive {
		return r.leavePlateau(ctx, p), nil
	}
	next, err := r.leaveExpensivePlateau(ctx, p.it, p.firstOrder)
	if next != nil && next.F > p.it.F {
		r.plateau = optimum{record: record{Iterate: p.it, firstOrder: p.firstOrder, Errors: p.Errors}, test: test}
	}
	return next, err
}

// leavePlateau returns a lower point along the variables that have no first or second
// derivatives at all, as in −x⁴ at 0, or nil.
func (r *Run) leavePlateau(ctx context.Context, p *prediction) *Iterate {
	it := p.it
	onlySolvesConstraints := p.seeksFeasibility() && len(it.C) > 0
	if onlySolvesConstraints {
		return nil
	}
	direction := make([]float64, len(it.X))
	for j, size := range it.frame.sizes(it.X) {
		if p.slopes[j] == 0 && p.curvature[j] == 0 && !it.isFixed(j) {
			direction[j] = size
		}
	}
	if MaxNorm(direction) == 0 {
		return nil
	}
	noise := r.Tol * (math.Abs(it.F) + p.level)
	for _, sign := range []float64{1, -1} {
		for alpha := it.shortestTrial(); alpha <= longestPlateauStep; alpha *= plateauGrowth {
			trial, err := r.Within(it)(ctx, it.Moved(sign*alpha, direction))
			if err != nil || trial.F > it.F+noise || trial.infeasibility() > it.infeasibility() {
				break // the plateau ends in a rise on this side
			}
			if trial.F < it.F-noise && trial.Differentiate() == nil {
				return trial
			}
		}
	}
	return nil
}

// stateRoundoff is the relative change in a value that the error of a state solve cannot explain.
const stateRoundoff = 1e-10

// leaveExpensivePlateau is leavePlateau in a few solves. The error is that of an interruption, after which
// the trials prove nothing.
//
// If a whole field has neither slope nor curvature, nothing speaks for its values at all. They are then left even
// for a higher point, once in a run: an empty mechanism gets worse by any uniform density, and better by the right one.
func (r *Run) leaveExpensivePlateau(ctx context.Context, it *Iterate, c *firstOrder) (*Iterate, error) {
	noise := r.Tol * (math.Abs(it.F) + c.level)
	direction, hasBlankField := it.flatVariables(c, r.Tol, r.TotalDecrease(it) > noise)
	if MaxNorm(direction) == 0 {
		return nil, nil
	}
	mayRise := hasBlankField && !r.leftPlateau
	for _, sign := range []float64{1, -1} {
		trial := r.feasibleTrial(ctx, it, it.Moved(sign*longestTrial, direction))
		if trial != nil && (mayRise || trial.F < it.F-noise) && trial.Differentiate() == nil {
			r.leftPlateau = true
			return trial, nil
		}
	}
	return nil, ctx.Err()
}

// maxPlateauTrials bounds the solves in one direction.
const maxPlateauTrials = 5

// feasibleTrial returns a point on the way from an iterate to a target that is no less feasible, and has another
// objective, or nil. It bisects between steps that change nothing and ones that go too far.
func (r *Run) feasibleTrial(ctx context.Context, it *Iterate, target []float64) *Iterate {
	if r.Project(target) != nil {
		return nil
	}
	step := floats.SubTo(target, target, it.X)
	short, long := 0.0, it.linearizedRoom(step)
	if long*MaxNorm(step) == 0 {
		return nil
	}
	alpha := long
	for trials := 0; trials < maxPlateauTrials && short < long; trials++ {
		// The state there is nothing like that of an empty layout, which would be a poor guess.
		trial, err := r.Within(nil)(ctx, it.Moved(alpha, step))
		switch {
		case err != nil || trial.infeasibility() > it.infeasibility():
			long = alpha
		case math.Abs(trial.F-it.F) > stateRoundoff*math.Abs(it.F):
			return trial
		default:
			short = alpha
		}
		alpha = (short + long) / 2
	}
	return nil
}

// roomUsed is the share of the distance to a constraint's bound that a trial step may cover.
const roomUsed = 0.9

// linearizedRoom returns the share of a step, up to 1, that keeps to the linearized constraints which hold.
func (it *Iterate) linearizedRoom(step []float64) float64 {
	changes := make([]float64, len(it.C))
	if it.J.Apply(changes, step) != nil {
		return 0
	}
	share := 1.0
	for i, change := range changes {
		lower, upper := it.rowBounds(i)
		if room := room(it.C[i], lower, upper, -change, 0); room > 0 {
			share = min(share, roomUsed*room/math.Abs(change))
		}
	}
	return share
}

// maxPlateauRange is the distance between bounds, in sizes of the variable, beyond which they say nothing of it.
const maxPlateauRange = 100

// flatVariables returns the range or else the size of those that have next to no slope, and 0 for the others. They
// count at 0 or at a bound, where a power of them vanishes, as that of a density does in an empty layout. Before any
// descent they may have curvature there, since that of a regularization does not hold back a uniform change. Without
// curvature they then count anywhere. A field is blank if all its values count, and have no curvature.
func (it *Iterate) flatVariables(c *firstOrder, tol float64, hasDescended bool) (sizes []float64, hasBlankField bool) {
	negligible := tol * tol * (math.Abs(it.F) + c.level) / float64(len(it.X))
	sizes = it.frame.sizes(it.X)
	matters := make([]bool, len(it.frame.groups.Sizes)) // whether some variable keeps a field from being blank
	for j, size := range sizes {
		lower, upper := it.variableBounds(j)
		isAtEnd := it.X[j] == 0 || min(it.X[j]-lower, upper-it.X[j]) <= tol*size
		hasCurvature := c.curvature[j]*size > negligible
		isFlat := c.slopes[j]*size <= negligible && (isAtEnd || !hasDescended && !hasCurvature)
		if upper-lower <= maxPlateauRange*size {
			sizes[j] = upper - lower
		}
		if !isFlat || hasCurvature && hasDescended || it.isFixed(j) {
			sizes[j] = 0
		}
		if (!isFlat || hasCurvature) && !it.isFixed(j) {
			matters[it.frame.groups.Of[j]] = true
		}
	}
	for j, group := range it.frame.groups.Of {
		hasBlankField = hasBlankField || !matters[group] && sizes[j] != 0
	}
	return sizes, hasBlankField
}

// leaveInfeasiblePlateau returns a better start for an expensive problem, or nil. Both are in its own units. If the
// violated constraints have no slope away from the bounds, as a limit on the compliance of an empty layout has none,
// it tries the middle between those.
func (r *Run) leaveInfeasiblePlateau(ctx context.Context, first *Iterate) *Iterate {
	if !r.own.frame.expensive || r.own.frame.subproblem || r.isResumed() || first.infeasibility() == 0 {
		return nil
	}
	step := make([]float64, len(first.X))
	for j, x := range first.X {
		lower, upper := first.variableBounds(j)
		if Finite(lower, upper) && (x == lower || x == upper) {
			step[j] = (lower+upper)/2 - x
		}
	}
	changes := make([]float64, len(first.C))
	if MaxNorm(step) == 0 || first.J.Apply(changes, step) != nil {
		return nil
	}
	for i, excess := range first.Excess(first.C) {
		if excess != 0 && math.Abs(changes[i]) > stateRoundoff*math.Abs(excess) {
			return nil
		}
	}
	trial, err := r.own.At(ctx, first.Moved(1, step), nil)
	if err != nil || trial.infeasibility() >= first.infeasibility() || trial.Differentiate() != nil {
		return nil
	}
	return trial
}
