// Package saddle solves large nonlinear optimization problems whose every
// evaluation is expensive, above all those that solve a PDE.
//
// State a problem as formulas or callbacks with package nlp, as a weak form
// with package fem, or as your own state equation with package pde, or read
// it with package ampl. Then pass it to [Minimize].
package saddle

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
)

// Minimize solves a problem with the method in the settings, or with one
// picked from the problem's structure. A model-based method without a builder
// gets reduced-order models if the problem is a *pde.Problem, and multilevel gets
// adaptive grids if it is a *pde.FullSpace with a grid.
//
// Without a method, a *pde.Problem is optimized on its coarse versions first.
// Only the check on the problem itself can make the result optimal.
//
// It returns an error only for input that it cannot start on. However a run
// ends, the result has the best point and the reason. It is safe to call
// concurrently.
func Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	state, isPDE := problem.(*pde.Problem)
	if problem == nil || isPDE && state == nil {
		return nil, errors.New("saddle: the problem is nil")
	}
	if settings.Method != nil {
		return withBuilder(settings.Method, problem).Minimize(ctx, problem, settings)
	}
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	if settings.TimeLimit > 0 { // it covers all the runs below
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, settings.TimeLimit)
		defer cancel()
	}
	if isPDE {
		return level{state, 0, time.Now()}.optimize(ctx, settings)
	}
	began := time.Now()
	return tryInTurn(ctx, new(solvers.Result), problem, settings, candidates(ctx, problem, settings), 0, began)
}

// withBuilder gives a method that lacks one the builder that suits the problem.
func withBuilder(method solvers.Method, problem solvers.Problem) solvers.Method {
	var reduced, grids solvers.ModelBuilder
	if p, ok := problem.(*pde.Problem); ok {
		reduced = rom.NewBuilder(p, rom.Options{})
	} else if p, ok := problem.(*pde.FullSpace); ok && p.Grid() != nil {
		grids = rom.NewGridBuilder(p)
	}
	switch m := method.(type) {
	case modelsqp.Method:
		m.Builder = cmp.Or(m.Builder, reduced)
		return m
	case modelsearch.Method:
		m.Builder = cmp.Or(m.Builder, reduced)
		return m
	case modelsearch.YueMeerbergen:
		m.Builder = cmp.Or(m.Builder, reduced)
		return m
	case multilevel.Method:
		m.Builder = cmp.Or(m.Builder, reduced, grids)
		return m
	}
	return method
}
