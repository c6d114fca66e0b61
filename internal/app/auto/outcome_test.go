package auto

import (
	"testing"

	"github.com/saddle-opt/saddle/solvers"
)

// valued is a point of which only the objective is known.
type valued struct {
	solvers.Point
	objective float64
}

func (v valued) Objective() float64 { return v.objective }

// ending returns the result of a stage of ten iterations, with a multiplier of 1.
func ending(status solvers.Status, objective, violation float64) solvers.Result {
	return solvers.Result{
		Status:      status,
		Point:       valued{objective: objective},
		Objective:   objective,
		Violation:   violation,
		Multipliers: []float64{1},
		Iterations:  10,
	}
}

func TestTwoStagesCombine(t *testing.T) {
	const (
		stalled    = solvers.Stalled
		infeasible = solvers.Infeasible
		failed     = solvers.EvaluationError
		limit      = solvers.IterationLimit
		optimal    = solvers.Optimal
	)
	for name, c := range map[string]struct {
		earlier, latest solvers.Result
		status          solvers.Status
		objective       float64
	}{
		"an optimum stands, even if higher":   {ending(stalled, 1, 0), ending(optimal, 2, 0), optimal, 2},
		"the lower feasible point":            {ending(stalled, 1, 1e-9), ending(failed, 2, 0), stalled, 1},
		"the less infeasible point":           {ending(stalled, 1, 3), ending(failed, 2, 1), stalled, 2},
		"infeasibility keeps its own point":   {ending(infeasible, 1, 3), ending(stalled, 2, 1), infeasible, 1},
		"infeasibility outranks a stall":      {ending(stalled, 1, 3), ending(infeasible, 2, 4), infeasible, 2},
		"a feasible point refutes it":         {ending(infeasible, 1, 2e-8), ending(stalled, 2, 1e-8), stalled, 2},
		"so does one far less infeasible":     {ending(infeasible, 1, 3), ending(failed, 2, 1e-3), failed, 2},
		"and an earlier one":                  {ending(stalled, 1, 0), ending(infeasible, 2, 3), stalled, 1},
		"a limit is told":                     {ending(infeasible, 1, 1), ending(limit, 2, 3), limit, 1},
		"a gain beyond the violation's price": {ending(stalled, 5, 0), ending(limit, 2, 0.1), limit, 2},
		"a gain within it":                    {ending(stalled, 5, 0), ending(limit, 2, 1), limit, 5},
	} {
		got := combine(&c.earlier, &c.latest, 1e-8)
		if got.Status != c.status || got.Objective != c.objective || got.Iterations != 20 {
			t.Errorf("%s: %s at %v after %d iterations", name, got.Status, got.Objective, got.Iterations)
		}
	}
}
