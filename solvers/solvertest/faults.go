package solvertest

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/faulty"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
)

func (s suite) testRandomFaults(t *testing.T) {
	recovered := 0
	for _, c := range s.cases {
		for seed := range uint64(24) {
			random, rate := rand.New(rand.NewPCG(seed, 1)), []float64{0.005, 0.03, 0.3}[seed%3]
			var struck bool
			next := func() faulty.Fault {
				fault := faulty.Draw(random, rate, faulty.WrongSize)
				struck = struck || fault != faulty.None
				return fault
			}
			problem := &faulty.Problem{Wrapper: solvers.Wrapper{Problem: c.Problem}, Next: next, Products: seed%2 == 0}
			switch result := s.minimize(t.Context(), t, problem, solvers.Settings{MaxIter: 100}); result.Status {
			case solvers.Infeasible, solvers.Unbounded, solvers.Cancelled, solvers.TimeLimit:
				t.Errorf("%s, seed %d: %s: %s", c.Name, seed, result.Status, result.Reason)
			case solvers.Optimal:
				if struck {
					recovered++
				}
			}
		}
	}
	if recovered == 0 {
		t.Error("no run recovered from a fault")
	}
}

// testCancellation cancels during ever later callbacks.
func (s suite) testCancellation(t *testing.T) {
	for _, c := range s.cases {
		for moment, reached := 0, true; reached; moment += 1 + moment/5 {
			ctx, cancel := context.WithCancel(t.Context())
			calls := 0
			problem := &faulty.Problem{Wrapper: solvers.Wrapper{Problem: c.Problem}, Next: func() faulty.Fault {
				if calls++; calls > moment {
					cancel()
				}
				return faulty.None
			}}
			result := s.minimize(ctx, t, problem, solvers.Settings{})
			reached = ctx.Err() != nil
			if cancel(); result.Status != solvers.Optimal && result.Status != solvers.Cancelled || calls > moment+50 {
				t.Fatalf("%s, cancelled at call %d of %d: %s: %s", c.Name, moment, calls, result.Status, result.Reason)
			}
		}
	}
}

// misshapen has sizes that contradict each other.
type misshapen struct {
	solvers.Wrapper
	variables int
	bounds    solvers.Bounds
}

func (m misshapen) Dims() (variables, constraints int) { return m.variables, 0 }
func (m misshapen) Bounds() solvers.Bounds             { return m.bounds }

func (s suite) testSizes(t *testing.T) {
	for _, problem := range []misshapen{
		{variables: -1},
		{variables: 2, bounds: solvers.Bounds{Lower: []float64{0}}},
		{variables: 2, bounds: solvers.Bounds{ConstraintUpper: []float64{0}}},
	} {
		problem.Problem = fixture.Named("rosenbrock")
		if _, err := s.makeMethod(problem).Minimize(t.Context(), problem, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", problem)
		}
	}
	// Without variables, the constraints either hold or do not.
	for want, constraints := range map[solvers.Status][][]nlp.Constraint{
		solvers.Optimal:    {nil, {nlp.Equal(expr.Const(2), 2)}},
		solvers.Infeasible: {{nlp.Equal(expr.Const(2), 3)}},
	} {
		for _, list := range constraints {
			problem, _ := nlp.Formulas{Objective: expr.Const(7), Constraints: list}.Problem() // they are valid
			if list != nil && s.scope&Equations == 0 {
				continue
			}
			if result := s.minimize(t.Context(), t, problem, solvers.Settings{}); result.Status != want || result.Objective != 7 {
				t.Errorf("no variables: %s at %v, want %s: %s", result.Status, result.Objective, want, result.Reason)
			}
		}
	}
}
