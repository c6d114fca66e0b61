package modelsearch_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/solvertest"
	"github.com/saddle-opt/saddle/sparse"
)

func TestSuite(t *testing.T) {
	solvertest.RunModels(t, solvertest.Bounds, func(b solvers.ModelBuilder) solvers.Method { return modelsearch.Method{Builder: b} })
}

func TestBaselineSuite(t *testing.T) {
	solvertest.RunModels(t, solvertest.Bounds, func(b solvers.ModelBuilder) solvers.Method { return modelsearch.YueMeerbergen{Builder: b} })
}

type confined struct {
	solvers.Problem
	set    solvers.ConvexSet
	metric solvers.Metric
}

func (c confined) Set() solvers.ConvexSet { return c.set }
func (c confined) Metrics() (variables, multipliers solvers.Metric) {
	return c.metric, solvers.Metric{}
}

// The interior method gets the same sets as constraints.
func TestConvexSets(t *testing.T) {
	x := expr.Vars(2)
	gram, _ := sparse.Dense(2, 2, []float64{2, 1, 1, 1})
	inverse, _ := sparse.Dense(2, 2, []float64{1, -1, -1, 2})
	for _, scale := range []float64{1, 1e8} {
		formulas := nlp.Formulas{Start: []float64{-3, 2}, Objective: x[1].Sub(x[0].Pow(2)).Pow(2).Scale(5).Add(x[0].Shift(-1).Pow(2)).Scale(scale)}
		free, _ := formulas.Problem()
		for i, c := range []struct {
			problem confined
			same    nlp.Constraint
		}{
			{confined{free, solvers.Ball{Center: []float64{0, 0}, Radius: 0.5}, solvers.Metric{}}, nlp.AtMost(x.Dot(x), 0.25)},
			{confined{free, solvers.Ball{Center: []float64{0, 0}, Radius: 1, Gram: gram}, solvers.Metric{Gram: gram, Inverse: inverse}},
				nlp.AtMost(x[0].Pow(2).Add(x[0].Add(x[1]).Pow(2)), 1)},
			{confined{free, solvers.Box{Lower: []float64{-9, -9}, Upper: []float64{0.5, 9}}, solvers.Metric{}}, nlp.AtMost(x[0], 0.5)},
		} {
			formulas.Constraints = []nlp.Constraint{c.same}
			same, _ := formulas.Problem()
			want, _ := interior.Method{}.Minimize(t.Context(), same, solvers.Settings{Tol: 1e-9})
			for _, hessian := range []solvers.Hessian{solvers.Exact, solvers.BFGS} {
				method := modelsearch.Method{Builder: &fixture.PoorBuilder{Problem: free, Exact: true}}
				got, err := method.Minimize(t.Context(), c.problem, solvers.Settings{Hessian: hessian})
				if err != nil || got.Status != solvers.Optimal || !floats.EqualApprox(got.X, want.X, 1e-4) {
					t.Errorf("set %d, scale %v, %s: %+v, %v; want %v", i, scale, hessian, got, err, want.X)
				}
			}
			if _, err := (interior.Method{}).Minimize(t.Context(), c.problem, solvers.Settings{}); err == nil {
				t.Error("a method that cannot project took a set")
			}
		}
	}
}

func TestBadInput(t *testing.T) {
	problem := fixture.Named("rosenbrock")
	builder := &fixture.PoorBuilder{Problem: problem}
	for _, method := range []solvers.Method{modelsearch.Method{Builder: builder, Decrease: 1}, modelsearch.YueMeerbergen{Builder: builder, RelativeError: math.NaN()}} {
		if _, err := method.Minimize(t.Context(), problem, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", method)
		}
	}
	for _, set := range []solvers.ConvexSet{solvers.Ball{Radius: 1}, solvers.Box{Lower: []float64{1, 1}, Upper: []float64{0, 2}}} {
		if _, err := (modelsearch.Method{Builder: builder}).Minimize(t.Context(), confined{Problem: problem, set: set}, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", set)
		}
	}
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Bounds, func(b solvers.ModelBuilder) solvers.Method {
		return modelsearch.Method{Builder: b}
	})
}

func TestVerdictsOfYueMeerbergen(t *testing.T) {
	solvertest.RunVerdicts(t, solvertest.Bounds, func(b solvers.ModelBuilder) solvers.Method {
		return modelsearch.YueMeerbergen{Builder: b}
	})
}
