package run

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A method can lower the objective for ever without coming nearer to a feasible point, as it does between two
// curves that never meet. Its merit function and the run's filter both take that for progress. In the end the
// variables may be so large that the violation is lost beside its terms. Or Newton's steps lead far from the
// start, to where the infeasibility has minima that are not 0.
//
// So until it has seen a feasible point, the run watches the infeasibility alone. If that stops falling, the run
// looks for such a point itself.

// An approach is the progress of a run towards the feasible points.
type approach struct {
	// nearest is the least infeasible of the iterates whose violation is clear beside its terms.
	nearest *Iterate
	// goal is the infeasibility that counts as progress in this attempt, or 0 before its first iterate. idle counts
	// the iterates since the last progress.
	goal float64
	idle int
	// searches counts those for a feasible point, and succeeded says that the run has found one itself.
	searches  int
	succeeded bool
}

const (
	// The infeasibility must halve within firstPatience iterations. A search costs as much as dozens of them, so
	// after one that settles nothing, the method gets four times as many. It gets that maxSearches times.
	firstPatience = 40
	maxSearches   = 3
	// On a large problem a search takes hundreds of factorizations that count, so it waits for as many.
	largePatience = 400
	// An iterate that keeps escapeShare of a clear violation has not mended it, whatever its terms.
	escapeShare = 0.1
	// A method follows the constraints, if not closely, while its relative violation is below followingViolation.
	followingViolation = 1e-2
)

// watchesApproach reports whether the run has yet to see a feasible point, and could look for one at about the
// cost of the method's own steps.
func (r *Run) watchesApproach(it *Iterate) bool {
	return !r.wasFeasible && !r.approach.succeeded && r.searchesCheaply(it)
}

// searchesCheaply reports whether a search takes no state solves, and no factorizations that the method avoids.
func (r *Run) searchesCheaply(it *Iterate) bool {
	return !r.frame.expensive && !r.frame.subproblem && !r.iterative && isAssembled(it.J)
}

// shareLeft returns the infeasibility of an iterate over that of the nearest, both in the units of the latter.
// A violation that is below the rounding error of its terms counts as that.
func (a *approach) shareLeft(at record) float64 {
	excess, terms := slices.Clone(at.Excess(at.C)), at.cheapRowTerms()
	units, nearestUnits := at.frame.units.Constraints, a.nearest.frame.units.Constraints
	vector.Ranges(len(excess), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if excess[i] != 0 {
				excess[i] = linalg.MaxAbs(excess[i], sumRoundoff*terms[i]) * units[i] / nearestUnits[i]
			}
		}
	})
	return vector.Norm(excess) / a.nearest.infeasibility()
}

// hasEscaped reports whether an iterate looks feasible because its terms have grown, and not because its violation
// has fallen. That is harmless only once the run has seen another point that is feasible.
func (r *Run) hasEscaped(it *Iterate, violation float64) bool {
	a := &r.approach
	if violation > r.FeasibilityTol || a.nearest == nil || !r.watchesApproach(it) {
		return false
	}
	return a.shareLeft(record{Iterate: it}) >= escapeShare
}

// countsAsFeasible reports whether the violation of an iterate is within the tolerance, and not by an escape.
func (r *Run) countsAsFeasible(it *Iterate, violation float64) bool {
	return violation <= r.FeasibilityTol && !r.hasEscaped(it, violation)
}

// isAstray takes the next iterate, and reports whether it is time to look for a feasible point.
func (r *Run) isAstray(next record) bool {
	a := &r.approach
	if !r.watchesApproach(next.Iterate) {
		return false
	}
	if next.Errors.Violation > clearViolation && (a.nearest == nil || a.shareLeft(next) < 1) {
		a.nearest = next.Iterate
	}
	a.idle++
	if infeasibility := next.infeasibility(); a.goal == 0 || infeasibility <= a.goal {
		a.goal = infeasibility / 2
		a.idle = 0
	}
	if a.searches == 0 && r.hasEscaped(next.Iterate, next.Errors.Violation) {
		return true
	}
	patience := firstPatience
	if len(next.X) > limits.DenseVariables {
		patience = largePatience
	}
	return a.nearest != nil && a.idle >= patience<<(2*a.searches)
}

// seekFeasibility looks for a feasible point, for a method that is astray at the given iterate. It returns the
// ending of the attempt, or nil if the method should go on.
func (r *Run) seekFeasibility(ctx context.Context, at record) error {
	if root := r.solveSquare(ctx, at.Iterate); root != nil {
		return restartFrom(origin{x: root.ownX()})
	}
	a := &r.approach
	found := descent{end: at.Iterate}
	nearest, err := r.Within(at.Iterate)(ctx, scale.Over(a.nearest.ownX(), r.frame.units.Variables))
	if err == nil {
		found = r.descend(ctx, nearest)
	}
	found = r.descendElsewhere(ctx, found)
	a.searches++
	a.idle = 0
	switch {
	case found.isFeasible && at.Errors.Violation <= followingViolation:
		return nil
	case found.isFeasible:
		return restartFrom(origin{x: found.end.ownX(), frame: r.frame})
	case found.isMinimum:
		ending := r.infeasibleAt(found.end)
		ending.searched = true
		return ending
	case a.searches >= maxSearches:
		return Stalled("the iterates come no nearer to meeting the constraints")
	}
	return nil
}

const (
	// With up to maxScatteredVariables, there are descents from scatteredStarts more points. With more
	// variables, so few points would cover nothing.
	maxScatteredVariables = 50
	scatteredStarts       = 20
)

// descendElsewhere follows a descent that has found no feasible point with one from the first start, and others from
// points around that. It returns the first that finds one, or else the best of all. It tries once in a run.
func (r *Run) descendElsewhere(ctx context.Context, best descent) descent {
	if best.isFeasible || r.triedElsewhere || !r.searchesCheaply(best.end) {
		return best
	}
	r.triedElsewhere = true

	first := scale.Over(r.firstStart, r.frame.units.Variables)
	starts := [][]float64{first}
	if len(first) <= maxScatteredVariables {
		starts = append(starts, r.scatterAround(first)...)
	}
	for _, x := range starts {
		start, err := r.Within(best.end)(ctx, x)
		if err != nil {
			continue
		}
		found := r.descend(ctx, start)
		if found.isFeasible {
			return found
		}
		if found.isMinimum && found.replaces(best) {
			best = found
		}
	}
	return best
}

// replaces reports whether a descent to a minimum says more than an earlier one. It does if it is lower, and also
// if that one is unfinished and no lower. Both comparisons allow for the accuracy of a descent.
func (d descent) replaces(earlier descent) bool {
	const accuracy = 0.01
	ratio := d.end.infeasibility() / earlier.end.infeasibility()
	if earlier.isMinimum {
		return ratio < 1-accuracy
	}
	return ratio < 1+accuracy
}

// scatterAround returns points that are within the bounds, and up to twice the sizes away from x. They are the same
// in every run.
func (r *Run) scatterAround(x []float64) [][]float64 {
	random := rand.New(rand.NewPCG(1, 1))
	sizes := r.frame.sizes(x)
	points := make([][]float64, scatteredStarts)
	for k := range points {
		points[k] = make([]float64, len(x))
		for j, size := range sizes {
			lower := max(x[j]-2*size, r.Bounds.Lower[j])
			upper := min(x[j]+2*size, r.Bounds.Upper[j])
			points[k][j] = lower + random.Float64()*(upper-lower)
		}
	}
	return points
}
