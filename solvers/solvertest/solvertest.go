// Package solvertest is the suite that every optimization method passes.
package solvertest

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/faulty"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/sparse"
)

// A Scope is the set of the kinds of constraints that a method takes.
type Scope uint

// The kinds of constraints.
const (
	Equations    = Scope(fixture.Equations)
	Inequalities = Scope(fixture.Inequalities)
	Bounds       = Scope(fixture.Bounds)
)

// Run tests the method that makeMethod returns for each problem. It must solve
// the cases within its scope, and refuse the others. Whatever the callbacks do, and
// whenever it is cancelled, it must end with a true status and the best point.
func Run(t *testing.T, scope Scope, makeMethod func(solvers.Problem) solvers.Method) {
	s := suite{makeMethod, scope, fixture.Cases(fixture.Scope(scope))}
	for _, c := range fixture.Cases(^fixture.Scope(0)) {
		t.Run(c.Name, func(t *testing.T) {
			if Scope(c.Needs)&^scope != 0 {
				if _, err := makeMethod(c.Problem).Minimize(t.Context(), c.Problem, solvers.Settings{}); err == nil {
					t.Error("a problem outside the method's scope was accepted")
				}
				return
			}
			result := s.minimize(t.Context(), t, c.Problem, solvers.Settings{})
			if result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6*max(1, c.Minimum) {
				t.Errorf("%s at %v, want %v: %s", result.Status, result.Objective, c.Minimum, result.Reason)
			}
		})
	}
	t.Run("endings", s.testEndings)
	t.Run("failures", s.testFailures)
	t.Run("random faults", s.testRandomFaults)
	t.Run("cancellation", s.testCancellation)
	t.Run("sizes", s.testSizes)
	t.Run("leaks", s.testLeaks)
	t.Run("bad settings", s.testBadSettings)
}

type suite struct {
	makeMethod func(solvers.Problem) solvers.Method
	scope      Scope
	cases      []fixture.Case
}

// minimize runs the method, and checks what the result says against the problem.
func (s suite) minimize(ctx context.Context, t *testing.T, problem solvers.Problem, settings solvers.Settings) *solvers.Result {
	t.Helper()
	lowest, watch := math.Inf(1), settings.Monitor // of the feasible iterates
	settings.Monitor = func(it solvers.Iteration) error {
		if it.Point != nil && it.Violation <= 1e-8 {
			lowest = min(lowest, it.Objective)
		}
		if watch == nil {
			return nil
		}
		return watch(it)
	}
	result, err := s.makeMethod(problem).Minimize(ctx, problem, settings)
	if err != nil {
		t.Fatal(err)
	}
	n, m := problem.Dims()
	if len(result.X) != n || len(result.Multipliers) != m || result.Reason == "" {
		t.Fatalf("incomplete result %+v", result)
	}
	// A run that is cut short may return a lower point that is not quite feasible yet.
	feasible := result.Violation <= 1e-8 || result.Status != solvers.EvaluationError && result.Objective < lowest
	if result.Status != solvers.Optimal && !math.IsInf(lowest, 1) && !(result.Objective <= lowest && feasible) {
		t.Errorf("%s at %v with violation %g, after a feasible point at %v", result.Status, result.Objective, result.Violation, lowest)
	}
	if result.Point == nil && result.Status != solvers.Optimal {
		return result
	}
	point, err := fixture.Reliable(problem).At(context.WithoutCancel(ctx), result.X)
	if err != nil || point.Objective() != result.Objective {
		t.Fatalf("the objective %v is not that of the point; error %v", result.Objective, err)
	}
	if result.Status == solvers.Optimal {
		checkOptimal(t, fixture.Reliable(problem), point, result)
	}
	return result
}

