package run_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// bend is ½√((x − at)² + width²). At its middle it has no slope, and a curvature that makes any slope look small.
func bend(at, width float64) expr.Expr {
	return expr.Sqrt(x.Shift(-at).Pow(2).Shift(width * width)).Scale(0.5)
}

func TestABendFarAboveTheStartIsNoOptimum(t *testing.T) {
	formulas := nlp.Formulas{Start: []float64{1}, Objective: x.Add(bend(1e3, 1e-6)).Shift(-500)}
	if got := visiting(1e3).minimize(t, formulas, solvers.Settings{}); got.Status == solvers.Optimal {
		t.Errorf("%v is optimal, though the slope is at least ½ everywhere", got.X)
	}
}

// The floor of the valley y = x falls for ever. Its walls hide the slope, and the bend shortens Newton's step.
func TestABendInANarrowValleyIsNoOptimum(t *testing.T) {
	walls := expr.Var(1).Sub(x).Pow(2).Scale(1e4)
	formulas := nlp.Formulas{Start: []float64{1e3, 1e3}, Objective: expr.Sum(x.Shift(-999), bend(1e3, 5e-3), walls)}
	if got := stepRule(giveUp).minimize(t, formulas, solvers.Settings{}); got.Status == solvers.Optimal {
		t.Errorf("%v is optimal by the test %q", got.X, got.Test)
	}
}

// The rule leaps from 4 to far away, and creeps from there. From 4 a second time, it finds the optimum.
func TestARunComesBackFromAnExcursion(t *testing.T) {
	hasLeapt := false
	rule := func(r *run.Run, it *run.Iterate) ([]float64, error) {
		switch {
		case it.X[0] > 100:
			return []float64{0.9999 * it.X[0]}, nil
		case !hasLeapt:
			hasLeapt = true
			return []float64{1e3}, nil
		}
		return newtonStep(r, it)
	}
	formulas := parabola()
	formulas.Start[0] = 4
	got := stepRule(rule).minimize(t, formulas, solvers.Settings{})
	if got.Status != solvers.Optimal || math.Abs(got.X[0]-3) > 1e-9 || got.Iterations > 300 {
		t.Errorf("%s at %v after %d iterations", got.Status, got.X, got.Iterations)
	}
}
