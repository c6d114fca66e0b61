package merit

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

func TestValue(t *testing.T) {
	it := &run.Iterate{F: 1, Barrier: 10, C: []float64{3, -4}}
	for kind, want := range map[solvers.Merit]float64{solvers.L1: 20, solvers.L2: 16, solvers.Flexible: 16} {
		f := Function{Kind: kind, Penalty: 2, Mu: 0.5}
		if got := f.Value(it); got != want {
			t.Errorf("%s: φ = %v, want %v", kind, got, want)
		}
	}
}

func TestThePenaltyRisesUntilTheStepDescends(t *testing.T) {
	for _, c := range []struct {
		name                  string
		kind                  solvers.Merit
		slope, curvature      float64
		multiplier, wantAbout float64
	}{
		{"(2.14)", solvers.L2, 7, 4, 0, 5},
		{"(2.14) with negative curvature", solvers.L2, 9, -100, 0, 5},
		{"twice the multiplier", solvers.L1, -1, 0, -3, 6},
		{"a slope that the multipliers do not show", solvers.L1, 9, -100, 1, 10},
	} {
		const gain = 2
		f := New(c.kind)
		slope := f.Require(c.slope, c.curvature, gain, []float64{c.multiplier})
		if !scalar.EqualWithinAbs(f.Penalty, c.wantAbout, 1e-3) || slope >= 0 {
			t.Errorf("%s: the penalty is %v, want %v; the slope is %v", c.name, f.Penalty, c.wantAbout, slope)
		}
	}
}

func TestAnExcessivePenaltyFallsOnlyFinitelyOften(t *testing.T) {
	for _, kind := range []solvers.Merit{solvers.L1, solvers.L2, solvers.Flexible} {
		f := New(kind)
		var falls int
		for range 100 {
			f.Penalty, f.lowerPenalty = 1e6, 1e6
			f.Require(-1, 1, 1, []float64{1})
			lowest := min(f.Penalty, f.lowerPenalty)
			if lowest < 1e6 {
				falls++
			}
			if lowest <= 1 {
				t.Fatalf("%s: the penalty fell to %v, below the multiplier", kind, lowest)
			}
		}
		if falls != 20 {
			t.Errorf("%s: the penalty fell %d times, want 20", kind, falls)
		}
	}
}

func TestAModeratePenaltyStays(t *testing.T) {
	f := Function{Kind: solvers.L2, Penalty: 50}
	f.Require(-1, 1, 1, []float64{1})
	if f.Penalty != 50 {
		t.Errorf("the penalty went from 50 to %v", f.Penalty)
	}
}

func TestAFlexibleFunctionTakesTheKinderPenalty(t *testing.T) {
	f := Function{Kind: solvers.Flexible, Penalty: 10, lowerPenalty: 1}
	from := terms{infeasibility: 1}
	if got := f.change(from, terms{objective: -2, infeasibility: 2}); got != -1 {
		t.Errorf("trading feasibility for objective changes φ by %v, want −1", got)
	}
	if got := f.change(from, terms{objective: 5}); got != -5 {
		t.Errorf("trading objective for feasibility changes φ by %v, want −5", got)
	}
}

// The step from x = 0 to x = 1 raises f by 5 and lowers ‖c‖ by 1. It needs a penalty of 5, and by
// (6.7) πˡ goes a tenth of the way there.
func TestAFlexibleFunctionRaisesItsLowerPenaltyAfterAStepThatNeededMore(t *testing.T) {
	f := Function{Kind: solvers.Flexible, Penalty: 10, lowerPenalty: 1}
	l := line{f: func(x float64) float64 { return 5 * x }, c: func(x float64) float64 { return 1 - x }}
	if alpha, err := backtrack(t, l.search(&f, 0, 1, -1e-9)); err != nil || alpha != 1 {
		t.Fatalf("α = %v, %v", alpha, err)
	}
	if math.Abs(f.lowerPenalty-1.4) > 1e-9 {
		t.Errorf("πˡ = %v, want 1.4", f.lowerPenalty)
	}
}
