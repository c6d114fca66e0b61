package job

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/solvers"
)

// Simulate evaluates a problem that is not nil, at the point within its bounds that is nearest to its start.
func (j *Job) Simulate(ctx context.Context, problem solvers.Problem) (*solvers.Result, error) {
	if err := SetStateSolver(problem, j.StateSolver); err != nil {
		return nil, err
	}
	bounds, err := solvers.BoundsOf(problem)
	if err != nil {
		return nil, err
	}
	x := make([]float64, len(bounds.Lower))
	problem.Start(x)
	start := slices.Clone(x)
	if err := (solvers.Box{Lower: bounds.Lower, Upper: bounds.Upper}).Project(x); err != nil {
		return nil, err
	}
	j.run = report.Run{Title: j.Title, Problem: problem, Start: x}
	result := &solvers.Result{X: x, Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN()}

	j.Log.Begin("simulating")
	before := workOf(problem)
	point, err := problem.At(work.Listen(ctx, j.Log.Doing), x)
	after := workOf(problem)
	result.Work = after.Since(before)
	result.Counts.Evaluations = 1
	if err == nil && point == nil {
		err = errors.New("the problem returned no point")
	}
	if err != nil {
		result.Status = StatusAfterFailure(ctx)
		result.Reason = err.Error()
		return result, nil
	}

	result.Status = solvers.Simulated
	result.Reason = "these are the values at the starting controls"
	if !slices.Equal(x, start) {
		result.Reason += ", which were moved into their bounds"
	}
	result.Point = point
	result.Objective = point.Objective()
	if maximizing, ok := solvers.As[solvers.MaximizingProblem](problem); ok && maximizing.Maximizes() {
		result.Objective *= -1
	}
	constraints := make([]float64, len(bounds.ConstraintLower))
	point.Constraints(constraints)
	result.Violation = 0
	for i, c := range constraints {
		result.Violation = max(result.Violation, bounds.ConstraintLower[i]-c, c-bounds.ConstraintUpper[i])
	}
	return result, nil
}

func workOf(problem solvers.Problem) solvers.Work {
	if meter, ok := solvers.As[solvers.Meter](problem); ok {
		return meter.Work()
	}
	return solvers.Work{}
}

// StatusAfterFailure returns that of work which has failed outside any method.
func StatusAfterFailure(ctx context.Context) solvers.Status {
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return solvers.TimeLimit
	case ctx.Err() != nil:
		return solvers.Cancelled
	}
	return solvers.EvaluationError
}
