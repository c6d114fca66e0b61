package main

import (
	"context"
	"errors"

	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/solvers"
)

// A builtin is a problem that "saddle run" offers.
type builtin struct {
	name, summary, example string
	// bind adds the problem's flags, and returns the job that they configure.
	bind func(flags *pflag.FlagSet) job
}

// A job sets up a problem and solves it.
type job func(ctx context.Context, settings solvers.Settings, log *progress) (*outcome, error)

// An outcome is a result with the size of its problem.
type outcome struct {
	*solvers.Result
	dofs int
}

func builtins() []builtin {
	return []builtin{{
		name:    "boussinesq",
		summary: "Boundary control of a heated flow over a backward step",
		example: "saddle run boussinesq --re 10 --gr 2000 --refine 3 --method model-sqp",
		bind:    bindBoussinesq,
	}}
}

func bindBoussinesq(flags *pflag.FlagSet) job {
	config := boussinesq.Default()
	flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
	flags.Float64Var(&config.Gr, "gr", config.Gr, "Grashof number")
	flags.IntVar(&config.Refine, "refine", config.Refine, "mesh level k, for 352k² triangles")
	flags.Float64Var(&config.Target, "target", 0, "required integral of T² (default: half that of the unconstrained optimum)")
	flags.BoolVar(&config.Unconstrained, "unconstrained", false, "drop the constraint on the temperature")
	return func(ctx context.Context, settings solvers.Settings, log *progress) (*outcome, error) {
		if config.Unconstrained && flags.Changed("target") {
			return nil, errors.New("--target and --unconstrained exclude each other")
		}
		var before *solvers.Result
		if !config.Unconstrained && !flags.Changed("target") {
			log.heading("Finding the target from the unconstrained optimum")
			var err error
			config.Target, before, err = config.FindTarget(ctx, solvers.Settings{Tol: settings.Tol, MaxIter: settings.MaxIter, Monitor: settings.Monitor})
			if err != nil {
				return nil, err
			}
			if before.Status != solvers.Optimal {
				before.Reason += ", while finding the target; the point is that of the unconstrained problem"
				config.Unconstrained = true
			} else {
				log.heading("Solving with --target %.10g", config.Target)
			}
		}
		problem, err := boussinesq.New(config)
		if err != nil {
			return nil, err
		}
		defer problem.Close()
		dofs := problem.System().(*fem.System).Dofs()
		if before != nil && before.Status != solvers.Optimal {
			return &outcome{before, dofs}, nil
		}
		result, err := saddle.Minimize(ctx, problem, settings)
		if err == nil && before != nil {
			result.Add(before.Work)
		}
		return &outcome{result, dofs}, err
	}
}
