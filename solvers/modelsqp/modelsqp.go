// Package modelsqp is SQP on models of tunable accuracy, for problems whose
// every evaluation is expensive.
//
// It is Algorithms 3 and 4 of Grundvig and Heinkenschloss, "A generalized
// ℓ1-merit function SQP method using function approximations with tunable
// accuracy" (2025), whose equation numbers the comments use. Each iteration
// optimizes a model as far as the model's error function allows, and builds
// the next model there. The method knows models only as a [solvers.Model].
//
// The paper has only equations. With bounds or inequalities, each step solves a
// quadratic program, and the merit function counts only what passes a bound.
package modelsqp

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/surrogate"
)

// Method is the algorithm. Only the Builder is required.
type Method struct {
	// Builder makes the models. saddle.Minimize supplies reduced-order models
	// for a pde.Problem.
	Builder solvers.ModelBuilder

	// Decrease is a₁, in (0, 1): the share of the model's decrease at the
	// Cauchy point that an iteration must achieve. The default is 0.7.
	Decrease float64
	// ErrorShare is a₂, in (0, 1]: the share of the remaining decrease that
	// the model's error may use up. The default is 0.95.
	ErrorShare float64
	// Exponent is ω, in (0, 1). Errors are raised to it, which outweighs
	// their unknown constants as they get small. The default is 0.9.
	Exponent float64
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	s, err := surrogate.New(m.Decrease, m.ErrorShare, cmp.Or(m.Exponent, 0.9))
	switch {
	case err != nil:
		return nil, fmt.Errorf("model-sqp: %w", err)
	case m.Builder == nil:
		return nil, errors.New("model-sqp: the method needs a model builder, and this problem has none built in")
	case settings.Merit != "" && settings.Merit != solvers.L1:
		return nil, fmt.Errorf("model-sqp: the method has only the l1 merit function, not %q", settings.Merit)
	case !(s.Exponent > 0 && s.Exponent < 1):
		return nil, fmt.Errorf("model-sqp: the exponent must be between 0 and 1, not %v", m.Exponent)
	}
	linear := &newton.Solver{Expensive: true}
	defer linear.Close()
	return run.Do(ctx, "model-sqp", problem, settings, func(ctx context.Context, r *run.Run) error {
		s.Stepper = newton.Stepper{Solver: linear, Curvature: newton.NewCurvature(&r.Settings), Merit: merit.New(solvers.L1)}
		s.Find, s.Settle = equalityStep, s.Stepper.Settle
		if r.RequireEquations() != nil {
			s.Find, s.Settle = boundedStep, settleBounded
		}
		return s.Minimize(ctx, r, m.Builder)
	}, m.Builder)
}

// equalityStep is (3.7) and (3.8).
func equalityStep(ctx context.Context, stepper *newton.Stepper, model run.Evaluator, it *run.Iterate) (*newton.Direction, error) {
	if run.MaxNorm(it.Multipliers) == 0 { // as at a cold start
		it.Multipliers = nil
	}
	if err := stepper.EstimateMultipliers(ctx, it, it.G, nil); err != nil {
		return nil, err
	}
	return stepper.Direction(ctx, model, it)
}
