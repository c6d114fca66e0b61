// Package modelsqp is SQP on models of tunable accuracy, for problems with
// equality constraints, or none, whose every evaluation is expensive.
//
// It is Algorithms 3 and 4 of Grundvig and Heinkenschloss, "A generalized
// ℓ1-merit function SQP method using function approximations with tunable
// accuracy" (2025), whose equation numbers the comments use. Each iteration
// optimizes a model as far as the model's error function allows, and builds
// the next model there. The method knows models only as a [solvers.Model].
package modelsqp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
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
	m.Decrease, m.ErrorShare, m.Exponent = cmp.Or(m.Decrease, 0.7), cmp.Or(m.ErrorShare, 0.95), cmp.Or(m.Exponent, 0.9)
	switch {
	case m.Builder == nil:
		return nil, errors.New("model-sqp: the method needs a model builder, and only PDE problems have one built in")
	case settings.Merit != "" && settings.Merit != solvers.L1:
		return nil, fmt.Errorf("model-sqp: the method has only the l1 merit function, not %q", settings.Merit)
	case !(m.Decrease > 0 && m.Decrease < 1 && m.ErrorShare > 0 && m.ErrorShare <= 1 && m.Exponent > 0 && m.Exponent < 1):
		return nil, fmt.Errorf("model-sqp: Decrease, ErrorShare and Exponent must be between 0 and 1, not %v, %v and %v",
			m.Decrease, m.ErrorShare, m.Exponent)
	}
	linear := &newton.Solver{Expensive: true}
	defer linear.Close()
	return run.Do(ctx, "model-sqp", problem, settings, func(ctx context.Context, r *run.Run) error {
		s := &solver{Method: m, run: r, tolerance: math.Inf(1), distrust: 1}
		s.stepper = newton.Stepper{Solver: linear, Curvature: newton.NewCurvature(&r.Settings), Merit: merit.New(solvers.L1)}
		return s.finish(ctx, s.loop(ctx))
	}, m.Builder)
}

type solver struct {
	Method
	run     *run.Run
	stepper newton.Stepper

	iteration int
	model     solvers.Model
	center    *run.Iterate // x_k, with true values if anchored and else the model's
	anchored  bool
	tolerance float64 // τ_k, as a bound on e itself
	scale     float64 // of the merit function, so that ω acts on pure numbers
	distrust  float64 // multiplies the error function, once that has proved too low
	radius    float64 // limits the step after a trial point has failed
}

// loop is Algorithm 4.
func (s *solver) loop(ctx context.Context) error {
	if err := s.run.RequireEquations(); err != nil {
		return err
	}
	if err := s.start(ctx); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for ; ; s.iteration++ {
		if err := s.test(ctx); err != nil { // line 2
			return err
		}
		for s.radius = math.Inf(1); ; {
			cauchy, err := s.cauchyPoint(ctx) // lines 3 to 13
			if err != nil {
				return err
			}
			next, err := s.subminimize(ctx, cauchy) // line 14
			if err != nil {
				return err
			}
			if err = s.recenter(ctx, cauchy, next); err == nil { // lines 15 and 5
				break
			}
			s.radius = floats.Distance(next.X, s.center.X, 2) / 2
			if ctx.Err() != nil || s.radius <= 1e-14*(1+floats.Norm(s.center.X, 2)) {
				return err
			}
		}
	}
}

func (s *solver) start(ctx context.Context) error {
	model, err := s.Builder.Build(ctx, s.run.Start, s.accuracy(s.tolerance))
	s.countAnchor(model, err)
	if err != nil {
		return err
	}
	center, anchored, err := s.centerOf(ctx, model, s.run.Start)
	if err != nil {
		return err
	}
	s.model, s.center, s.anchored = model, center, anchored
	if anchored {
		s.run.Offer(center)
	}
	center.Multipliers = s.run.Multipliers
	if err := center.Differentiate(); err != nil {
		return err
	}
	return s.stepper.EstimateMultipliers(ctx, center, center.G, nil)
}

