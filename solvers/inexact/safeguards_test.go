package inexact

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/newton"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/steptest"
)

var x, y = expr.Var(0), expr.Var(1)

// atStart calls body with a solver, and a problem's first iterate with multipliers of 0.
func atStart(t *testing.T, m Method, problem solvers.Problem, body func(*solver, *run.Iterate)) {
	t.Helper()
	steptest.Within(t, problem, solvers.Settings{Merit: solvers.L2}, func(r *run.Run) {
		it := steptest.Begin(t, r)
		linear := new(newton.Iterative)
		linear.Preconditioner = r.Preconditioner()
		body(newSolver(m, r, linear), it)
	})
}

// Each case offers one Krylov iterate (u, v, δ) for the problem
//
//	minimize slope·x + ½·curvature·x² + ½y²  subject to  y = target
//
// at the origin, with β = 1. Its residuals are ρ = (curvature·u + slope, v + δ) and r = v − target.
// Each iterate that is refused fails the one condition in its name, and would otherwise pass.
func TestTerminationTests(t *testing.T) {
	for _, test := range []struct {
		name                     string
		slope, curvature, target float64
		kappa, penalty           float64
		u, v, delta              float64
		stops                    bool
	}{
		{name: "Test I alone", slope: 1, curvature: 1, target: 1, kappa: 1, penalty: 1, u: -1, stops: true},
		{name: "Test I, by the gradient's size", slope: 1, curvature: 1, kappa: 1, penalty: 1, u: -0.95, stops: true},
		{name: "Test II alone", curvature: 1, target: 1, kappa: 1, penalty: 0.01, v: 1, delta: -1, stops: true},
		{name: "(3.3)", slope: 1, curvature: 1, target: 1, kappa: 1, penalty: 100, u: -1},
		{name: "(3.4)", slope: 1, curvature: 1, kappa: 0.01, penalty: 1, u: -0.95},
		{name: "(3.5)", slope: 1, curvature: 1, kappa: 1, penalty: 1, u: -0.5},
		{name: "(3.6a)", curvature: 1, target: 1, kappa: 1, penalty: 0.01, v: 0.5, delta: -0.5},
		{name: "(3.6b)", slope: 5, curvature: 1, target: 1, kappa: 1, penalty: 0.01, v: 1, delta: -1},
		{name: "negative curvature, accurately", slope: 1, curvature: -1, kappa: 1, penalty: 1, u: 1, stops: true},
		{name: "negative curvature, crudely", slope: 1, curvature: -1, kappa: 1, penalty: 1, u: 0.5},
	} {
		objective := expr.Sum(x.Scale(test.slope), x.Pow(2).Scale(test.curvature/2), y.Pow(2).Scale(0.5))
		problem := steptest.Problem(t, []float64{0, 0}, objective, y.Shift(-test.target))
		atStart(t, Method{LinearTol: test.kappa}, problem, func(s *solver, it *run.Iterate) {
			s.beta = 1
			s.stepper.Merit.Penalty = test.penalty
			tests, err := s.newTermination(it)
			steptest.Check(t, err)
			dual := []float64{-(test.curvature*test.u + test.slope), -(test.v + test.delta)}
			primal := []float64{test.target - test.v}
			if got := tests.stop([]float64{test.u, test.v}, []float64{test.delta}, dual, primal); got != test.stops {
				t.Errorf("%s: the solve stops: %v, want %v", test.name, got, test.stops)
			}
		})
	}
}

// With κ = 1 nearly any iterate meets (3.4), so that only the termination tests make the steps
// descend. This is the comparison of the thesis's Table 4.2.
func TestConvergesWhereResidualAloneFails(t *testing.T) {
	objective := x.Pow(2).Add(y.Pow(2).Scale(10))
	problem := steptest.Problem(t, []float64{0, 0}, objective, x.Add(y).Shift(-11))
	settings := solvers.Settings{Units: solvers.OwnUnits, MaxIter: 30}

	result, err := Method{LinearTol: 1}.Minimize(t.Context(), problem, settings)
	steptest.Check(t, err)
	if result.Status != solvers.Optimal || !floats.EqualApprox(result.X, []float64{10, 1}, 1e-5) {
		t.Errorf("%s at %v, want the optimum (10, 1)", result.Status, result.X)
	}

	atStart(t, Method{LinearTol: 1, ResidualOnly: true}, problem, func(s *solver, it *run.Iterate) {
		if _, err := s.direction(t.Context(), it); !run.IsStalled(err) {
			t.Errorf("the baseline's first step gave the error %v, want a stall", err)
		}
	})
}

