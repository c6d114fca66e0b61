// Package saddle solves large nonlinear optimization problems whose every
// evaluation is expensive, above all those that solve a PDE.
//
// State a problem as a weak form with package fem, as your own state equation
// with package pde, or directly as a solvers.Problem, and pass it to [Minimize].
package saddle

import (
	"context"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/sqp"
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
	method := settings.Method
	state, isPDE := problem.(*pde.Problem)
	switch {
	case method != nil:
	case isPDE && state != nil:
		return coarseToFine(ctx, state, settings)
	default:
		method = sqp.Method{}
	}
	if m, ok := method.(modelsqp.Method); ok && m.Builder == nil && isPDE {
		m.Builder = rom.NewBuilder(state, rom.Options{})
		method = m
	}
	return method.Minimize(ctx, problem, settings)
}
