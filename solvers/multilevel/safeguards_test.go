package multilevel

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

var x, y = expr.Var(0), expr.Var(1)

// atStart calls body with a solver at a problem's start. Its model is always the given problem.
func atStart(t *testing.T, problem, model solvers.Problem, body func(*solver)) {
	t.Helper()
	builder := &fixture.PoorBuilder{Problem: model, Ripple: math.SmallestNonzeroFloat64}
	steptest.Within(t, problem, solvers.Settings{}, func(r *run.Run) {
		s := new(solver)
		steptest.Check(t, s.start(t.Context(), r, builder))
		body(s)
	})
}

// firstStep returns where the first step leads within a radius, if the model is exact.
func firstStep(t *testing.T, problem solvers.Problem, radius float64) (end []float64) {
	t.Helper()
	atStart(t, problem, problem, func(s *solver) {
		l, err := s.newLevel(t.Context())
		steptest.Check(t, err)
		trial, err := l.step(t.Context(), radius)
		steptest.Check(t, err)
		end = trial.x
	})
	return end
}

// The constraint y = 100 is out of reach. Of the radius 10, the quasi-normal step takes 8 by (3.4).
// The tangential step keeps that gain by (3.11), though it would pay to give it up, and by (3.10)
// has less than 6 left.
func TestStepStaysInTrustRegionAndKeepsFeasibility(t *testing.T) {
	end := firstStep(t, steptest.Problem(t, []float64{0, 0}, y.Sub(x), y.Shift(-100)), 10)
	if math.Abs(end[1]-8) > 1e-8 || end[0] < 3 || end[0] > 5.9 {
		t.Errorf("the step is %v, want y = 8, and x well inside (0, 6)", end)
	}
}

// Newton's method on x/√(1 + x²) = 0 takes x to −x³, and so diverges from 2 without (3.70).
func TestNormalStepRefusesRiseInInfeasibility(t *testing.T) {
	problem := steptest.Problem(t, []float64{2, 0}, y.Pow(2), x.Mul(x.Pow(2).Shift(1).Pow(-0.5)))
	if end := firstStep(t, problem, 1000); math.Abs(end[0]) > 1e-6 {
		t.Errorf("the step leads to %v, want the origin", end)
	}
}

// Along the curve y = x⁴, the objective falls from 0 at the origin to a minimum near x = 0.5. It
// has another one of 8.5 at x = 3, to which Newton's first step leads, and the subproblem's solver
// converges there unless the trust region is small. The model is exact, so the first step that
// meets (3.13) is accepted.
func TestTangentialStepMustDecrease(t *testing.T) {
	plateau := y.Pow(2).Mul(y.Pow(2).Shift(1).Pow(-1)).Scale(10)
	objective := expr.Sum(x.Neg(), x.Pow(2).Scale(1.0/6), plateau)
	problem := steptest.Problem(t, []float64{0, 0}, objective, y.Sub(x.Pow(4)))
	atStart(t, problem, problem, func(s *solver) {
		before := s.Run.Counts.Evaluations
		steptest.Check(t, s.advance(t.Context()))
		if evaluations := s.Run.Counts.Evaluations - before; evaluations != 1 || s.Center.F >= 0 {
			t.Errorf("the objective is %v after %d evaluations, want less than 0 after one", s.Center.F, evaluations)
		}
	})
}

// No decrease can be asked for where rounding hides it, or where the start meets the tolerance.
func TestTangentialDecreaseIsWaived(t *testing.T) {
	hidden := steptest.Problem(t, []float64{1e-4}, x.Pow(2).Shift(1e10))
	if end := firstStep(t, hidden, 1); math.Abs(end[0]) > 1e-6 {
		t.Errorf("the step leads to %v, want 0", end)
	}

	problem := steptest.Problem(t, []float64{0}, x.Shift(-1).Pow(2))
	atStart(t, problem, problem, func(s *solver) {
		l, err := s.newLevel(t.Context())
		steptest.Check(t, err)
		l.tol = 10
		_, err = l.step(t.Context(), 1)
		steptest.Check(t, err)
	})
}

