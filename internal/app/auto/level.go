package auto

import (
	"cmp"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
)

// The optimum of a coarse level is off by its discretization error anyway, so it is found
// loosely. One that takes many iterations is too hard to be worth more.
const (
	coarseTol            = 1e-4
	coarseFeasibilityTol = 1e-4
	coarseIterations     = 40
	// A field of many controls changes in its details on each finer mesh, and has many bounds to settle.
	coarseFieldTol        = 1e-2
	coarseFieldIterations = 100
)

// A level is the problem, or one of its coarse versions.
type level struct {
	// number is 0 for the problem itself, and counts up through the coarser versions.
	number   int
	problem  solvers.Problem
	settings solvers.Settings
	// otherUnits are those that no stage on this level has used yet.
	otherUnits solvers.Units

	// pde is what the problem is or wraps. It is nil for any other kind, and so is the rest.
	pde *pde.Problem
	// setUp prepares it for its first solve. A second call waits for the first.
	setUp func()
	// workBefore is what it had done before this run.
	workBefore solvers.Work
	// warm is what newton-cg has learnt on this level and the coarser ones.
	warm newtoncg.WarmStart
	// ceiling is the objective above which a layout gets a second try. It may be infinite.
	ceiling float64
	// coarser is the next coarser level, or nil.
	coarser *level
}

func newLevel(number int, problem solvers.Problem, settings solvers.Settings) *level {
	l := &level{number: number, problem: problem, settings: settings, otherUnits: solvers.ScaledUnits}
	inner, isPDE := pde.AsProblem(problem)
	if !isPDE {
		return l
	}
	l.pde = inner
	l.setUp = sync.OnceFunc(inner.Prepare)
	l.workBefore = inner.Work()
	if problem != solvers.Problem(inner) {
		l.problem = &guard{Wrapper: solvers.Wrapper{Problem: problem}, inner: inner}
	}
	return l
}

// levelsOf returns the levels to optimize, from the problem itself to the coarsest.
func levelsOf(problem solvers.Problem, settings solvers.Settings) ([]*level, error) {
	l := newLevel(0, problem, settings)
	levels := []*level{l}
	for l.needsCoarser() {
		coarseSettings, err := l.coarserSettings()
		if err != nil {
			return nil, err
		}
		coarse, err := l.coarserProblem()
		if err != nil {
			return nil, err
		}
		if l.settings.Memory != nil { // the run resumes on a coarser level, which these belong to
			l.settings.Start = nil
			l.settings.Multipliers = nil
			l.settings.Memory = nil
		}
		l.coarser = newLevel(l.number+1, coarse, coarseSettings)
		l = l.coarser
		levels = append(levels, l)
	}
	return levels, nil
}

// needsCoarser reports whether there is a coarser level that should be optimized first.
func (l *level) needsCoarser() bool {
	if l.pde == nil || l.pde.Options().Coarse == nil {
		return false
	}
	if l.hasSet() { // a set cannot be carried to another mesh
		return false
	}
	// A warm start, or a checkpoint on this level, is better than any coarse optimum.
	isWarm := l.settings.Start != nil && l.settings.Multipliers != nil
	return !isWarm || placeIn(l.settings.Memory).level > l.number
}

// coarserSettings returns those of the next coarser level.
func (l *level) coarserSettings() (solvers.Settings, error) {
	settings := l.settings
	settings.Tol = max(settings.Tol, coarseTol)
	if !l.hasPointwiseConstraints() { // which turn a small violation into a large change of the controls
		settings.FeasibilityTol = max(settings.FeasibilityTol, coarseFeasibilityTol)
	}
	settings.MaxIter = coarseIterations
	if l.hasManyControls() {
		settings.Tol = max(settings.Tol, coarseFieldTol)
		settings.MaxIter = coarseFieldIterations
	}
	if settings.Start == nil {
		settings.Start = l.wrappersStart()
	}

	link := l.pde.Options().Coarse
	if link.RestrictControls == nil { // both levels have the same controls
		return settings, nil
	}
	settings.Curvature = nil
	if settings.Start == nil || settings.Memory != nil { // a checkpoint's start is coarse already
		return settings, nil
	}
	fineStart := settings.Start
	controls, _ := link.Problem.Dims()
	settings.Start = make([]float64, controls)
	return settings, link.RestrictControls(settings.Start, fineStart)
}

// finishSetUp waits for the set-up, and returns the work before this level's first stage.
// Of the coarser levels, only the time counts.
func (l *level) finishSetUp(began time.Time) solvers.Work {
	l.setUp()
	all := l.pde.Work()
	work := all.Since(l.workBefore)
	work.Phases["coarse"] = time.Since(began)
	return work
}

// iterationsLeft returns those that the limit allows after the stages that are done.
func (l *level) iterationsLeft(done *solvers.Result) int {
	return cmp.Or(l.settings.MaxIter, limits.DefaultMaxIter) - done.Iterations
}

func (l *level) feasibilityTol() float64 {
	return cmp.Or(l.settings.FeasibilityTol, limits.DefaultFeasibilityTol)
}

// learnFromFailure readies the level for the stage after one that failed.
func (l *level) learnFromFailure(failed stage, total *solvers.Result) {
	l.settings.Memory = nil // it was for the first stage of a resumed run
	if !failed.inOtherUnits && total.Units == solvers.ScaledUnits {
		l.otherUnits = solvers.OwnUnits
	}
}

// isInTime reports whether the level is marched.
func (l *level) isInTime() bool {
	_, isInTime := l.pde.Time()
	return isInTime
}

// hasSet reports whether the variables are confined to a convex set.
func (l *level) hasSet() bool {
	projected, ok := solvers.As[solvers.ProjectedProblem](l.problem)
	return ok && projected.Set() != nil
}
