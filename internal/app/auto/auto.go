// Package auto is the automatic method, which runs when the settings name none.
//
// It is a list of stages. Each is a level, a method, and the reason for that method. A
// level is the problem or one of its coarse versions (level.go). From the coarsest level to
// the problem itself, the stages of each run in turn until one gives an answer:
//
//	level 2   Newton's method from the start
//	level 1   Newton's method from the optimum of level 2; else from the start
//	level 0   Newton's method from the optimum of level 1; else models from the start; else …
//
// This file has that loop. plan.go and planpde.go list the stages of a level, coarse.go
// carries an optimum to the next level, and outcome.go says what several failures amount to.
// settle.go and handover.go end a stage before its method does, and reopen.go repeats one.
// shape.go ends those of a free shape that its mesh cannot follow.
// guard.go and wrapper.go deal with a user's type around a PDE problem.
package auto

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
)

// A stage is one run of one method on one level.
type stage struct {
	method solvers.Method
	// reason tells the user why this method runs.
	reason string
	// start, if not nil, is where it starts. Otherwise it starts as the settings say.
	start *nearOptimum
	// inOtherUnits makes it work in the units that the stages before it did not use.
	inOtherUnits bool
	// turn identifies the stage within its level, in checkpoints.
	turn int
}

// A run is one call of Minimize.
type run struct {
	began time.Time
	// stages are those that have ended.
	stages []solvers.Stage
	// cancellation is the error by which the user's monitor has ended the run, or nil.
	cancellation error
	settling     settling
}

// Minimize solves a problem that is not nil, with methods picked from its structure.
func Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	if settings.TimeLimit > 0 { // it covers all the stages together
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, settings.TimeLimit)
		defer cancel()
	}
	r := &run{began: time.Now()}
	levels, err := levelsOf(problem, settings)
	if err != nil {
		return nil, err
	}

	// The finer levels are set up while the coarser ones are optimized.
	var settingUp sync.WaitGroup
	defer settingUp.Wait()
	for _, l := range levels[:len(levels)-1] {
		settingUp.Go(l.setUp)
	}

	var result *solvers.Result
	for _, l := range slices.Backward(levels) {
		result, err = r.optimize(ctx, l, result)
		if err != nil {
			return nil, err
		}
	}
	result.Stages = r.stages
	return result, nil
}

// optimize solves one level, given the result on the next coarser one, if there is one.
func (r *run) optimize(ctx context.Context, l *level, coarse *solvers.Result) (*solvers.Result, error) {
	total := new(solvers.Result) // of the stages on this level
	var start *nearOptimum
	if coarse != nil {
		var err error
		start, err = l.carryOver(coarse)
		if err != nil {
			return nil, err
		}
		total.Work = l.finishSetUp(r.began)
		if coarse.Status == solvers.Cancelled || coarse.Status == solvers.TimeLimit {
			return l.interrupted(coarse, total.Work, r.began), nil
		}
		if l.coarser.pde != nil {
			l.coarser.pde.Close() // Its factors can be larger than all that an iteration needs on this level.
		}
	}

	l.ceiling = placeIn(l.settings.Memory).ceiling
	if start != nil && l.refinesControls() {
		l.ceiling = r.ceilingAfter(coarse.Point.Objective())
	}

	answer, err := r.runStages(ctx, l, l.plan(ctx, start), total)
	if err != nil {
		return nil, err
	}
	return r.reconsiderLayout(ctx, l, answer)
}

// runStages runs those of a level in turn until one does not fail, and adds their outcome to a total.
func (r *run) runStages(ctx context.Context, l *level, stages []stage, total *solvers.Result) (*solvers.Result, error) {
	for len(stages) > 0 && l.iterationsLeft(total) > 0 {
		result, err := r.runStage(ctx, l, stages[0], total)
		if err != nil {
			return nil, err
		}
		isHandedOver := result.Reason == errSlowProducts.Error()
		total = combine(total, result, l.feasibilityTol())
		total.Elapsed = time.Since(r.began)
		if !isFailure(total.Status) || meshLimit(l.shape(), result) != nil {
			break
		}
		if l.isFoundChanged() {
			l.forgetPDE()
			stages = l.plan(ctx, nil)
			continue
		}
		l.learnFromFailure(stages[0], total)
		stages = stages[1:]
		if isHandedOver {
			stages = append(l.handoverStages(startAt(result)), stages...)
		}
	}
	return total, nil
}

