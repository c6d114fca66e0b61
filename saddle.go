// Package saddle solves large nonlinear optimization problems whose every
// evaluation is expensive, above all those that solve a PDE.
//
// State a problem as formulas or callbacks with package nlp, as a weak form
// with package fem, or as your own state equation with package pde, or read
// it with package problemfile or ampl. Then pass it to [Minimize].
package saddle

import (
	"context"
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/internal/app/auto"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// Minimize solves a problem with the method in the settings. Without one, it picks
// methods from the problem's structure, and lists them with its reasons in
// [solvers.Result.Stages]. A pde.Problem is then optimized on its coarse versions first.
// Only the check on the problem itself can make the result optimal.
//
// A model-based method without a builder gets reduced-order models if the problem is a
// pde.Problem, and multilevel gets adaptive grids if it is a pde.FullSpace with a grid.
// All this holds too for a type that embeds such a problem, or a [solvers.Wrapper] of one.
//
// Minimize returns an error only for input that it cannot start on. However a run
// ends, the result has the best point and the reason. It is safe to call
// concurrently.
func Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if isNil(problem) {
		return nil, errNilProblem
	}
	if lacksObjective(problem) {
		return nil, errNoObjective
	}
	minimize := auto.Minimize
	if settings.Method != nil {
		minimize = auto.WithModels(settings.Method, problem).Minimize
	}
	result, err := minimize(ctx, problem, settings)
	if err == nil {
		auto.JudgeMesh(problem, result)
	}
	return result, err
}

var (
	errNilProblem  = errors.New("saddle: the problem is nil")
	errNoObjective = errors.New("saddle: there are controls but no objective, so any would be optimal; " +
		"say what to minimize or maximize")
)

// lacksObjective reports whether a problem is that of a form with a free control, and with neither an objective
// nor constraints to meet. A type around the problem or its system may add an objective.
func lacksObjective(problem solvers.Problem) bool {
	var system pde.System
	if reduced, ok := pde.AsProblem(problem); ok && problem == solvers.Problem(reduced) {
		system = reduced.System()
	}
	if full, ok := pde.AsFullSpace(problem); ok && problem == solvers.Problem(full) {
		system = full.System()
	}
	form, isForm := cellwise.AsForm(system)
	if !isForm || form.HasObjective() {
		return false
	}
	bounds := form.Bounds()
	return len(bounds.ConstraintLower) == 0 && !slices.Equal(bounds.Lower, bounds.Upper)
}

// isNil reports whether a problem is nil, as from a constructor that failed, or wraps one that is.
func isNil(problem solvers.Problem) bool {
	if wrapper, ok := problem.(interface{ Unwrap() solvers.Problem }); ok {
		return isNil(wrapper.Unwrap())
	}
	reduced, isReduced := pde.AsProblem(problem)
	full, isFull := pde.AsFullSpace(problem)
	return problem == nil || isReduced && reduced == nil || isFull && full == nil
}
