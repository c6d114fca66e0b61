package run_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

// A stepRule is a whole method: it returns the next x, or the error that ends its main loop.
type stepRule func(r *run.Run, it *run.Iterate) ([]float64, error)

func (rule stepRule) loop(ctx context.Context, r *run.Run) error {
	it, err := r.Begin(ctx)
	for err == nil {
		it.Multipliers = make([]float64, len(it.C))
		if err := r.Visit(ctx, it); err != nil {
			return err
		}
		var x []float64
		if x, err = rule(r, it); err == nil {
			it, err = r.At(ctx, x, it)
		}
	}
	return err
}

// minimize runs the rule, in the problem's own units unless the settings say otherwise.
func (rule stepRule) minimize(t *testing.T, formulas nlp.Formulas, settings solvers.Settings) *solvers.Result {
	t.Helper()
	problem, err := formulas.Problem()
	steptest.Check(t, err)
	if settings.Units == "" {
		settings.Units = solvers.OwnUnits
	}
	result, err := run.Do(t.Context(), "scripted", problem, settings, rule.loop)
	steptest.Check(t, err)
	return result
}

// newtonStep is Newton's method for one variable, with no safeguard at all.
func newtonStep(_ *run.Run, it *run.Iterate) ([]float64, error) {
	hessian, err := it.Hessian(solvers.Exact, 1, it.Multipliers)
	if err != nil {
		return nil, err
	}
	curvature := make([]float64, 1)
	if err := hessian.Apply(curvature, []float64{1}); err != nil {
		return nil, err
	}
	return it.Moved(-1/curvature[0], it.G), nil
}

func giveUp(*run.Run, *run.Iterate) ([]float64, error) { return nil, run.Stalled("no idea") }

// visiting returns the rule that goes to the given points, and then gives up.
func visiting(points ...float64) stepRule {
	return func(r *run.Run, it *run.Iterate) ([]float64, error) {
		if len(points) == 0 {
			return giveUp(r, it)
		}
		next := points[0]
		points = points[1:]
		return []float64{next}, nil
	}
}

var x = expr.Var(0)

// parabola is (x − 3)² + 1, from 10.
func parabola() nlp.Formulas {
	return nlp.Formulas{Start: []float64{10}, Objective: x.Shift(-3).Pow(2).Shift(1)}
}

func TestOnlyAMinimumIsOptimal(t *testing.T) {
	for _, unit := range []float64{1e-12, 1, 1e12} {
		formulas := parabola()
		formulas.Objective = formulas.Objective.Scale(unit)
		for last, want := range map[float64]solvers.Status{3: solvers.Optimal, 3.01: solvers.Stalled} {
			if got := visiting(5, last).minimize(t, formulas, solvers.Settings{}); got.Status != want {
				t.Errorf("in units of %v, the point %v is %s, want %s", unit, last, got.Status, want)
			}
		}
	}
}

// x⁴ − 2x² has a maximum at 0, where Newton's method would stay, and minima at ±1.
func TestAMaximumIsLeft(t *testing.T) {
	formulas := nlp.Formulas{Start: []float64{0}, Objective: x.Pow(4).Sub(x.Pow(2).Scale(2))}
	descend := func(_ *run.Run, it *run.Iterate) ([]float64, error) { return it.Moved(-0.1, it.G), nil }
	got := stepRule(descend).minimize(t, formulas, solvers.Settings{})
	if got.Status != solvers.Optimal || math.Abs(got.Objective+1) > 1e-9 {
		t.Errorf("%s at %v, want an optimum at ±1", got.Status, got.X)
	}
}

func TestAClaimOfInfeasibilityIsChecked(t *testing.T) {
	claim := func(*run.Run, *run.Iterate) ([]float64, error) { return nil, run.Infeasible("it seems so") }
	for target, want := range map[float64]bool{4: false, -4: true} {
		formulas := nlp.Formulas{Start: []float64{10}, Constraints: []nlp.Constraint{nlp.Equal(x.Pow(2), target)}}
		got := stepRule(claim).minimize(t, formulas, solvers.Settings{})
		if (got.Status == solvers.Infeasible) != want {
			t.Errorf("x² = %v ends %s at %v", target, got.Status, got.X)
		}
	}
}

func TestIteratesThatCycleStall(t *testing.T) {
	mirror := func(_ *run.Run, it *run.Iterate) ([]float64, error) { return []float64{6 - it.X[0]}, nil }
	got := stepRule(mirror).minimize(t, parabola(), solvers.Settings{})
	if got.Status != solvers.Stalled || got.Iterations > 100 {
		t.Errorf("%s after %d iterations", got.Status, got.Iterations)
	}
}

func TestAnObjectiveThatFallsForEverIsUnbounded(t *testing.T) {
	leap := func(_ *run.Run, it *run.Iterate) ([]float64, error) { return []float64{100 * it.X[0]}, nil }
	got := stepRule(leap).minimize(t, nlp.Formulas{Start: []float64{-1}, Objective: x}, solvers.Settings{})
	if got.Status != solvers.Unbounded {
		t.Errorf("%s at %v", got.Status, got.X)
	}
}

