package newton_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/merit"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

var x, y, z = expr.Var(0), expr.Var(1), expr.Var(2)

// A start is a stepper at a problem's first iterate, which has multipliers of 0.
type start struct {
	*newton.Stepper
	run *run.Run
	it  *run.Iterate
}

func atStart(t *testing.T, problem solvers.Problem, settings solvers.Settings, body func(start)) {
	t.Helper()
	linear := new(newton.Solver)
	defer linear.Close()
	steptest.Within(t, problem, settings, func(r *run.Run) {
		stepper := &newton.Stepper{
			Solver:    linear,
			Curvature: newton.NewCurvature(&r.Settings),
			Merit:     merit.New(solvers.L1),
		}
		body(start{Stepper: stepper, run: r, it: steptest.Begin(t, r)})
	})
}

func (s start) direction(t *testing.T) *newton.Direction {
	t.Helper()
	direction, err := s.Direction(t.Context(), s.run.Evaluator, s.it)
	steptest.Check(t, err)
	return direction
}

// The problem is to minimize gx·x + gz·z − ½x² + 5z² subject to y = target. Its Hessian is
// indefinite on the constraint, and Newton's step from the origin is (gx, target, −gz/10).
func TestIndefiniteHessianIsShiftedUnlessStepIsProductive(t *testing.T) {
	for _, test := range []struct {
		name           string
		gx, gz, target float64
		productive     bool
	}{
		{name: "towards the saddle point", gx: 1, gz: 1, target: 0.1},
		{name: "positive curvature (5.8)", gx: 0.1, gz: 10, target: 0.1, productive: true},
		{name: "mostly normal (5.9)", gx: 0.1, target: 1, productive: true},
	} {
		objective := expr.Sum(x.Scale(test.gx), z.Scale(test.gz), x.Pow(2).Scale(-0.5), z.Pow(2).Scale(5))
		problem := steptest.Problem(t, []float64{0, 0, 0}, objective, y.Shift(-test.target))
		atStart(t, problem, solvers.Settings{}, func(s start) {
			s.AcceptIndefinite = true
			step := s.direction(t).Step
			isNewtons := floats.EqualApprox(step, []float64{test.gx, test.target, -test.gz / 10}, 1e-8)
			if isNewtons != test.productive || !test.productive && step[0] >= 0 {
				t.Errorf("%s: the step is %v, with the shift %v", test.name, step, s.Shift)
			}
		})
	}
}

// The blend of the Hessian −1 with the Gauss-Newton matrix 3.01 is barely positive at the share ¼,
// where the step would be 400. At the share ⅜ it is 0.50375.
func TestBlendWithGaussNewtonKeepsMargin(t *testing.T) {
	problem := steptest.Problem(t, []float64{0}, x.Pow(2).Scale(-0.5).Sub(x))
	problem = steptest.WithGaussNewton(problem, steptest.Matrix(t, 1, 1, 3.01))
	atStart(t, problem, solvers.Settings{}, func(s start) {
		if step := s.direction(t).Step[0]; math.Abs(step-1/0.50375) > 1e-10 || s.Shift != 0 {
			t.Errorf("the step is %v with the shift %v, want %v with none", step, s.Shift, 1/0.50375)
		}
	})
}

// A shiftRecorder is a solver for which a shift suffices if it is at least needed.
type shiftRecorder struct {
	kkt.Solver
	needed float64
	tried  []float64
}

func (s *shiftRecorder) Prepare(system kkt.System) error {
	s.tried = append(s.tried, system.Shift)
	if system.Shift < s.needed {
		return kkt.ErrIndefinite
	}
	return nil
}

func TestShiftsStartFromTheLastAndDieAway(t *testing.T) {
	solver := new(shiftRecorder)
	stepper := newton.Stepper{Solver: solver, Curvature: newton.NewCurvature(&solvers.Settings{})}
	convexify := func(needed float64) error {
		*solver = shiftRecorder{needed: needed}
		return stepper.Convexify(kkt.System{}, nil, func() ([]float64, error) { return nil, nil })
	}
	for i, step := range []struct {
		needed float64
		tried  []float64
	}{
		{needed: 0.009, tried: []float64{0, 1e-4, 1e-3, 1e-2}},
		{needed: 0.009, tried: []float64{0, 0.01 / 3, 0.08 / 3}},
		{needed: 0.009, tried: []float64{0, 0.08 / 9, 0.64 / 9}},
		// After three shifted steps, 0 is not tried until the shift has fallen twice.
		{needed: 0, tried: []float64{0.64 / 27}},
		{needed: 0, tried: []float64{0.64 / 81}},
		{needed: 0, tried: []float64{0}},
	} {
		steptest.Check(t, convexify(step.needed))
		if !floats.EqualApprox(solver.tried, step.tried, 1e-12) {
			t.Fatalf("step %d tried the shifts %v, want %v", i, solver.tried, step.tried)
		}
	}
	if err := convexify(math.Inf(1)); !run.IsStalled(err) {
		t.Errorf("where no shift suffices the error is %v, want a stall", err)
	}
}
