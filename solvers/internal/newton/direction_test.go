package newton_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// On the parabola y = bend·x², the step (1, 0) from the origin misses the constraint by bend, and
// its correction is (0, bend).
func TestSecondOrderCorrection(t *testing.T) {
	for _, test := range []struct {
		name        string
		bend, slope float64
		limit       float64
		want        []float64
	}{
		{name: "returns to the constraint", bend: 0.1, limit: 1, want: []float64{1, 0.1}},
		{name: "is longer than the step", bend: 2, limit: 1},
		{name: "would raise the objective", bend: 0.1, slope: 10, limit: 1},
		{name: "is cut short by a limit", bend: 0.1, limit: 0.5},
	} {
		objective := x.Shift(-1).Pow(2).Scale(0.5).Add(y.Scale(test.slope))
		problem := steptest.Problem(t, []float64{0, 0}, objective, y.Sub(x.Pow(2).Scale(test.bend)))
		atStart(t, problem, solvers.Settings{}, func(s start) {
			direction := s.direction(t)
			direction.Limit = func([]float64) float64 { return test.limit }
			trial, err := s.run.At(t.Context(), []float64{1, 0}, s.it)
			steptest.Check(t, err)
			if got := direction.Correct(trial, 1); !floats.EqualApprox(got, test.want, 1e-8) {
				t.Errorf("a correction that %s leads to %v, want %v", test.name, got, test.want)
			}
		})
	}
}

// Newton's step on x − log x leads from x to 2x − x², which is outside the domain for x > 2.
func TestStepsStartShorterAfterFailedEvaluations(t *testing.T) {
	atStart(t, steptest.Problem(t, []float64{100}, x.Sub(expr.Log(x))), solvers.Settings{}, func(s start) {
		failures := func() int {
			direction := s.direction(t)
			_, _, err := direction.Advance(t.Context(), 1)
			steptest.Check(t, err)
			return direction.Failures
		}
		first := failures()
		if second := failures(); first < 3 || second > 1 {
			t.Errorf("%d evaluations failed, and then %d on the same step", first, second)
		}
		s.Forget()
		if third := failures(); third != first {
			t.Errorf("after Forget %d evaluations failed, want %d as at first", third, first)
		}
	})
}

// For ½(x² + y²) subject to y = 1, the subproblem's multiplier is −1.
func TestMultipliersAfterHalfAStep(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Pow(2).Add(y.Pow(2)).Scale(0.5), y.Shift(-1))
	for kind, want := range map[solvers.Merit]float64{solvers.L1: -1, solvers.L2: -0.5} {
		atStart(t, problem, solvers.Settings{}, func(s start) {
			s.Merit = merit.New(kind)
			next, _, err := s.direction(t).Advance(t.Context(), 0.5)
			steptest.Check(t, err)
			if math.Abs(next.Multipliers[0]-want) > 1e-8 {
				t.Errorf("%s: the multiplier is %v, want %v", kind, next.Multipliers[0], want)
			}
		})
	}
}

// The gradient (3, 1) is nearest to twice the constraint's, (1, 1).
func TestEstimateMultipliers(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Scale(3).Add(y), x.Add(y))
	atStart(t, problem, solvers.Settings{}, func(s start) {
		s.it.Multipliers = nil
		steptest.Check(t, s.EstimateMultipliers(t.Context(), s.it, s.it.G, nil))
		if !floats.EqualApprox(s.it.Multipliers, []float64{-2}, 1e-10) {
			t.Errorf("the multipliers are %v, want -2", s.it.Multipliers)
		}
	})
}
