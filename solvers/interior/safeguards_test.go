package interior

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// atStart calls body with the monotone method at the start of a problem, where μ = 0.1 and z = 1.
func atStart(t *testing.T, formulas nlp.Formulas, body func(*solver, *barrier)) {
	t.Helper()
	problem, err := formulas.Problem()
	steptest.Check(t, err)
	steptest.Within(t, problem, solvers.Settings{Merit: solvers.Flexible}, func(r *run.Run) {
		s := &solver{Method: Method{Monotone: true}, run: r}
		defer s.linear[0].Close()
		defer s.linear[1].Close()
		b, err := s.start(t.Context())
		steptest.Check(t, err)
		body(s, b)
	})
}

// slope is the problem of minimizing g·x over x ≥ 0, from 1.
func slope(g float64) nlp.Formulas {
	return nlp.Formulas{Start: []float64{1}, Lower: []float64{0}, Objective: expr.Var(0).Scale(g)}
}

// Newton's step is about −50 for x in the first problem, and for z in the second.
func TestAStepStopsShortOfTheBoundary(t *testing.T) {
	atStart(t, slope(50), func(_ *solver, b *barrier) {
		steptest.Check(t, b.step(t.Context()))
		if math.Abs(b.it.X[0]-0.01) > 1e-9 {
			t.Errorf("x went from 1 to %v, want 0.01", b.it.X[0])
		}
	})
	atStart(t, slope(-50), func(_ *solver, b *barrier) {
		steptest.Check(t, b.step(t.Context()))
		if math.Abs(b.z[0]-0.01) > 1e-9 {
			t.Errorf("z went from 1 to %v, want 0.01", b.z[0])
		}
	})
}

func TestBoundMultipliersStayNearTheCentralPath(t *testing.T) {
	atStart(t, slope(1), func(_ *solver, b *barrier) {
		for z, want := range map[float64]float64{1e30: 1e9, 5: 5, 1e-30: 1e-11} {
			b.z[0] = z
			b.moveBoundMultipliers([]float64{0}, 1)
			if math.Abs(b.z[0]/want-1) > 1e-12 {
				t.Errorf("z = %v became %v, want %v", z, b.z[0], want)
			}
		}
	})
}

func TestTheBarrierParameterIsHeldOnceTheErrorStopsFalling(t *testing.T) {
	atStart(t, slope(50), func(_ *solver, b *barrier) {
		b.neverFree = false
		if err := b.linearize(); err != nil {
			t.Fatal(err)
		}
		for iteration := range 5 {
			if b.monotone {
				t.Fatalf("μ is held after only %d iterations", iteration)
			}
			b.review()
		}
		held := b.mu
		b.review()
		if !b.monotone || b.mu != held {
			t.Errorf("at an iterate that does not move, μ went from %v to %v", held, b.mu)
		}
	})
}

// The example of Wächter and Biegler (2000). From this start, steps that meet the linearized
// constraints and keep within the bounds never come near a feasible point.
func TestRestorationLowersTheInfeasibility(t *testing.T) {
	x := expr.Vars(3)
	formulas := nlp.Formulas{
		Start:     []float64{-2, 1, 1},
		Lower:     []float64{math.Inf(-1), 0, 0},
		Objective: x[0],
		Constraints: []nlp.Constraint{
			nlp.Equal(x[0].Pow(2).Sub(x[1]), 1),
			nlp.Equal(x[0].Sub(x[2]), 0.5),
		},
	}
	atStart(t, formulas, func(s *solver, b *barrier) {
		before := floats.Norm(b.it.C, 2)
		steptest.Check(t, s.recover(t.Context(), b, errors.New("no step")))
		if after := floats.Norm(b.it.C, 2); after > 0.3*before {
			t.Errorf("the infeasibility went from %v to %v", before, after)
		}
	})
}

