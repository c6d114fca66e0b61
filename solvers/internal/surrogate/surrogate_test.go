package surrogate

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// With ω = 1/2 and S = 4, e^ω stands for 2·√e. However large the budget, that may not exceed
// 4/(k + 1).
func TestTheAllowedErrorIsForcedToZero(t *testing.T) {
	for iteration, want := range map[int]float64{0: 4, 1: 1, 19: 0.01} {
		s := Search{exponent: 0.5, meritScale: 4, iteration: iteration}
		if got := s.largestError(1e9, 0); !scalar.EqualWithinRel(got, want, 1e-12) {
			t.Errorf("iteration %d allows the error %v, want %v", iteration, got, want)
		}
	}
}

func TestTheAllowedErrorDoesNotDependOnUnits(t *testing.T) {
	for _, unit := range []float64{1e-9, 1, 1e9} {
		s := Search{exponent: 0.5, meritScale: 4 * unit}
		if got := s.largestError(1*unit, 0) / unit; !scalar.EqualWithinRel(got, 0.25, 1e-12) {
			t.Errorf("in units of %v, a budget of 1 allows the error %v, want 0.25", unit, got)
		}
		if got := s.errorPower(0.25*unit) / unit; !scalar.EqualWithinRel(got, 1, 1e-12) {
			t.Errorf("in units of %v, the error 0.25 counts as %v, want 1", unit, got)
		}
	}
}

func TestRoundingIsAlwaysAllowed(t *testing.T) {
	s := Search{exponent: 0.9, meritScale: 1}
	if got := s.largestError(-1, 1e-11); got != 1e-11 {
		t.Errorf("a spent budget allows the error %v, want the rounding level", got)
	}
}

func TestCalibration(t *testing.T) {
	for _, c := range []struct {
		name      string
		ratio     float64
		decreased bool
		want      float64
	}{
		{"too low, and the step failed", 5, false, 50},
		{"too low, but harmless", 5, true, 10},
		{"too high", 0.5, true, 5},
		{"far too high", 1e-6, true, 1},
		{"too high, and yet the step failed", 0.5, false, 10},
		{"an estimate of zero", math.Inf(1), false, 10},
		{"no error and no estimate", math.NaN(), true, 10},
	} {
		s := Search{errorFactor: 10}
		s.calibrate(c.ratio, c.decreased)
		if s.errorFactor != c.want {
			t.Errorf("%s: κ went from 10 to %v, want %v", c.name, s.errorFactor, c.want)
		}
	}
}

func TestAnErrorFunctionThatMakesNoSenseCountsAsInfinite(t *testing.T) {
	for _, e := range []float64{-1, math.NaN()} {
		script := &steptest.Script{Objective: steptest.Power(2, 0), Start: 1, Error: steptest.OffCenter(-1, e)}
		problem, err := script.Problem()
		steptest.Check(t, err)
		steptest.Within(t, problem, solvers.Settings{}, func(r *run.Run) {
			s := Search{errorFactor: 1}
			steptest.Check(t, s.Start(t.Context(), r, script, solvers.Accuracy{}))
			center, err := s.modelAtCenter(t.Context())
			steptest.Check(t, err)
			if got := s.estimateError(t.Context(), center, 1).modelError; !math.IsInf(got, 1) {
				t.Errorf("the error %v counts as %v", e, got)
			}
		})
	}
}

// selfModel is a problem as its own model, for tests that only evaluate it.
type selfModel struct {
	solvers.Wrapper
	unrefinable
}

type unrefinable interface {
	Error(context.Context, solvers.Point) (float64, float64, error)
	Refine(context.Context, solvers.Point, solvers.Accuracy) (solvers.Model, error)
	Recenter(context.Context, solvers.Point, solvers.Accuracy) (solvers.Model, error)
}

// Minimize x subject to x = 1, from 0. The SQP step goes to 1, where ψ_k = 1, from ψ_k = ρ_k. Line 8
// of Algorithm 3 keeps it only if that is no rise.
func TestTheSubproblemStaysBelowTheCauchyPointInTheOuterPenalty(t *testing.T) {
	x := expr.Var(0)
	problem := steptest.Problem(t, []float64{0}, x, x.Shift(-1))
	for penalty, want := range map[float64]int{0.5: 0, 2: 1} {
		steptest.Within(t, problem, solvers.Settings{}, func(r *run.Run) {
			linear := new(newton.Solver)
			defer linear.Close()
			it := steptest.Begin(t, r)
			psi := merit.Function{Kind: solvers.L1, Penalty: penalty}
			s := Search{
				Models:  Models{Run: r, Model: selfModel{Wrapper: solvers.Wrapper{Problem: problem}}, Center: it},
				Stepper: newton.Stepper{Solver: linear, Curvature: newton.NewCurvature(&r.Settings), Merit: psi},
				Find: func(
					ctx context.Context, stepper *newton.Stepper, model run.Evaluator, it *run.Iterate,
				) (*newton.Direction, error) {
					return stepper.Direction(ctx, model, it)
				},
				radius: math.Inf(1),
			}
			path := s.followModel(t.Context(), &cauchyPoint{candidate: &candidate{Iterate: it}, psi: psi})
			if steps := len(path) - 1; steps != want || s.Stepper.Merit.Penalty != penalty {
				t.Errorf("ρ_k = %v: %d steps, want %d; ρ_k is now %v", penalty, steps, want, s.Stepper.Merit.Penalty)
			}
		})
	}
}