// The step to y = 1 raises f = 50y² by 50, and so lowers f + π|y − 1| only for π > 50.
func TestPenaltyRisesForStepThatPassesTestII(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Pow(2).Add(y.Pow(2).Scale(50)), y.Shift(-1))
	atStart(t, Method{LinearTol: 1e-8}, problem, func(s *solver, it *run.Iterate) {
		_, err := s.direction(t.Context(), it)
		steptest.Check(t, err)
		if penalty := s.stepper.Merit.Penalty; penalty <= 50 || penalty > 100 {
			t.Errorf("the penalty is %v, want a little over 50", penalty)
		}
	})
}

// At x = 0.1, Newton's step on cos x leads back to the maximum at 0. GMRES solves this system
// without any residual, and so never calls the stopping test.
func TestNegativeCurvatureModifiesHessian(t *testing.T) {
	problem := steptest.Problem(t, []float64{0.1, 0}, expr.Cos(x), y)
	atStart(t, Method{LinearTol: 1e-8}, problem, func(s *solver, it *run.Iterate) {
		direction, err := s.direction(t.Context(), it)
		steptest.Check(t, err)
		if direction.Step[0] <= 0 {
			t.Errorf("the step %v leads uphill", direction.Step)
		}
	})

	problem = steptest.WithGaussNewton(problem, steptest.Matrix(t, 2, 2, 2, 0, 0, 2))
	atStart(t, Method{LinearTol: 1e-8}, problem, func(s *solver, it *run.Iterate) {
		direction, err := s.direction(t.Context(), it)
		steptest.Check(t, err)
		if want := []float64{math.Sin(0.1) / 2, 0}; !floats.EqualApprox(direction.Step, want, 1e-8) {
			t.Errorf("the step is %v, want that of Gauss-Newton, %v", direction.Step, want)
		}
	})
}

// A convex Hessian must not be shifted, however small it is.
func TestWeakCurvatureIsKept(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Shift(-3).Pow(2).Scale(1e-6), y)
	atStart(t, Method{LinearTol: 1e-8}, problem, func(s *solver, it *run.Iterate) {
		direction, err := s.direction(t.Context(), it)
		steptest.Check(t, err)
		if !floats.EqualApprox(direction.Step, []float64{3, 0}, 1e-6) {
			t.Errorf("the step is %v, want Newton's, (3, 0)", direction.Step)
		}
	})
}

// The solves give the step Factor·(1, 0) on ½(x − 1)², whatever the shift δ. Its residual is
// (1 + δ)·Factor − 1.
func TestUnfinishedSolve(t *testing.T) {
	problem := steptest.Problem(t, []float64{0, 0}, x.Shift(-1).Pow(2).Scale(0.5), y)
	for _, test := range []struct {
		name               string
		factor             float64
		minShift, maxShift float64
	}{
		{name: "a fair step is taken", factor: 0.95},
		{name: "a poor step has the Hessian shifted", factor: 0.5, minShift: 0.8, maxShift: 1.2},
		{name: "shifts that do not help end", factor: 3, minShift: 1e7, maxShift: 1e10},
	} {
		atStart(t, Method{LinearTol: 0.01}, problem, func(s *solver, it *run.Iterate) {
			s.linear.Method = &steptest.Unfinished{Factor: test.factor}
			_, err := s.direction(t.Context(), it)
			if shift := s.stepper.Shift; err != nil || shift < test.minShift || shift > test.maxShift {
				t.Errorf("%s: the shift is %v, and the error %v", test.name, shift, err)
			}
		})
	}
}

// On Rosenbrock's function, Newton's second step from (−1.2, 1) cuts across the curved valley.
// A monotone search shortens it until f falls below the 4.7 of the first iterate.
func TestSearchIsNonmonotone(t *testing.T) {
	objective := y.Sub(x.Pow(2)).Pow(2).Scale(100).Add(x.Shift(-1).Pow(2))
	var rises int
	last := math.Inf(1)
	monitor := func(state solvers.Iteration) error {
		if state.Objective > last+0.1 {
			rises++
		}
		last = state.Objective
		return nil
	}
	settings := solvers.Settings{Units: solvers.OwnUnits, Monitor: monitor}
	problem := steptest.Problem(t, []float64{-1.2, 1}, objective)
	result, err := Method{LinearTol: 1e-8}.Minimize(t.Context(), problem, settings)
	steptest.Check(t, err)
	if result.Status != solvers.Optimal || rises == 0 {
		t.Errorf("%s after %d rises of the objective, want an optimum after some", result.Status, rises)
	}
}