// The model has the slope of (x − 1)² at 0, but its minimizer at 10. Only x < 2 is lower in truth.
func TestMispredictedStepIsRejectedAndRefinesModel(t *testing.T) {
	problem := steptest.Problem(t, []float64{0}, x.Shift(-1).Pow(2))
	model := steptest.Problem(t, []float64{0}, x.Shift(-10).Pow(2).Scale(0.1))
	atStart(t, problem, model, func(s *solver) {
		steptest.Check(t, s.advance(t.Context()))
		if end := s.Center.X[0]; end <= 0 || end >= 2 {
			t.Errorf("the step leads to %v, want a point in (0, 2)", end)
		}
		// Halving the first radius itself would take over a dozen rejections.
		if s.Refinements == 0 || s.Refinements > 4 {
			t.Errorf("the model was refined %d times, want 1 to 4", s.Refinements)
		}
	})
}

// The model's minimizer is the centre, and the problem's is not.
func TestEmptyStepIsNotAccepted(t *testing.T) {
	problem := steptest.Problem(t, []float64{0}, x.Shift(-1).Pow(2))
	atStart(t, problem, steptest.Problem(t, []float64{0}, x.Pow(2)), func(s *solver) {
		if err := s.advance(t.Context()); !run.IsStalled(err) {
			t.Errorf("the error is %v, want a stall", err)
		}
	})
}

func TestIterationBeginsWithLeastRadius(t *testing.T) {
	problem := steptest.Problem(t, []float64{0}, x.Shift(-1).Pow(2))
	atStart(t, problem, problem, func(s *solver) {
		s.radius = 1e-9
		steptest.Check(t, s.advance(t.Context()))
		if s.radius < 1e-5 {
			t.Errorf("the radius is %v", s.radius)
		}
	})
}

// The step to y = 1 raises f = 50y² by 50, and so lowers f + ½ρ(y − 1)² only for ρ > 100.
func TestPenaltyRisesForNormalStep(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Pow(2).Add(y.Pow(2).Scale(50)), y.Shift(-1))
	atStart(t, problem, problem, func(s *solver) {
		steptest.Check(t, s.advance(t.Context()))
		if !floats.EqualApprox(s.Center.X, []float64{0, 1}, 1e-8) || s.penalty <= 100 {
			t.Errorf("the step is %v with the penalty %v, want (0, 1) with over 100", s.Center.X, s.penalty)
		}
	})
}

func TestPenaltyFallsForAWhileAndIgnoresRounding(t *testing.T) {
	for _, test := range []struct {
		name   string
		trial  trial
		resets int
		want   float64
	}{
		{name: "needless", trial: trial{lagrangianDecrease: 1}, want: 0.01},
		{name: "needless, too often", trial: trial{lagrangianDecrease: 1}, resets: maxPenaltyResets, want: 1},
		{name: "rounding", trial: trial{lagrangianDecrease: -1e-16, normalGain: 1e-30}, want: 1},
	} {
		s := &solver{penalty: 1, penaltyResets: test.resets}
		s.Center = &run.Iterate{F: 1}
		s.updatePenalty(&test.trial)
		if s.penalty != test.want {
			t.Errorf("%s: the penalty is %v, want %v", test.name, s.penalty, test.want)
		}
	}
}

func TestMissedShareFallsAndRisesAgain(t *testing.T) {
	for _, test := range []struct {
		name                    string
		start, worstError, want float64
	}{
		{name: "at first", start: 2, want: 0.5},
		{name: "far below the worst error", start: 2, worstError: 1e20, want: 0.01},
		{name: "near the tolerance", start: 1 + 1e-12, worstError: 1e20, want: 0.5},
	} {
		problem := steptest.Problem(t, []float64{test.start}, x.Shift(-1).Pow(2).Shift(1))
		atStart(t, problem, problem, func(s *solver) {
			s.worstError = test.worstError
			s.updateMissedShare()
			if got := s.accuracy(nil); got.Gradient != test.want || got.Constraints != test.want {
				t.Errorf("%s: a model is asked for %+v, want the share %v", test.name, got, test.want)
			}
		})
	}
}