func TestARunThatIsCutShortReturnsItsBestIterate(t *testing.T) {
	stopAtTwo := func(it solvers.Iteration) error {
		if it.Number == 2 {
			return errors.New("enough")
		}
		return nil
	}
	for want, settings := range map[solvers.Status]solvers.Settings{
		solvers.IterationLimit: {MaxIter: 2},
		solvers.Cancelled:      {Monitor: stopAtTwo},
	} {
		got := visiting(4, 8, 3).minimize(t, parabola(), settings)
		if got.Status != want || got.X[0] != 4 || got.Objective != 2 || got.Counts.Evaluations != 3 {
			t.Errorf("%s at %v after %d evaluations, want %s at 4 after 3", got.Status, got.X, got.Counts.Evaluations, want)
		}
	}
}

func TestAValueThatIsNotFiniteIsNamed(t *testing.T) {
	formulas := parabola()
	formulas.Constraints = []nlp.Constraint{{Lower: -100, Body: expr.Log(x), Upper: 100, Name: "entropy"}}
	got := visiting(-1).minimize(t, formulas, solvers.Settings{})
	if got.Status != solvers.EvaluationError || !strings.Contains(got.Reason, "entropy") || got.X[0] != 10 {
		t.Errorf("%s at %v: %s", got.Status, got.X, got.Reason)
	}
}

func TestTheMethodSeesScaledUnitsAndTheUserTheirOwn(t *testing.T) {
	const metre = 1e-7
	formulas := nlp.Formulas{Start: []float64{10 * metre}, Objective: x.Scale(1 / metre).Shift(-3).Pow(2).Shift(1).Scale(1e9)}
	var seenByMethod, seenByUser []float64
	rule := func(r *run.Run, it *run.Iterate) ([]float64, error) {
		seenByMethod = append(seenByMethod, it.X[0], it.G[0])
		return newtonStep(r, it)
	}
	monitor := func(it solvers.Iteration) error {
		seenByUser = append(seenByUser, it.X[0]/metre, it.Objective/1e9, it.Gradient[0]*metre/1e9)
		return nil
	}
	got := stepRule(rule).minimize(t, formulas, solvers.Settings{Units: solvers.ScaledUnits, Monitor: monitor})
	if got.Status != solvers.Optimal || math.Abs(got.X[0]/metre-3) > 1e-9 {
		t.Errorf("%s at %v", got.Status, got.X)
	}
	if floats.Min(seenByMethod[:2]) < 1e-3 || floats.Max(seenByMethod[:2]) > 1e3 {
		t.Errorf("the method saw x and its gradient as %v", seenByMethod[:2])
	}
	if want := []float64{10, 50, 14, 3, 1, 0}; !floats.EqualApprox(seenByUser[:6], want, 1e-9) {
		t.Errorf("the monitor saw %v, want %v", seenByUser, want)
	}
}

// learnt has a variable of each kind that a carrier takes.
type learnt struct {
	number       float64
	count        int
	flag         bool
	list, vector []float64
	rows         [][]float64
}

func (l *learnt) carry(c *run.Carrier) {
	c.Float("number", &l.number)
	c.Int("count", &l.count)
	c.Bool("flag", &l.flag)
	c.List("list", &l.list)
	c.Vector("vector", l.vector)
	c.Rows("rows", &l.rows, 2)
}

// through runs a method that only carries l, from a memory. It returns the memory that this saves.
func (l *learnt) through(t *testing.T, method string, memory solvers.Memory) (saved solvers.Memory) {
	t.Helper()
	problem, err := parabola().Problem()
	steptest.Check(t, err)
	monitor := func(it solvers.Iteration) error {
		saved = it.Memory()
		return errors.New("saved")
	}
	loop := func(ctx context.Context, r *run.Run) error {
		r.Carry(l.carry)
		return stepRule(giveUp).loop(ctx, r)
	}
	_, err = run.Do(t.Context(), method, problem, solvers.Settings{Memory: memory, Monitor: monitor}, loop)
	steptest.Check(t, err)
	return saved
}

func TestAMemoryRestoresWhatItsOwnMethodSaved(t *testing.T) {
	first := learnt{0.1, 7, true, []float64{1, 2, 3}, []float64{4, 5}, [][]float64{{6, 7}, {8, 9}}}
	memory := first.through(t, "one", nil)

	same := learnt{vector: make([]float64, 2)}
	same.through(t, "one", memory)
	if same.number != 0.1 || same.count != 7 || !same.flag || len(same.rows) != 2 ||
		!slices.Equal(slices.Concat(same.list, same.vector, same.rows[0], same.rows[1]), []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}) {
		t.Errorf("restored %+v, want %+v", same, first)
	}

	resized := learnt{vector: []float64{-1}}
	resized.through(t, "one", memory)
	if resized.vector[0] != -1 {
		t.Errorf("a vector of another length became %v", resized.vector)
	}

	var other learnt
	other.through(t, "another", memory)
	if other.number != 0 || other.list != nil {
		t.Errorf("another method restored %+v", other)
	}
}

// From 1 the fitted units are all 1. The typical size then shrinks to that of the optimum, and the units must not.
func TestAnOptimumFarBelowItsStartKeepsItsUnits(t *testing.T) {
	const want = 1e-3
	formulas := nlp.Formulas{Start: []float64{1}, Objective: x.Shift(-want).Pow(2).Scale(0.5)}
	got := stepRule(newtonStep).minimize(t, formulas, solvers.Settings{Units: solvers.ScaledUnits})
	if got.Status != solvers.Optimal || math.Abs(got.X[0]-want) > 1e-12 {
		t.Errorf("%s at %v, want an optimum at %v", got.Status, got.X, want)
	}
}
