// Package saddle solves large nonlinear optimization problems whose every
// evaluation is expensive, above all those that solve a PDE.
//
// State a problem as formulas or callbacks with package nlp, as a weak form
// with package fem, or as your own state equation with package pde, or read
// it with package ampl. Then pass it to [Minimize].
package saddle

import (
	"context"
	"errors"
	"time"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
)

// Minimize solves a problem with the method in the settings, or with one
// picked from the problem's structure. A model-based method without a builder
// gets reduced-order models if the problem is a *pde.Problem.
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
	if m, ok := settings.Method.(modelsqp.Method); ok && m.Builder == nil && isPDE {
		m.Builder = rom.NewBuilder(state, rom.Options{})
		settings.Method = m
	}
	if settings.Method != nil {
		return settings.Method.Minimize(ctx, problem, settings)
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
	return tryInTurn(ctx, problem, settings)
}