// countAnchor counts the evaluation behind an anchored model, or a failed one.
func (s *solver) countAnchor(model solvers.Model, err error) {
	if _, ok := model.(solvers.AnchoredModel); ok || err != nil {
		s.run.Counts.Evaluations++
	}
}

func (s *solver) evaluator(model solvers.Model) run.Evaluator {
	evaluator := s.run.Evaluator
	evaluator.Problem, evaluator.Count = model, &s.run.Counts.ReducedSolves
	return evaluator
}

func (s *solver) centerOf(ctx context.Context, model solvers.Model, x []float64) (it *run.Iterate, anchored bool, err error) {
	if model == nil {
		return nil, false, errors.New("the builder returned neither a model nor an error")
	}
	n, m := s.run.Problem.Dims()
	if variables, constraints := model.Dims(); variables != n || constraints != m {
		return nil, false, run.Unsuitable(fmt.Errorf("the model has %d variables and %d constraints, and the problem %d and %d", variables, constraints, n, m))
	}
	if model, ok := model.(solvers.AnchoredModel); ok {
		it, err = s.run.Adopt(x, model.Anchor())
		return it, true, err
	}
	it, err = s.evaluator(model).At(ctx, x, nil)
	return it, false, err
}

// test is the stopping test. Without an anchor, the true problem is evaluated
// only once the model claims an optimum.
func (s *solver) test(ctx context.Context) error {
	s.center = cmp.Or(s.stepper.Settle(ctx, s.run, s.center), s.center)
	if s.anchored {
		return s.run.Visit(ctx, s.center)
	}
	found, err := s.center.Errors()
	if err != nil {
		return err
	}
	if !found.Within(s.run.FeasibilityTol, s.run.Tol) {
		return s.run.Report(ctx, s.center, found)
	}
	truth, err := s.truth(ctx)
	if err != nil {
		return err
	}
	s.tolerance /= 10 // in case the claim is wrong
	return s.run.Visit(ctx, cmp.Or(s.stepper.Settle(ctx, s.run, truth), truth))
}

func (s *solver) truth(ctx context.Context) (*run.Iterate, error) {
	truth, err := s.run.At(ctx, s.center.X, nil)
	if err != nil {
		return nil, err
	}
	truth.Multipliers = s.center.Multipliers
	return truth, nil
}

// finish gives a run that has only seen models a point with true values.
func (s *solver) finish(ctx context.Context, end error) error {
	if s.center != nil && !s.anchored && !s.run.Has(s.center.X) {
		if truth, err := s.truth(ctx); err == nil {
			s.run.Offer(truth)
		}
	}
	return end
}

// errNoDecrease rejects a step on which the error function was misleading.
var errNoDecrease = run.Stalled("the steps that the models propose do not lower the true merit function")

// recenter moves to the next iterate and builds its model, to the tolerance
// (3.27). That tolerance implies the decrease (3.11) only asymptotically, so
// where the true values are at hand, a step that raises them is refused.
func (s *solver) recenter(ctx context.Context, c *cauchy, next *candidate) error {
	tolerance := s.allowedError(s.slack(c, next.Iterate)-s.inflate(next.error), c.floor)
	model, err := s.model.Recenter(ctx, next.Point, s.accuracy(tolerance))
	s.countAnchor(model, err)
	if err != nil {
		return err
	}
	center, anchored, err := s.centerOf(ctx, model, next.X)
	if err != nil {
		return err
	}
	if anchored && s.anchored {
		achieved := c.merit.Value(s.center) - c.merit.Value(center) + c.floor
		s.calibrate(math.Abs(c.merit.Value(center)-c.merit.Value(next.Iterate))/next.error, achieved >= s.Decrease*c.decrease)
		if achieved < 1e-4*c.decrease {
			return errNoDecrease
		}
	}
	if err := center.Differentiate(); err != nil {
		return err
	}
	center.Multipliers = next.Multipliers
	s.model, s.center, s.anchored, s.tolerance = model, center, anchored, tolerance
	return nil
}
