package merit

import (
	"context"
	"fmt"
	"math"

	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// armijo is the share of the predicted decrease that a step must achieve.
const armijo = 1e-4

// A Memory lets successive searches accept steps that a strict decrease would
// refuse. The zero value is empty.
type Memory struct {
	// Depth is the number of earlier iterates that a step may be measured
	// against in place of the last. Full steps then follow curved valleys.
	Depth   int
	levels  []Level
	ceiling float64 // on the infeasibility
	blind   int     // steps in a row that were too small for φ to judge
}

// maxCorrections bounds the second-order corrections of one step.
const maxCorrections = 3

// maxBlind bounds the steps in a row that are taken on trust.
const maxBlind = 6

// Clear forgets the earlier iterates.
func (m *Memory) Clear() { m.levels = m.levels[:0] }

// A Search is a backtracking line search from an iterate.
type Search struct {
	Evaluate run.Evaluate
	Merit    *Function
	// Memory may be nil, for a strict decrease.
	Memory *Memory
	From   *run.Iterate
	Step   []float64
	Slope  float64
	// MinAlpha is the step length at which to give up. The default is to go
	// on for as long as x changes.
	MinAlpha float64
	// Correct, if not nil, returns a better point to try when the first step
	// led to the refused trial at length α. It may return nil.
	Correct func(trial *run.Iterate, alpha float64) []float64
	// Failures counts the points that could not be evaluated.
	Failures int

	failure error
}

// Backtrack returns the first point x + α·s, from the given α downwards, that
// decreases φ enough and has derivatives. A failed evaluation shortens the step.
func (s *Search) Backtrack(ctx context.Context, alpha float64) (*run.Iterate, float64, error) {
	from := s.Merit.Level(s.From)
	if s.Memory != nil && s.Memory.ceiling == 0 {
		s.Memory.ceiling = 1e4 * max(1, from.infeasibility)
	}
	for first := true; first && run.Finite(s.Step...) || !s.negligible(alpha); first = false {
		trial, change, accepted := s.try(ctx, from, s.From.Moved(alpha, s.Step), alpha, first)
		for corrections, last := 0, math.Inf(1); first && !accepted && trial != nil && s.Correct != nil && corrections < maxCorrections; corrections++ {
			infeasibility := s.Merit.Norm(trial.Excess(trial.C))
			if infeasibility > last/2 {
				break
			}
			corrected := s.Correct(trial, alpha)
			if last = infeasibility; corrected == nil {
				break
			}
			trial, _, accepted = s.try(ctx, from, corrected, alpha, false)
		}
		if accepted {
			return trial, alpha, nil
		}
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		alpha *= shrink(alpha*s.Slope, change)
	}
	if s.failure != nil {
		return nil, 0, fmt.Errorf("no point along the step could be evaluated: %w", s.failure)
	}
	return nil, 0, run.Stalled("no step along the search direction lowers the merit function")
}

// try evaluates a point, and returns the change in φ if that succeeds.
func (s *Search) try(ctx context.Context, from Level, x []float64, alpha float64, first bool) (trial *run.Iterate, change float64, accepted bool) {
	if trial, s.failure = s.Evaluate(ctx, x); s.failure != nil {
		s.Failures++
		return nil, math.Inf(1), false
	}
	to, required := s.Merit.Level(trial), armijo*alpha*min(s.Slope, 0)
	change = s.Merit.change(from, to)
	decreases, blind := change <= required+0x1p-46*s.Merit.size(from) && !s.negligible(alpha), false
	if m := s.Memory; m != nil {
		for _, earlier := range m.levels {
			decreases = decreases || s.Merit.change(earlier, to) < required && !s.negligible(alpha)
		}
		// Near a solution, cancellation inside f can hide a decrease.
		noise := 1e-10 * max(1, s.Merit.size(from))
		blind = first && !decreases && m.blind < maxBlind && math.Abs(s.Slope) <= noise && change <= noise
		if to.infeasibility > m.ceiling {
			return trial, math.Inf(1), false
		}
	}
	if !decreases && !blind {
		return trial, change, false
	}
	if s.failure = trial.Differentiate(); s.failure != nil {
		return nil, math.Inf(1), false
	}
	s.Merit.learn(from, to, required)
	if m := s.Memory; m != nil {
		m.levels = append(m.levels, from)
		m.levels = m.levels[max(0, len(m.levels)-m.Depth):]
		if blind {
			m.blind++
		} else if change < -1e-10*max(1, s.Merit.size(from)) {
			m.blind = 0
		}
	}
	return trial, change, true
}

// negligible reports whether α·s is too short to matter.
func (s *Search) negligible(alpha float64) bool {
	if alpha < max(s.MinAlpha, 1e-30) || !run.Finite(s.Step...) {
		return true
	}
	for i, x := range s.From.X {
		if math.Abs(alpha*s.Step[i]) > 0x1p-51*math.Abs(x) {
			return false
		}
	}
	return true
}

// shrink returns the minimizer of the parabola with the predicted slope and
// the observed change, as a fraction of the step, kept within [0.3, 0.5].
func shrink(predicted, observed float64) float64 {
	if math.IsInf(observed, 1) {
		return 0.25
	}
	if fraction := -predicted / (2 * (observed - predicted)); fraction > 0.3 {
		return min(fraction, 0.5)
	}
	return 0.3
}
