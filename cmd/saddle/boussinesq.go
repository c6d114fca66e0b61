package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/solvers"
)

func bindBoussinesq(flags *pflag.FlagSet) task {
	config := boussinesq.Default()
	flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
	flags.Float64Var(&config.Gr, "gr", config.Gr, "Grashof number")
	flags.IntVar(&config.Refine, "refine", config.Refine, refineUsage)
	flags.Float64Var(&config.Target, "target", 0, "required integral of T² (default: half that of the unconstrained optimum)")
	flags.BoolVar(&config.AtMost, "at-most", false, "make the target an upper bound")
	flags.Float64Var(&config.ControlBound, "control-bound", 0, "limit on the size of each control (default: none)")
	flags.BoolVar(&config.Unconstrained, "unconstrained", false, "drop the constraint on the temperature")
	return func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		if config.Unconstrained && (flags.Changed("target") || config.AtMost) {
			return nil, errors.New("--unconstrained excludes --target and --at-most")
		}
		if bound := config.ControlBound; flags.Changed("control-bound") && (!(bound > 0) || math.IsInf(bound, 0)) {
			return nil, fmt.Errorf("--control-bound must be positive and finite, not %v", bound)
		}
		if !config.Unconstrained && !flags.Changed("target") {
			if unfinished, err := findTarget(ctx, j, &config, settings); unfinished != nil || err != nil {
				return unfinished, err
			}
			j.Log.Heading("Solving with --target %.10g", config.Target)
		}
		problem, err := boussinesq.New(ctx, config)
		if err != nil {
			return nil, err
		}
		return j.Minimize(ctx, saddle.Minimize, problem, settings)
	}
}

// findTarget sets the target from a checkpoint, or else by a run of its own. It
// returns the result of that only if it is not optimal.
func findTarget(ctx context.Context, j *job.Job, config *boussinesq.Config, settings solvers.Settings) (*solvers.Result, error) {
	const note = "target"
	var err error
	if config.Target, err = strconv.ParseFloat(j.Notes[note], 64); err == nil {
		return nil, nil
	}
	j.Log.Heading("Finding the target from the unconstrained optimum")
	var result *solvers.Result
	config.Target, result, err = config.FindTarget(ctx, solvers.Settings{Method: inJob{j}, Tol: settings.Tol, MaxIter: settings.MaxIter})
	if err != nil {
		return nil, err
	}
	if result.Status != solvers.Optimal {
		result.Reason += ", while finding the target; the point is that of the unconstrained problem"
		return result, nil
	}
	j.Notes[note] = strconv.FormatFloat(config.Target, 'g', -1, 64)
	return nil, nil
}

// inJob is the automatic method, as one of a job's runs.
type inJob struct{ *job.Job }

func (j inJob) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	settings.Method = nil
	return j.Job.Minimize(ctx, saddle.Minimize, problem, settings)
}
