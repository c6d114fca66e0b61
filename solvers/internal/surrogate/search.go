// Package surrogate is the line search on models of tunable accuracy that model-sqp,
// model-search and yue-meerbergen share. Its [Models] serve multilevel too.
//
// Equation and line numbers are those of Algorithms 3 and 4 in Grundvig and Heinkenschloss,
// "A generalized ℓ1-merit function SQP method using function approximations with tunable
// accuracy" (2025). Algorithm 3 of their 2024 paper is the case without constraints, and
// with ω = 1. The comments use the paper's symbols:
//
//	x_k       the iterate, which is the centre of the model
//	m_k, h_k  the model's objective and constraints
//	ψ_k       the model's merit function m_k + ρ_k·‖h_k‖₁, with the penalty ρ_k
//	φ         the same function of the true problem
//	e_k       the error function e_f + ρ_k·e_c, which bounds |φ − ψ_k| up to a constant
//	x^C       the Cauchy point, which is one SQP step on the model from x_k
//	D         the Cauchy decrease ψ_k(x_k) − ψ_k(x^C)
//	τ_k       the tolerance on e_k at the centre
//
// Start reading at [Search.Minimize]. The steps of an iteration are in stopping.go,
// cauchy.go, subproblem.go and recenter.go, in that order, and errorbound.go says how far
// a model is trusted. relative.go has the method of Yue and Meerbergen.
package surrogate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

const (
	// defaultDecrease and defaultErrorShare are a₁ and a₂ of the experiments in the 2024
	// paper. The 2025 paper gives no values.
	defaultDecrease   = 0.7
	defaultErrorShare = 0.95

	// falseClaimReduction divides τ_k when the true problem denies an optimum of the model.
	// Near that optimum, only a better model can lead anywhere.
	falseClaimReduction = 10

	// minRadius is the shortest step worth trying, relative to 1 + ‖x_k‖. It changes only
	// the last two digits of x_k.
	minRadius = 1e-14
)

// A FindFunc returns a direction of descent on a model at one of its iterates. It raises the
// stepper's penalty as far as the direction needs.
type FindFunc func(
	ctx context.Context, stepper *newton.Stepper, model run.Evaluator, it *run.Iterate,
) (*newton.Direction, error)

// A Search is one run. The caller sets Stepper and Find, and may set Settle.
type Search struct {
	Models
	// Stepper holds the merit function with ρ_k, and the Hessian.
	Stepper newton.Stepper
	// Find computes every step on a model.
	Find FindFunc
	// Truncations counts the subproblems that the error bound cut short.
	Truncations int

	decreaseShare float64 // a₁, the share of D that an iteration must achieve
	errorShare    float64 // a₂, the share of the error budget that the current model may use
	exponent      float64 // ω

	iteration   int     // k
	tolerance   float64 // τ_k, as a bound on e_k itself and not on its power
	meritScale  float64 // S, the largest size of ψ_k(x_k) so far; see errorPower
	errorFactor float64 // κ ≥ 1, which multiplies the error function; see calibrate
	radius      float64 // limits ‖x − x_k‖, and is infinite as each iteration begins
}

// New returns a search with the parameters a₁, a₂ and ω. For the first two, 0 stands for
// the default.
func New(decrease, errorShare, exponent float64) (*Search, error) {
	a1 := cmp.Or(decrease, defaultDecrease)
	a2 := cmp.Or(errorShare, defaultErrorShare)
	if !(a1 > 0 && a1 < 1 && a2 > 0 && a2 <= 1) {
		return nil, fmt.Errorf("the shares Decrease and ErrorShare must be between 0 and 1, not %v and %v",
			decrease, errorShare)
	}
	return &Search{decreaseShare: a1, errorShare: a2, exponent: exponent}, nil
}

// Minimize is Algorithm 4. Like every main loop, it returns the error that ends the run.
func (s *Search) Minimize(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) error {
	return s.loop(ctx, r, builder, s.advance)
}

// advance is lines 3 to 15 of Algorithm 4, which lead from x_k to x_{k+1}.
func (s *Search) advance(ctx context.Context) error {
	// Evaluations that failed on the last model do not limit the steps on this one.
	s.Stepper.Forget()

	// Lines 3 to 13: take one SQP step on the model, and refine the model until its error
	// at the end of that step is small beside the decrease.
	cauchy, err := s.findCauchyPoint(ctx, decreaseRule{s})
	if err != nil {
		return err
	}

	// Line 14, which is Algorithm 3: go on with SQP for as long as the error stays so.
	next, err := s.solveSubproblem(ctx, cauchy)
	if err != nil {
		return err
	}

	// Line 15: what this model's error leaves of the budget is the next one's tolerance.
	tolerance := s.nextTolerance(cauchy, next)

	// Line 5 of the next iteration: build the model at x_{k+1}.
	return s.recenter(ctx, cauchy, next, tolerance)
}

// loop is lines 1 and 2 of Algorithm 4. advance moves the centre, or returns a [refusal].
func (s *Search) loop(
	ctx context.Context, r *run.Run, builder solvers.ModelBuilder, advance func(context.Context) error,
) error {
	defer s.offerTrueCenter(ctx)

	// The paper takes τ₀ as an input. No decrease is known yet to measure it by, so any
	// first model will do, and the search for the Cauchy point refines it as needed.
	s.tolerance = math.Inf(1)
	s.errorFactor = 1
	r.Carry(s.carry)
	if err := s.Start(ctx, r, builder, s.accuracy(s.tolerance)); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}

	var before *run.Iterate // x_{k−1}
	for ; ; s.iteration++ { // line 1
		// The stopping test may write a checkpoint, which would update BFGS with the
		// difference between the gradients of two models.
		s.Stepper.Curvature.Detach()

		claimedOptimum, err := s.stoppingTest(ctx) // line 2
		if err != nil {
			return err
		}
		if claimedOptimum {
			s.tolerance /= falseClaimReduction
		}
		if s.Anchored && before != nil {
			if err := r.Finish(ctx, before); err != nil {
				return err
			}
		}
		before = s.Center

		if err := s.retryNearer(ctx, advance); err != nil { // lines 3 to 15
			return err
		}
	}
}

// A refusal is the error of an iteration whose trial point cannot become the centre. The
// paper has none: its true problem can always be evaluated, and it accepts every step.
type refusal struct {
	x      []float64
	reason error
}

func (r refusal) Error() string { return r.reason.Error() }

// retryNearer calls advance until it returns no refusal. Each refusal confines the next
// attempt to half the distance of the refused point.
func (s *Search) retryNearer(ctx context.Context, advance func(context.Context) error) error {
	s.radius = math.Inf(1)
	for {
		err := advance(ctx)
		var refused refusal
		if !errors.As(err, &refused) {
			return err
		}
		distance := floats.Distance(refused.x, s.Center.X, 2)
		s.radius = min(s.radius, distance) / 2
		if ctx.Err() != nil || s.radius <= minRadius*(1+floats.Norm(s.Center.X, 2)) {
			return refused.reason
		}
	}
}

// carry takes the search to or from a checkpoint. The keys are part of its format.
func (s *Search) carry(c *run.Carrier) {
	s.Stepper.Carry(c)
	c.Int("iteration", &s.iteration)
	c.Float("tolerance", &s.tolerance)
	c.Float("scale", &s.meritScale)
	c.Float("distrust", &s.errorFactor)
}