func checkOptimal(t *testing.T, problem solvers.Problem, point solvers.Point, result *solvers.Result) {
	t.Helper()
	c, g, pull := make([]float64, len(result.Multipliers)), make([]float64, len(result.X)), make([]float64, len(result.X))
	point.Constraints(c)
	jacobian, err := point.Jacobian()
	if err := errors.Join(err, point.Gradient(g)); err != nil || jacobian.ApplyTrans(pull, result.Multipliers) != nil {
		t.Fatal("no derivatives at the optimum", err)
	}
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		t.Fatal(err)
	}
	// An error of 1e-6 in x changes the gradient by that much of the curvature.
	scale := max(1, floats.Norm(g, math.Inf(1)))
	if hessian, err := point.(solvers.HessianPoint).Hessian(1, result.Multipliers); err == nil {
		if dense, err := sparse.ToDense(hessian); err == nil && !dense.IsEmpty() {
			scale += mat.Norm(dense, math.Inf(1)) * floats.Norm(result.X, math.Inf(1))
		}
	}
	if floats.Add(pull, g); !(floats.Norm(floats.AddTo(pull, pull, result.BoundMultipliers), math.Inf(1)) <= 1e-6*scale) {
		t.Errorf("false optimum: the gradient of the Lagrangian is %v", pull)
	}
	lower, upper := slices.Concat(bounds.Lower, bounds.ConstraintLower), slices.Concat(bounds.Upper, bounds.ConstraintUpper)
	multipliers := slices.Concat(result.BoundMultipliers, result.Multipliers)
	for i, v := range slices.Concat(result.X, c) {
		gap := map[bool]float64{true: v - lower[i], false: upper[i] - v}[multipliers[i] < 0]
		if max(lower[i]-v, v-upper[i]) > 1.01e-8 || math.Abs(multipliers[i])*min(gap, 1) > 1e-6*scale {
			t.Errorf("false optimum: %v in [%v, %v] has the multiplier %v", v, lower[i], upper[i], multipliers[i])
		}
	}
}

func (s suite) testEndings(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	atFirstStep := func(do func() error) func(solvers.Iteration) error {
		return func(it solvers.Iteration) error {
			if it.Number == 1 {
				return do()
			}
			return nil
		}
	}
	for _, c := range []struct {
		want     solvers.Status
		settings solvers.Settings
	}{
		{solvers.IterationLimit, solvers.Settings{MaxIter: 1}},
		{solvers.TimeLimit, solvers.Settings{TimeLimit: time.Nanosecond}},
		{solvers.Cancelled, solvers.Settings{Monitor: atFirstStep(func() error { return errors.New("enough") })}},
		{solvers.Cancelled, solvers.Settings{Monitor: atFirstStep(func() error { cancel(); return nil })}},
	} {
		result := s.minimize(ctx, t, fixture.Named("rosenbrock"), c.settings)
		if result.Status != c.want || c.want != solvers.TimeLimit && (result.Iterations != 1 || slices.Equal(result.X, []float64{-1.2, 1})) {
			t.Errorf("%s after %d iterations at %v, want %s after one step", result.Status, result.Iterations, result.X, c.want)
		}
	}
}

// failing is a problem that cannot be evaluated at some calls.
type failing struct {
	solvers.Wrapper
	calls int
	fails func(call int) bool
}

func (f *failing) Reliable() solvers.Problem { return f.Problem }

func (f *failing) At(ctx context.Context, x []float64) (solvers.Point, error) {
	if f.calls++; f.fails(f.calls) {
		return nil, faulty.ErrOutOfReach
	}
	return f.Problem.At(ctx, x)
}

func (s suite) testFailures(t *testing.T) {
	for _, c := range []struct {
		want  solvers.Status
		fails func(call int) bool
	}{
		{solvers.EvaluationError, func(int) bool { return true }},
		{solvers.EvaluationError, func(call int) bool { return call > 1 }},
		{solvers.Optimal, func(call int) bool { return call == 2 || call == 3 || call == 5 }},
	} {
		problem := &failing{Wrapper: solvers.Wrapper{Problem: fixture.Named("rosenbrock")}, fails: c.fails}
		result := s.minimize(t.Context(), t, problem, solvers.Settings{})
		if result.Status != c.want {
			t.Errorf("%s, want %s: %s", result.Status, c.want, result.Reason)
		}
	}
}

func (s suite) testBadSettings(t *testing.T) {
	problem := fixture.Named("rosenbrock")
	for _, settings := range []solvers.Settings{
		{Tol: -1}, {Tol: math.NaN()}, {FeasibilityTol: math.Inf(1)}, {MaxIter: -1}, {TimeLimit: -1}, {Hessian: "guess"},
		{Start: []float64{1}}, {Start: []float64{1, math.NaN()}}, {Multipliers: []float64{1, 2}},
	} {
		if _, err := s.makeMethod(problem).Minimize(t.Context(), problem, settings); err == nil {
			t.Errorf("%+v was accepted", settings)
		}
	}
}
