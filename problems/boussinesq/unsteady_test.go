package boussinesq_test

import (
	"math"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// smallestReference returns that with the coarsest mesh, as a flow in time.
func smallestReference() (reference, boussinesq.UnsteadyConfig) {
	r := slices.MinFunc(references(), func(a, b reference) int { return a.Dofs - b.Dofs })
	config := boussinesq.DefaultUnsteady()
	config.Config = r.config()
	config.Knots = 2
	return r, config
}

func TestTheUncontrolledFlowStaysSteady(t *testing.T) {
	r, config := smallestReference()
	config.Time.Steps = 4
	problem := must(boussinesq.NewUnsteady(t.Context(), config))
	defer problem.Close()
	got := must(problem.At(t.Context(), make([]float64, 2*34))).Objective()
	if math.Abs(got-r.Zero.Objective) > 1e-8*got {
		t.Errorf("the mean objective is %.12g, and the steady one %.12g", got, r.Zero.Objective)
	}
}

func TestConstantControlsLeadToTheirSteadyState(t *testing.T) {
	r, config := smallestReference()
	config.Time = fem.Time{End: 2000, Steps: 40}
	problem := must(boussinesq.NewUnsteady(t.Context(), config))
	defer problem.Close()
	miss := []float64{0}
	must(problem.At(t.Context(), slices.Repeat(r.Constrained.Control, 2))).Constraints(miss)
	if math.Abs(miss[0]) > 1e-5*config.Target {
		t.Errorf("the heat at the end misses that of the steady optimum by %g", miss[0])
	}
}

func TestModelsReachTheOptimumInTime(t *testing.T) {
	config := boussinesq.DefaultUnsteady()
	config.Refine = 1
	config.Time.Steps = 12
	config.Knots = 2
	problem := must(boussinesq.NewUnsteady(t.Context(), config))
	defer problem.Close()
	want := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: sqp.Method{}}))
	var reducedSolves []int
	monitor := func(it solvers.Iteration) error {
		reducedSolves = append(reducedSolves, it.Counts.ReducedSolves)
		return nil
	}
	got := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: modelsqp.Method{}, Monitor: monitor}))
	if want.Status != solvers.Optimal || got.Status != solvers.Optimal || math.Abs(got.Objective-want.Objective) > 1e-8 {
		t.Errorf("%s at %.12g with models, and %s at %.12g without", got.Status, got.Objective, want.Status, want.Objective)
	}
	last := len(reducedSolves) - 1
	if reducedSolves[last] != reducedSolves[last-1] || got.Counts.Evaluations > want.Counts.Evaluations {
		t.Errorf("Newton's steps do not end the run: %d marches against %d, and reduced ones %v",
			got.Counts.Evaluations, want.Counts.Evaluations, reducedSolves)
	}
}
