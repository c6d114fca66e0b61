package modelsearch_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
)

// The bound is the same however small or large the objective is: there is no forcing sequence and
// no exponent.
func TestTheErrorAtTheCauchyPointIsBoundedByTheDecrease(t *testing.T) {
	for _, shift := range []float64{-0.99, 0, 1e6} {
		for e, want := range map[float64]int{0.228: 0, 0.229: 1} {
			script := steptest.Quartic(shift, steptest.OffCenter(0, e))
			script.FirstMove(t, modelsearch.Method{Builder: script})
			if len(script.Refinements) != want {
				t.Errorf("shift %v, error %v: %d refinements, want %d", shift, e, len(script.Refinements), want)
			}
		}
	}
}

// Of the path 2/3, 4/9, 8/27, … only the first two points are within 0.6 of the centre.
func TestTheSubproblemStopsAtTheErrorBound(t *testing.T) {
	var statistics modelsearch.Statistics
	script := steptest.Quartic(0, steptest.OffCenter(0.6, 1e3))
	for _, method := range []solvers.Method{
		modelsearch.Method{Builder: script, Statistics: &statistics},
		modelsearch.YueMeerbergen{Builder: script, Statistics: &statistics},
	} {
		script.Moves = nil
		move := script.FirstMove(t, method)
		if move.To < 0.4 || move.To > 0.6 || statistics != (modelsearch.Statistics{Truncations: 1}) {
			t.Errorf("%T moved to %v with %+v, want about 4/9 and one truncation", method, move.To, statistics)
		}
	}
}

// One step minimizes x² from 1, with D = 1 and so the budget 0.3.
func TestTheNextModelGetsTheRestOfTheBudget(t *testing.T) {
	script := &steptest.Script{Objective: steptest.Power(2, 0), Start: 1, Error: steptest.OffCenter(0, 0.1)}
	got := script.FirstMove(t, modelsearch.Method{Builder: script}).Accuracy.Value
	if math.Abs(got-0.2) > 1e-9 {
		t.Errorf("the next tolerance is %v, want 0.2", got)
	}
}

// An error of 0.05 is above a tenth of the value 0.198 at the Cauchy point. After half the step it
// is still above a tenth of 0.482, and after a quarter below a tenth of 0.706.
func TestYueMeerbergenBoundsTheErrorByTheValue(t *testing.T) {
	script := steptest.Quartic(0, steptest.OffCenter(0, 0.05))
	move := script.FirstMove(t, modelsearch.YueMeerbergen{Builder: script})
	if want := 1 - 1.0/12; math.Abs(move.To-want) > 1e-6 {
		t.Errorf("moved to %v, want %v", move.To, want)
	}
}

// The model has its minimum at −0.8, and claims no error. The true value there, 0.41,
// is below that at the centre, but above the 0.19 of the Cauchy point.
func TestYueMeerbergenRejectsAStepAboveTheCauchyPoint(t *testing.T) {
	script := steptest.Quartic(0, nil)
	script.Bias = func(d expr.Expr) expr.Expr { return d.Pow(3).Scale(0.21) }
	first := script.FirstMove(t, modelsearch.YueMeerbergen{Builder: script})
	last := script.Moves[len(script.Moves)-1]
	if math.Abs(first.To+0.8) > 0.01 || len(script.Refinements) != 1 || last.From != 1 || math.Abs(last.To) > 0.01 {
		t.Errorf("the moves are %+v, after %d refinements", script.Moves, len(script.Refinements))
	}
}