// runStage runs a stage's method, and records how it ended.
func (r *run) runStage(ctx context.Context, l *level, s stage, done *solvers.Result) (*solvers.Result, error) {
	settings := l.settings
	settings.MaxIter = l.iterationsLeft(done)
	if s.inOtherUnits {
		settings.Units = l.otherUnits
	}
	if s.start != nil {
		s.start.startFrom(&settings)
	}
	if s.start != nil && s.start.state != nil {
		withdraw, err := l.pde.Suggest(s.start.controls, s.start.state)
		if err != nil {
			return nil, err
		}
		defer withdraw()
	}
	if settings.Monitor != nil {
		settings.Monitor = r.monitor(l, s, done)
	}
	var ending error // by which the stage's check has ended it
	check := r.checkOf(l, s)
	if shape := l.shape(); shape != nil {
		check = untilCollapse(shape, check)
	}
	if check != nil {
		monitor := settings.Monitor
		settings.Monitor = func(it solvers.Iteration) error {
			if monitor != nil && monitor(it) != nil {
				return r.cancellation
			}
			ending = check(it)
			return ending
		}
	}

	result, err := WithModels(s.method, l.problem).Minimize(ctx, l.problem, settings)
	if err != nil {
		return nil, err
	}
	if ending != nil && result.Status == solvers.Cancelled {
		result.Status = solvers.Stalled
		if errors.Is(ending, errSettled) {
			result.Status = solvers.IterationLimit
		}
	}
	if ending == nil && result.Status == solvers.IterationLimit && done.Iterations > 0 { // it knows only its own share
		result.Reason = fmt.Sprintf("the limit of %d iterations was reached", done.Iterations+settings.MaxIter)
	}
	// A method lets an optimum outrank a cancellation. But a coarse optimum is not the answer.
	if r.cancellation != nil && l.number > 0 {
		result.Status = solvers.Cancelled
		result.Reason = r.cancellation.Error()
		result.Test = ""
	}
	r.stages = append(r.stages, solvers.Stage{
		Level:      l.number,
		Method:     result.Method,
		Reason:     s.reason,
		Status:     result.Status,
		Iterations: result.Iterations,
	})
	return result, nil
}

// checkOf returns a function that may end a stage at any iteration, or nil.
func (r *run) checkOf(l *level, s stage) func(solvers.Iteration) error {
	_, isNewtonCG := s.method.(newtoncg.Method)
	switch {
	case isNewtonCG && l.number > 0:
		return r.settling.check
	case s.turn == turnAfterHandover:
		return watchIterations
	case isNewtonCG && s.turn != turnAfterReturn && l.canHandOver():
		return (&pace{problem: l.pde}).check
	}
	return nil
}

// monitor returns that of a stage. It shows the user's the iterations as part of the whole
// run: numbered and counted on from the stages that are done on this level.
func (r *run) monitor(l *level, s stage, done *solvers.Result) func(solvers.Iteration) error {
	number := len(r.stages) + 1
	return func(it solvers.Iteration) error {
		work := solvers.Work{Counts: it.Counts}
		work.Add(done.Work)
		it.Counts = work.Counts
		it.Number += done.Iterations
		it.Elapsed = time.Since(r.began)
		it.Level = l.number
		it.Stage = number
		it.Reason = s.reason
		it.Memory = withPlace(it.Memory, place{level: l.number, turn: s.turn, ceiling: l.ceiling})
		r.cancellation = l.settings.Monitor(it)
		return r.cancellation
	}
}