// With z = 1, Newton's step leads from 1e-12 to about μ. The slope of the barrier along it is −1e12·μ², of
// which no step could gain Armijo's share.
func TestAWholeStepLeadsAwayFromABound(t *testing.T) {
	atStart(t, slope(1), func(_ *solver, b *barrier) {
		near, err := b.form.evaluate(t.Context(), []float64{1e-12}, b.it)
		steptest.Check(t, err)
		steptest.Check(t, near.Differentiate())
		b.it = near
		steptest.Check(t, b.step(t.Context()))
		if math.Abs(b.it.X[0]/b.mu-1) > 1e-4 {
			t.Errorf("x went from 1e-12 to %v, want %v", b.it.X[0], b.mu)
		}
	})
}

func TestShortStepsEndInRestorationUnlessTheyLengthen(t *testing.T) {
	infeasible := slope(1)
	infeasible.Constraints = []nlp.Constraint{nlp.Equal(expr.Var(0), 2)}
	for growth, want := range map[float64]error{1: errCreeping, 3: nil} {
		atStart(t, infeasible, func(_ *solver, b *barrier) {
			from := *b.it
			from.F++
			var err error
			for k := 0; k < 8 && err == nil; k++ {
				alpha := 1e-9 * math.Pow(growth, float64(k))
				err = b.judge(alpha, alpha, &from)
			}
			if !errors.Is(err, want) {
				t.Errorf("steps that grow by %v give %v, want %v", growth, err, want)
			}
		})
	}
}

// circle has a curved constraint, which its start violates by 3.
func circle() nlp.Formulas {
	formulas := slope(1)
	formulas.Constraints = []nlp.Constraint{nlp.Equal(expr.Var(0).Pow(2), 4)}
	return formulas
}

func TestTheBarrierWaitsForCurvedConstraintsOnlyAtTheBounds(t *testing.T) {
	atStart(t, circle(), func(_ *solver, b *barrier) {
		for lastLimit, want := range map[float64]float64{0.5: 0.1, 1: 0.02} {
			b.lastLimit = lastLimit
			b.weigh(0, 3)
			if math.Abs(b.floor-want) > 1e-15 {
				t.Errorf("after the share %v of a step, μ may fall to %v, want %v", lastLimit, b.floor, want)
			}
		}
	})
}

func TestAShiftedStepIsKeptNearTheLast(t *testing.T) {
	atStart(t, circle(), func(_ *solver, b *barrier) {
		b.lastLength, b.chosen.w[0] = 0.1, 100
		for shift, want := range map[float64]float64{0: 1, 1e-3: 0.01} {
			b.stepper.Shift = shift
			if got := b.firstAlpha(); math.Abs(got-want) > 1e-15 {
				t.Errorf("with the shift %v the first step length is %v, want %v", shift, got, want)
			}
		}
	})
}

// There are enough bounds for several ranges, and the first variable has one, so that cuts fall between pairs.
func TestTheBarrierOfManyBounds(t *testing.T) {
	const n = 20000
	f := &form{bounds: []bound{{sign: 1}}}
	w := []float64{1}
	var want float64
	for j := 1; j < n; j++ {
		w = append(w, math.Exp(-float64(j%300)-1))
		f.bounds = append(f.bounds, bound{index: j, sign: 1}, bound{index: j, sign: -1, value: 1})
		want += float64(j%300) + 1 - math.Log1p(-w[j])
	}
	if got := f.barrierAt(w); math.Abs(got/want-1) > 1e-12 {
		t.Errorf("the barrier is %v, want %v", got, want)
	}
	visits := make([]float64, len(f.bounds))
	f.eachBounds(func(first int, bounds []bound) {
		floats.AddConst(1, visits[first:][:len(bounds)])
		if len(bounds) > 0 && bounds[0].sign < 0 {
			t.Errorf("a range begins between the bounds of variable %d", bounds[0].index)
		}
	})
	if floats.Min(visits) != 1 || floats.Max(visits) != 1 {
		t.Error("some bound is not visited once")
	}
}
