// Package steptest lets a method's tests look at a single step, on a small problem whose answer
// can be worked out by hand. Start reading at [Within].
package steptest

import (
	"context"
	"errors"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// Within calls body once, in place of a method's main loop. The run is in the problem's own units.
func Within(t *testing.T, problem solvers.Problem, settings solvers.Settings, body func(*run.Run)) {
	t.Helper()
	settings.Units = solvers.OwnUnits
	done := errors.New("the test is over")
	loop := func(_ context.Context, r *run.Run) error {
		body(r)
		return run.Unsuitable(done) // After this kind of error a run makes no other attempt.
	}
	if _, err := run.Do(t.Context(), "test", problem, settings, loop); !run.IsUnsuitable(err) {
		t.Fatalf("the run ended with the error %v before the test", err)
	}
}

// Begin returns the first iterate of a run, with multipliers of 0.
func Begin(t *testing.T, r *run.Run) *run.Iterate {
	t.Helper()
	it, err := r.Begin(t.Context())
	Check(t, err)
	it.Multipliers = make([]float64, len(it.C))
	return it
}

// Check ends the test if there is an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Problem returns the problem of minimizing an objective from a start, where each of zeros is 0.
// It has no preconditioner, so a Krylov method's first iterates on it are crude.
func Problem(t *testing.T, start []float64, objective expr.Expr, zeros ...expr.Expr) solvers.Problem {
	t.Helper()
	formulas := nlp.Formulas{Start: start, Objective: objective}
	for _, zero := range zeros {
		formulas.Constraints = append(formulas.Constraints, nlp.Equal(zero, 0))
	}
	problem, err := formulas.Problem()
	Check(t, err)
	return unpreconditioned{solvers.Wrapper{Problem: problem}}
}

type unpreconditioned struct{ solvers.Wrapper }

func (unpreconditioned) Preconditioner() kkt.Preconditioner {
	return func(kkt.System, int) (sparse.Operator, error) { return nil, nil }
}

// Matrix returns the matrix with the given entries, row by row.
func Matrix(t *testing.T, rows, cols int, entries ...float64) *sparse.CSR {
	t.Helper()
	matrix, err := sparse.Dense(rows, cols, entries)
	Check(t, err)
	return matrix
}

// WithGaussNewton returns a problem that has Hessians, with a constant Gauss-Newton matrix too.
func WithGaussNewton(problem solvers.Problem, matrix sparse.Operator) solvers.Problem {
	return gaussNewtonProblem{Wrapper: solvers.Wrapper{Problem: problem}, matrix: matrix}
}

type gaussNewtonProblem struct {
	solvers.Wrapper
	matrix sparse.Operator
}

func (p gaussNewtonProblem) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := p.Problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return gaussNewtonPoint{Point: point, HessianPoint: point.(solvers.HessianPoint), matrix: p.matrix}, nil
}

type gaussNewtonPoint struct {
	solvers.Point
	solvers.HessianPoint
	matrix sparse.Operator
}

func (p gaussNewtonPoint) GaussNewton(float64, []float64) (sparse.Operator, error) {
	return p.matrix, nil
}
