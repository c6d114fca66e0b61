package modelsqp_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
)

func TestAnExactModelIsFollowedToItsMinimum(t *testing.T) {
	script := steptest.Quartic(0, nil)
	if move := script.FirstMove(t, modelsqp.Method{Builder: script}); math.Abs(move.To) > 0.01 {
		t.Errorf("the first move is to %v, want about 0", move.To)
	}
}

// The path on the model is 2/3, 4/9, 8/27, … Only its first two points are within 0.6 of the centre.
func TestTheSubproblemStopsAtTheErrorBound(t *testing.T) {
	script := steptest.Quartic(0, steptest.OffCenter(0.6, 1e3))
	move := script.FirstMove(t, modelsqp.Method{Builder: script})
	if move.To < 0.4 || move.To > 4.0/9+1e-9 || len(script.Refinements) > 0 {
		t.Errorf("moved to %v after %d refinements, want 4/9 and none", move.To, len(script.Refinements))
	}
}

// With the error 1.3·d³ the bound is passed between two points of the path, 4/9 and 8/27.
func TestTheLastStepOfTheSubproblemIsShortenedToTheBound(t *testing.T) {
	cubic := func(d float64, _ int) float64 { return 1.3 * d * d * d }
	script := steptest.Quartic(0, cubic)
	move := script.FirstMove(t, modelsqp.Method{Builder: script})
	budget := math.Pow(2.0/3, 4) - math.Pow(move.To, 4) + 0.3*(1-math.Pow(2.0/3, 4))
	if move.To > 4.0/9-0.01 || math.Pow(cubic(1-move.To, 0), 0.9) > 0.95*budget {
		t.Errorf("moved to %v, with the error %v and the budget %v", move.To, cubic(1-move.To, 0), budget)
	}
}

func TestAnInaccurateCauchyStepIsShortenedBeforeTheModelIsRefined(t *testing.T) {
	script := steptest.Quartic(0, steptest.OffCenter(0.1, 1e3))
	move := script.FirstMove(t, modelsqp.Method{Builder: script})
	if move.To < 0.9 || move.To >= 1 || len(script.Refinements) > 0 {
		t.Errorf("moved to %v after %d refinements, want [0.9, 1) and none", move.To, len(script.Refinements))
	}
}

func TestAModelThatAllowsNoStepIsRefined(t *testing.T) {
	script := steptest.Quartic(0, steptest.OffCenter(0, 1e3))
	move := script.FirstMove(t, modelsqp.Method{Builder: script})
	if len(script.Refinements) != 1 || math.Abs(move.To) > 0.01 {
		t.Fatalf("moved to %v after %d refinements, want about 0 and one", move.To, len(script.Refinements))
	}
	if asked := script.Refinements[0].Accuracy.Value; !(asked < 0.23) {
		t.Errorf("the refinement was asked for the accuracy %v, which would not allow the step", asked)
	}
}

// Here f(1) = 0.01, and so is r₀. An error of 0.05 is small beside the decrease, but not beside r₀.
func TestTheForcingSequenceBoundsTheError(t *testing.T) {
	for e, want := range map[float64]int{0.005: 0, 0.05: 1} {
		script := steptest.Quartic(-0.99, steptest.OffCenter(0, e))
		script.FirstMove(t, modelsqp.Method{Builder: script})
		if len(script.Refinements) != want {
			t.Errorf("the error %v led to %d refinements, want %d", e, len(script.Refinements), want)
		}
	}
}

// Beside f = 1e6, an error of 0.1 counts as 1e6·(1e-7)^ω. That is 0.5 for ω = 0.9, which is too
// much, and 0.102 for ω = 0.999.
func TestSmallErrorsCountForMoreByTheExponent(t *testing.T) {
	for exponent, want := range map[float64]int{0.9: 1, 0.999: 0} {
		script := steptest.Quartic(1e6, steptest.OffCenter(0, 0.1))
		script.FirstMove(t, modelsqp.Method{Builder: script, Exponent: exponent})
		if len(script.Refinements) != want {
			t.Errorf("ω = %v led to %d refinements, want %d", exponent, len(script.Refinements), want)
		}
	}
}

// One step minimizes x² from 1, with D = 1 and so the budget 0.3. By (3.27) the next model gets
// what an error of 0.1 leaves of that.
func TestTheNextModelGetsTheRestOfTheBudget(t *testing.T) {
	script := &steptest.Script{Objective: steptest.Power(2, 0), Start: 1, Error: steptest.OffCenter(0, 0.1)}
	got := script.FirstMove(t, modelsqp.Method{Builder: script}).Accuracy.Value
	if want := math.Pow(0.3-math.Pow(0.1, 0.9), 1/0.9); math.Abs(got-want) > 1e-9 {
		t.Errorf("the next tolerance is %v, want %v", got, want)
	}
}

// misleading has models of x⁴ with a deep false minimum about 26 away from their centre, into which
// every subproblem leads. Their error function is the given share of the truth.
func misleading(share float64) *steptest.Script {
	return &steptest.Script{
		Objective: steptest.Power(4, 1),
		Start:     1,
		Bias:      func(d expr.Expr) expr.Expr { return d.Pow(6).Scale(0.001).Sub(d.Pow(4).Scale(2)) },
		Error: func(d float64, _ int) float64 {
			return share * math.Abs(0.001*math.Pow(d, 6)-2*math.Pow(d, 4))
		},
	}
}

// isUphill reports whether x⁴ + 1 rises by more than rounding error.
func isUphill(from, to float64) bool { return math.Pow(to, 4)-math.Pow(from, 4) > 1e-10 }

// rises counts the true evaluations at points that were higher than the centre.
func rises(script *steptest.Script) (count int) {
	for _, move := range script.Moves {
		if isUphill(move.From, move.To) {
			count++
		}
	}
	return count
}

// One wasted evaluation shows the constant of the error function.
func TestTheErrorFunctionIsCalibrated(t *testing.T) {
	script := misleading(1e-9)
	result := script.Minimize(t, modelsqp.Method{Builder: script}, 50)
	if result.Status != solvers.Optimal || rises(script) != 1 {
		t.Errorf("%s after %d evaluations that rose, want an optimum after one", result.Status, rises(script))
	}
}

// No constant mends an error function of zero.
func TestAStepThatRaisesTheTrueObjectiveIsRefused(t *testing.T) {
	script := misleading(0)
	result := script.Minimize(t, modelsqp.Method{Builder: script}, 50)
	if result.Status != solvers.Optimal || rises(script) == 0 {
		t.Fatalf("%s after %d evaluations that rose", result.Status, rises(script))
	}
	for k := 1; k < len(script.Moves); k++ {
		before, after := script.Moves[k-1].From, script.Moves[k].From
		if isUphill(before, after) {
			t.Errorf("the centre moved uphill from %v to %v", before, after)
		}
	}
}

// The first model, x² + d, has its minimum at −1/2, where the true gradient is −1.
func TestAnOptimumOfTheModelIsCheckedOnTheTrueProblem(t *testing.T) {
	script := &steptest.Script{
		Objective:  steptest.Power(2, 0),
		Start:      1,
		Bias:       func(d expr.Expr) expr.Expr { return d },
		Unanchored: true,
	}
	result := script.Minimize(t, modelsqp.Method{Builder: script}, 20)
	if result.Status == solvers.Optimal || math.Abs(result.Objective-0.25) > 1e-9 {
		t.Errorf("%s with the objective %v, want no optimum and the true value 0.25", result.Status, result.Objective)
	}
}
