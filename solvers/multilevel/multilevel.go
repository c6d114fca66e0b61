// Package multilevel is trust-region SQP on nonlinear models that may live in a
// smaller space, for problems with equality constraints, or none.
//
// It is Algorithm 3.2.1 of Wang, "A generalized trust region SQP algorithm for
// equality constrained optimization" (2003), whose numbers the comments use.
// Without constraints that is Algorithm 3.5.1. The true problem is evaluated
// once for each trial step, and no saddle-point system of its size is solved
// unless the model is as large.
package multilevel

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/solvers/internal/surrogate"
)

// Method is the algorithm.
type Method struct {
	// Builder makes the models, which may be [solvers.CoarseModel]s.
	// saddle.Minimize supplies reduced-order models for a pde.Problem, and
	// adaptive grids for a pde.FullSpace that has a Grid.
	Builder solvers.ModelBuilder
}

// The parameters of Algorithm 3.2.1.
const (
	acceptance, success  = 0.01, 0.9 // η₁ and η₂
	minRadius, maxRadius = 1e-5, 1e5
	normalShare          = 0.8  // αⁿ
	penaltyStep          = 1e-8 // β
	// maxRejections bounds those in one iteration.
	maxRejections = 60
)

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	switch {
	case m.Builder == nil:
		return nil, errors.New("multilevel: the method needs a model builder, and this problem has none built in")
	case settings.Merit != "":
		return nil, errors.New("multilevel: the merit function is always the augmented Lagrangian")
	}
	return run.Do(ctx, "multilevel", problem, settings, func(ctx context.Context, r *run.Run) error {
		s := &solver{radius: maxRadius, penalty: penaltyStep}
		return s.loop(ctx, r, m.Builder)
	}, m.Builder)
}

type solver struct {
	surrogate.Models
	y               *space.Space // of the true multipliers
	radius, penalty float64
	resets          int // of the penalty
	// missed is the share of the residuals that a model may leave out of sight,
	// and worst the largest error so far, in units of the tolerances.
	missed, worst float64
}

func (s *solver) loop(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) (err error) {
	if err := r.RequireEquations(); err != nil {
		return err
	}
	if _, s.y, err = r.Spaces(); err != nil {
		return run.Unsuitable(err)
	}
	s.Coarse, s.missed = true, maxMissed
	r.Carry(s.carry)
	if err := s.Start(ctx, r, builder, s.accuracy(r.Multipliers)); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	for {
		if err := r.Visit(ctx, s.Center); err != nil { // step 2
			return err
		}
		s.tighten()
		if err := s.advance(ctx); err != nil {
			return err
		}
	}
}

func (s *solver) carry(c *run.Carrier) {
	c.Float("radius", &s.radius)
	c.Float("penalty", &s.penalty)
	c.Int("penalty resets", &s.resets)
	c.Float("missed", &s.missed)
	c.Float("worst", &s.worst)
}

// advance is steps 3 to 7, until a step is accepted.
func (s *solver) advance(ctx context.Context) error {
	var failure error
	for range maxRejections {
		l, err := s.newLevel(ctx) // step 3
		if err != nil {
			return err
		}
		t, err := l.step(ctx, s.radius) // steps 4 and 5
		if err != nil {
			return err
		}
		predicted := s.predict(t) // step 6
		var moved surrogate.Models
		var ratio float64
		if moved, failure = s.Recentered(ctx, t.end.Point, t.x, s.accuracy(t.multipliers)); failure == nil {
			moved.Center.Multipliers, failure = t.multipliers, moved.Center.Differentiate()
		}
		if failure == nil {
			ratio = s.ratio(t, predicted, moved.Center) // step 7
		}
		if ratio >= acceptance {
			if s.Models, s.radius = moved, max(s.radius, minRadius); ratio >= success {
				s.radius = min(2*s.radius, maxRadius)
			}
			return nil
		}
		if s.radius /= 2; t.length > 0 {
			s.radius = min(s.radius, t.length/2)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		// The thesis only monitors AM8 and AM9. Refining at the trial point enforces them.
		if failure == nil {
			if err := s.Refine(ctx, t.end.Point, s.accuracy(t.multipliers)); err != nil {
				return err
			}
		}
	}
	if failure != nil {
		return fmt.Errorf("no point in the trust region could be evaluated: %w", failure)
	}
	return run.Stalled("the trust region has shrunk to nothing, and the models still mispredict")
}

// predict updates the penalty, and returns (3.16). A penalty that is far too
// high is lowered, a bounded number of times.
func (s *solver) predict(t *trial) float64 {
	const maxResets = 100
	least := penaltyStep
	if t.normalProgress > 0 && t.gain < -s.noise() {
		least -= 8 * t.gain / t.normalProgress
	}
	if t.gain+s.penalty*t.progress/2 < s.penalty*t.normalProgress/8 {
		s.penalty = max(s.penalty, least)
	} else if s.penalty > 4*least && s.resets < maxResets {
		s.penalty, s.resets = max(least, s.penalty/100), s.resets+1
	}
	return t.gain + s.penalty*t.progress/2
}

// noise is the rounding error of the merit function.
func (s *solver) noise() float64 {
	return 1e-12 * (math.Abs(s.Center.F) + math.Abs(floats.Dot(s.Center.G, s.Center.X)))
}

func (s *solver) ratio(t *trial, predicted float64, next *run.Iterate) float64 {
	merit := func(it *run.Iterate, multipliers []float64) float64 {
		return it.F + floats.Dot(multipliers, it.C) + s.penalty*s.y.DualDot(it.C, it.C)/2
	}
	actual := merit(s.Center, t.from) - merit(next, t.multipliers) // (3.15)
	switch {
	case t.length == 0 && floats.Equal(t.multipliers, s.Center.Multipliers):
		return 0
	case max(math.Abs(actual), math.Abs(predicted)) <= s.noise():
		return 1
	case predicted <= 0:
		return 0
	}
	return actual / predicted
}

// The thesis lets a model miss 87% of each residual, which takes a great many
// iterations. Here the share falls as the run converges.
const minMissed, maxMissed = 0.01, 0.5

func (s *solver) tighten() {
	size := s.Distance()
	s.worst = max(s.worst, size)
	s.missed = min(max(minMissed, math.Sqrt(size/s.worst), 10/size), maxMissed)
}

func (s *solver) accuracy(multipliers []float64) solvers.Accuracy {
	value := math.Inf(1)
	if s.Center != nil {
		value = s.missed * min(s.radius*s.radius, s.worst*s.Run.Goal*s.Run.Goal)
	}
	return solvers.Accuracy{Value: value, Penalty: s.penalty, Gradient: s.missed, Constraints: s.missed, Multipliers: multipliers}
}
