// Package modelsearch is a line search on models of tunable accuracy, for an
// expensive objective over bounds or a convex set.
//
// It is Algorithm 3 of Grundvig and Heinkenschloss, "Line-search based
// optimization using function approximations with tunable accuracy" (2024). Each
// iteration finds a Cauchy point at which the model's error is small beside the
// decrease, by backtracking or else refining, and goes on as far as that holds.
//
// The steps on the model are Newton-CG ones or, with the Hessian solvers.BFGS,
// quasi-Newton ones. They are in the inner product of a
// [solvers.WeightedProblem], over the set of a [solvers.ProjectedProblem].
package modelsearch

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
	// Statistics, if not nil, receives those of the run.
	Statistics *Statistics
}

// Statistics are the columns of the paper's tables that a result lacks.
type Statistics struct {
	// Refinements counts those of models, and Truncations the subproblems that
	// the error bound cut short.
	Refinements, Truncations int
}

func (s *Statistics) take(from *surrogate.Search) {
	if s != nil {
		*s = Statistics{from.Refinements, from.Truncations}
	}
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	s, err := surrogate.New(m.Decrease, m.ErrorShare, 1)
	if err != nil {
		return nil, fmt.Errorf("model-search: %w", err)
	}
	defer m.Statistics.take(s)
	return minimize(ctx, "model-search", problem, settings, m.Builder, s, s.Minimize)
}

// YueMeerbergen is the paper's baseline, which bounds the error relative to the
// model's value, and judges a step only after the subproblem.
type YueMeerbergen struct {
	// Builder is as for [Method].
	Builder solvers.ModelBuilder
	// RelativeError is the first ε, in (0, 1). The default is 0.1.
	RelativeError float64
	// Statistics, if not nil, receives those of the run.
	Statistics *Statistics
}

// Minimize implements [solvers.Method].
func (m YueMeerbergen) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if !(m.RelativeError >= 0 && m.RelativeError < 1) {
		return nil, fmt.Errorf("yue-meerbergen: RelativeError must be between 0 and 1, not %v", m.RelativeError)
	}
	s := new(surrogate.Search)
	defer m.Statistics.take(s)
	return minimize(ctx, "yue-meerbergen", problem, settings, m.Builder, s, func(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) error {
		return s.MinimizeRelative(ctx, r, builder, cmp.Or(m.RelativeError, 0.1))
	})
}

func minimize(ctx context.Context, name string, problem solvers.Problem, settings solvers.Settings, builder solvers.ModelBuilder,
	s *surrogate.Search, loop func(context.Context, *run.Run, solvers.ModelBuilder) error) (*solvers.Result, error) {
	if builder == nil {
		return nil, fmt.Errorf("%s: the method needs a model builder, and this problem has none built in", name)
	}
	return run.Do(ctx, name, problem, settings, func(ctx context.Context, r *run.Run) error {
		if _, m := problem.Dims(); m > 0 {
			return run.Unsuitable(errors.New("this method takes only bounds or a convex set, and the problem has constraints; use model-sqp"))
		}
		f, err := newFinder(r)
		if err != nil {
			return run.Unsuitable(err)
		}
		s.Stepper, s.Find = newton.Stepper{Curvature: newton.NewCurvature(&r.Settings), Merit: merit.New(solvers.L2)}, f.find
		return loop(ctx, r, builder)
	}, builder, run.Projecting{})
}
