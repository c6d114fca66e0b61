package modelsqp_test

import (
	"math"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/fixture"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/solvertest"
)

func TestSuite(t *testing.T) {
	solvertest.RunModels(t, ^solvertest.Scope(0), func(b solvers.ModelBuilder) solvers.Method { return modelsqp.Method{Builder: b} })
}

func TestModelsThatAreWrongAtTheirCentre(t *testing.T) {
	for _, c := range fixture.Cases(fixture.Equations) {
		builder := &fixture.PoorBuilder{Problem: c.Problem, Refinements: new(int)}
		result, err := modelsqp.Method{Builder: builder}.Minimize(t.Context(), c.Problem, solvers.Settings{})
		if err != nil || result.Status != solvers.Optimal || math.Abs(result.Objective-c.Minimum) > 1e-6 {
			t.Errorf("%s: %+v, %v", c.Name, result, err)
			continue
		}
		if *builder.Refinements == 0 || result.Counts.Evaluations > 2 {
			t.Errorf("%s: %d refinements and %d true evaluations", c.Name, *builder.Refinements, result.Counts.Evaluations)
		}
	}
}

func TestBadParameters(t *testing.T) {
	problem := fixture.Cases(fixture.Equations)[0].Problem
	builder := &fixture.PoorBuilder{Problem: problem}
	for _, method := range []modelsqp.Method{{}, {Builder: builder, Exponent: 1}, {Builder: builder, Decrease: math.NaN()}} {
		if _, err := method.Minimize(t.Context(), problem, solvers.Settings{}); err == nil {
			t.Errorf("%+v was accepted", method)
		}
	}
}

func TestVerdicts(t *testing.T) {
	solvertest.RunVerdicts(t, ^solvertest.Scope(0), func(b solvers.ModelBuilder) solvers.Method {
		return modelsqp.Method{Builder: b}
	})
}
