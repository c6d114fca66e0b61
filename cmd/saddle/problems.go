package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/problems/burgers"
	"github.com/saddle-opt/saddle/problems/bypass"
	"github.com/saddle-opt/saddle/problems/elliptic"
	"github.com/saddle-opt/saddle/problems/navierstokes"
	"github.com/saddle-opt/saddle/problems/parabolic"
	"github.com/saddle-opt/saddle/problems/thermalfin"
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
	}, {
		name:    "navier-stokes",
		summary: "Suction and blowing on a backward step",
		example: "saddle run navier-stokes --method composite --linear-tol 1e-3",
		bind: func(flags *pflag.FlagSet) job {
			config := navierstokes.Default()
			flags.Float64Var(&config.Viscosity, "viscosity", config.Viscosity, "kinematic viscosity")
			flags.IntVar(&config.Refine, "refine", config.Refine, refineUsage)
			return pdeJob(&config, navierstokes.New)
		},
	}, {
		name:    "burgers",
		summary: "Distributed control of the Burgers equation",
		example: "saddle run burgers --cells 1024 --method composite --tol 1e-9",
		bind: func(flags *pflag.FlagSet) job {
			config := burgers.Default()
			flags.Float64Var(&config.Viscosity, "viscosity", config.Viscosity, "kinematic viscosity")
			flags.IntVar(&config.Cells, "cells", config.Cells, "number of cells")
			return pdeJob(&config, func(_ context.Context, c burgers.Config) (*pde.FullSpace, error) { return burgers.New(c) })
		},
	}, {
		name:    "elliptic",
		summary: "Conductivity of a cube, from a steady potential",
		example: "saddle run elliptic --cells 48 --method inexact",
		bind: func(flags *pflag.FlagSet) job {
			config := elliptic.Default()
			flags.IntVar(&config.Cells, "cells", config.Cells, edgeUsage)
			return pdeJob(&config, elliptic.New)
		},
	}, {
		name:    "parabolic",
		summary: "Conductivity of a cube, from a spreading hot spot",
		example: "saddle run parabolic --method inexact",
		bind: func(flags *pflag.FlagSet) job {
			config := parabolic.Default()
			flags.IntVar(&config.Cells, "cells", config.Cells, edgeUsage)
			return pdeJob(&config, parabolic.New)
		},
	}, {
		name:    "thermal-fin",
		summary: "Conductivities of a heat sink, from the temperature at its root",
		example: "saddle run thermal-fin --method model-search --start 2,2,2,2,2,0.5",
		bind: func(flags *pflag.FlagSet) job {
			config := thermalfin.Default()
			flags.IntVar(&config.Refine, "refine", config.Refine, "number of cells across a fin")
			start := flags.Float64Slice("start", config.Start[:], "five conductivities and the Biot number")
			return pdeJob(&config, func(ctx context.Context, c thermalfin.Config) (*pde.Problem, error) {
				if len(*start) != len(c.Start) {
					return nil, fmt.Errorf("--start needs %d numbers, not %d", len(c.Start), len(*start))
				}
				c.Start = thermalfin.Parameters(*start)
				return thermalfin.New(ctx, c)
			})
		},
	}, {
		name:    "bypass",
		summary: "Shape of a graft on a narrowed artery",
		example: "saddle run bypass --re 500 --method model-search",
		bind: func(flags *pflag.FlagSet) job {
			config := bypass.Default()
			flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
			return pdeJob(&config, func(_ context.Context, c bypass.Config) (*pde.Problem, error) { return bypass.New(c) })
		},
	}}
}

const (
	refineUsage = "mesh level k, for 352k² triangles"
	edgeUsage   = "number of cells along an edge"
)

// A pdeProblem is a reduced or a full-space problem.
type pdeProblem interface {
	solvers.Problem
	System() pde.System
}

// pdeJob solves the problem for a config that the flags fill in.
func pdeJob[C any, P pdeProblem](config *C, build func(context.Context, C) (P, error)) job {
	return func(ctx context.Context, settings solvers.Settings, _ *progress) (*outcome, error) {
		problem, err := build(ctx, *config)
		if err != nil && ctx.Err() != nil {
			return interrupted(ctx), nil
		} else if err != nil {
			return nil, err
		}
		dofs, controls, _ := problem.System().Dims()
		if system, ok := problem.System().(*fem.System); ok {
			dofs = system.Dofs()
		}
		if reduced, ok := any(problem).(*pde.Problem); ok {
			defer reduced.Close()
			controls = 0 // the state alone counts
		}
		result, err := saddle.Minimize(ctx, problem, settings)
		return &outcome{result, dofs + controls}, err
	}
}

// interrupted is the outcome of a job that ended before it had a problem.
func interrupted(ctx context.Context) *outcome {
	result := &solvers.Result{
		Status: solvers.Cancelled, Reason: "the problem was still being set up",
		Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN(),
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		result.Status = solvers.TimeLimit
	}
	return &outcome{Result: result}
}

func bindBoussinesq(flags *pflag.FlagSet) job {
	config := boussinesq.Default()
	flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
	flags.Float64Var(&config.Gr, "gr", config.Gr, "Grashof number")
	flags.IntVar(&config.Refine, "refine", config.Refine, refineUsage)
	flags.Float64Var(&config.Target, "target", 0, "required integral of T² (default: half that of the unconstrained optimum)")
	flags.BoolVar(&config.AtMost, "at-most", false, "make the target an upper bound")
	flags.Float64Var(&config.ControlBound, "control-bound", 0, "limit on the size of each control (default: none)")
	flags.BoolVar(&config.Unconstrained, "unconstrained", false, "drop the constraint on the temperature")
	return func(ctx context.Context, settings solvers.Settings, log *progress) (*outcome, error) {
		if config.Unconstrained && (flags.Changed("target") || config.AtMost) {
			return nil, errors.New("--unconstrained excludes --target and --at-most")
		}
		if bound := config.ControlBound; flags.Changed("control-bound") && (!(bound > 0) || math.IsInf(bound, 0)) {
			return nil, fmt.Errorf("--control-bound must be positive and finite, not %v", bound)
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
