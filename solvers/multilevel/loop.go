package multilevel

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/solvers/internal/surrogate"
	"github.com/saddle-opt/saddle/solvers/internal/trustregion"
)

// The parameters of the rule (3.17) for the radius.
const (
	acceptRatio  = 0.01 // η₁
	goodRatio    = 0.9  // η₂
	radiusShrink = 0.5  // α₁
	radiusGrowth = 2    // α₂
	minRadius    = 1e-5 // Δ_min, the least with which an iteration begins
	// maxRadius is Δ_max, and the first radius too: a nonlinear model may hold far from its centre.
	maxRadius = 1e5
)

const (
	// maxRejections bounds those in one iteration. The radius has by then shrunk by 2⁶⁰ or more.
	maxRejections = 60
	// retryShrink multiplies the radius after a tangential step that fails (3.13), which is not
	// worth an evaluation of the true problem. The subproblem is easier in a smaller region,
	// where the barrier makes it convex.
	retryShrink = 0.25
	// meritPrecision is the relative error of the merit function, which includes that of the
	// state solves behind it.
	meritPrecision = 1e-12
)

// A solver is the state of one run.
type solver struct {
	surrogate.Models
	// y is the space of the true problem's multipliers.
	y *space.Space

	radius        float64 // Δ
	penalty       float64 // ρ
	penaltyResets int
	// missedShare is the share of each residual that a model may leave out of sight.
	missedShare float64
	// worstError is the largest error in the first-order conditions so far, in units of the
	// tolerances.
	worstError float64
}

// loop is Algorithm 3.2.1.
func (s *solver) loop(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) error {
	if err := r.RequireEquations(); err != nil {
		return err
	}
	if err := s.start(ctx, r, builder); err != nil { // Step 1.
		return err
	}
	for {
		if err := r.Visit(ctx, s.Center); err != nil { // Step 2.
			return err
		}
		s.updateMissedShare()
		if err := s.advance(ctx); err != nil { // Steps 3 to 7.
			return err
		}
	}
}

// start sets the parameters, or restores them from a checkpoint, and builds the first model.
func (s *solver) start(ctx context.Context, r *run.Run, builder solvers.ModelBuilder) (err error) {
	_, s.y, err = r.Spaces()
	if err != nil {
		return run.Unsuitable(err)
	}
	s.Coarse = true
	s.radius = maxRadius
	s.penalty = minPenalty
	s.missedShare = maxMissedShare
	r.Carry(s.carry)
	if err := s.Start(ctx, r, builder, s.accuracy(r.Multipliers)); err != nil {
		return fmt.Errorf("at the start: %w", err)
	}
	return nil
}

// carry takes the solver to or from a checkpoint.
func (s *solver) carry(c *run.Carrier) {
	c.Float("radius", &s.radius)
	c.Float("penalty", &s.penalty)
	c.Int("penalty resets", &s.penaltyResets)
	c.Float("missed", &s.missedShare)
	c.Float("worst", &s.worstError)
}

// advance shrinks the trust region and refines the model until a step is accepted.
func (s *solver) advance(ctx context.Context) error {
	var failure error
	for range maxRejections {
		l, err := s.newLevel(ctx) // Step 3.
		if err != nil {
			return err
		}
		t, err := l.step(ctx, s.radius) // Steps 4 and 5.
		if errors.Is(err, errSmallDecrease) {
			s.radius *= retryShrink
			continue
		}
		if err != nil {
			return err
		}
		s.updatePenalty(t) // Step 6.

		// Step 7.
		var moved surrogate.Models
		moved, failure = s.evaluate(ctx, t)
		var ratio float64
		if failure == nil && !s.staysPut(t) {
			ratio = s.reduction(t, moved.Center).Ratio()
		}
		if ratio >= acceptRatio {
			s.accept(moved, ratio)
			return nil
		}

		s.reject(t)
		if err := ctx.Err(); err != nil {
			return err
		}
		// The assumptions AM8 and AM9 bound the model's error at the trial point. The thesis
		// only monitors them, and refining there enforces them.
		if failure == nil {
			if err := s.Refine(ctx, t.end.Point, s.accuracy(t.multipliers)); err != nil {
				return err
			}
		}
	}
	return trustregion.Collapsed(failure, "the trust region has shrunk to nothing, and the models still mispredict")
}

// evaluate returns the models as they would be after a step, whose centre is the true problem's
// trial point.
func (s *solver) evaluate(ctx context.Context, t *trial) (surrogate.Models, error) {
	moved, err := s.Recentered(ctx, t.end.Point, t.x, s.accuracy(t.multipliers))
	if err != nil {
		return moved, err
	}
	moved.Center.Multipliers = t.multipliers
	return moved, moved.Center.Differentiate()
}

// staysPut reports whether a step changes neither x nor λ. Its reductions would both be 0, and
// accepting it would only repeat the iteration.
func (s *solver) staysPut(t *trial) bool {
	return t.length == 0 && floats.Equal(t.multipliers, s.Center.Multipliers)
}

// reduction returns the actual reduction (3.15) of the merit function by the step to next, and the
// predicted one (3.16).
func (s *solver) reduction(t *trial, next *run.Iterate) trustregion.Reduction {
	merit := func(it *run.Iterate, multipliers []float64) float64 {
		return it.F + floats.Dot(multipliers, it.C) + s.penalty*s.y.DualDot(it.C, it.C)/2
	}
	return trustregion.Reduction{
		Actual:        merit(s.Center, t.oldMultipliers) - merit(next, t.multipliers),
		Predicted:     t.predicted(s.penalty),
		RoundingError: roundingError(s.Center),
	}
}

// roundingError returns that of the merit function near an iterate.
func roundingError(it *run.Iterate) float64 {
	return meritPrecision * trustregion.ObjectiveSize(it)
}

// accept moves to the trial point, and sets the radius by (3.17).
func (s *solver) accept(moved surrogate.Models, ratio float64) {
	s.Models = moved
	s.radius = max(s.radius, minRadius)
	if ratio >= goodRatio {
		s.radius = min(radiusGrowth*s.radius, maxRadius)
	}
}

// reject shrinks the radius to a share of the step's length, or of itself if there was no step.
func (s *solver) reject(t *trial) {
	if t.length > 0 {
		s.radius = min(s.radius, t.length)
	}
	s.radius *= radiusShrink
}
