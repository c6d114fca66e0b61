package main

import (
	"context"
	"fmt"
	"math"

	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/airfoil"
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
	// bind adds the problem's flags, and returns the task that they configure.
	bind func(flags *pflag.FlagSet) task
}

// A task sets up a problem and solves it in a job.
type task func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error)

func builtins() []builtin {
	return []builtin{{
		name:    "boussinesq",
		summary: "Boundary control of a heated flow over a backward step",
		example: "saddle run boussinesq --re 10 --gr 2000 --refine 3 --method model-sqp",
		bind:    bindBoussinesq,
	}, {
		name:    "boussinesq-unsteady",
		summary: "The same flow in time, from its uncontrolled steady state",
		example: "saddle run boussinesq-unsteady --refine 1 --steps 40 --method model-sqp",
		bind:    bindUnsteadyBoussinesq,
	}, {
		name:    "navier-stokes",
		summary: "Suction and blowing on a backward step",
		example: "saddle run navier-stokes --method composite --linear-tol 1e-3",
		bind: func(flags *pflag.FlagSet) task {
			config := navierstokes.Default()
			flags.Float64Var(&config.Viscosity, "viscosity", config.Viscosity, "kinematic viscosity")
			flags.IntVar(&config.Refine, "refine", config.Refine, refineUsage)
			return pdeTask(&config, navierstokes.New)
		},
	}, {
		name:    "burgers",
		summary: "Distributed control of the Burgers equation",
		example: "saddle run burgers --cells 1024 --method composite --tol 1e-9",
		bind: func(flags *pflag.FlagSet) task {
			config := burgers.Default()
			flags.Float64Var(&config.Viscosity, "viscosity", config.Viscosity, "kinematic viscosity")
			flags.IntVar(&config.Cells, "cells", config.Cells, "number of cells")
			return pdeTask(&config, burgers.New)
		},
	}, {
		name:    "elliptic",
		summary: "Conductivity of a cube, from a steady potential",
		example: "saddle run elliptic --cells 48 --method inexact",
		bind: func(flags *pflag.FlagSet) task {
			config := elliptic.Default()
			flags.IntVar(&config.Cells, "cells", config.Cells, edgeUsage)
			return pdeTask(&config, elliptic.New)
		},
	}, {
		name:    "parabolic",
		summary: "Conductivity of a cube, from a spreading hot spot",
		example: "saddle run parabolic --method inexact",
		bind: func(flags *pflag.FlagSet) task {
			config := parabolic.Default()
			flags.IntVar(&config.Cells, "cells", config.Cells, edgeUsage)
			return pdeTask(&config, parabolic.New)
		},
	}, {
		name:    "thermal-fin",
		summary: "Conductivities of a heat sink, from the temperature at its root",
		example: "saddle run thermal-fin --method model-search --start 2,2,2,2,2,0.5",
		bind: func(flags *pflag.FlagSet) task {
			config := thermalfin.Default()
			flags.IntVar(&config.Refine, "refine", config.Refine, "number of cells across a fin")
			start := flags.Float64Slice("start", config.Start[:], "five conductivities and the Biot number")
			return pdeTask(&config, func(ctx context.Context, c thermalfin.Config) (*pde.Problem, error) {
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
		bind: func(flags *pflag.FlagSet) task {
			config := bypass.Default()
			flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
			flags.IntVar(&config.Cells, "cells", config.Cells, "number of cells across the artery")
			return pdeTask(&config, bypass.New)
		},
	}, {
		name:    "airfoil",
		summary: "Shape of an airfoil, from the compressible flow round it",
		example: "saddle run airfoil --method model-search --out results",
		bind: func(flags *pflag.FlagSet) task {
			config := airfoil.Default()
			flags.Float64Var(&config.Mach, "mach", config.Mach, "Mach number of the free stream")
			flags.IntVar(&config.Cells, "cells", config.Cells, "number of cells along the wall")
			return pdeTask(&config, airfoil.New)
		},
	}}
}

const (
	refineUsage = "mesh level k, for 352k² triangles"
	edgeUsage   = "number of cells along an edge"
)

// pdeTask solves the problem for a config that the flags fill in.
func pdeTask[C any, P solvers.Problem](config *C, build func(context.Context, C) (P, error)) task {
	return func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		problem, err := build(ctx, *config)
		if err != nil && ctx.Err() != nil {
			return interrupted(ctx), nil
		} else if err != nil {
			return nil, err
		}
		return j.Minimize(ctx, saddle.Minimize, problem, settings)
	}
}

// interrupted is the result of a task that ended before it had a problem.
func interrupted(ctx context.Context) *solvers.Result {
	return &solvers.Result{
		Status: job.StatusAfterFailure(ctx), Reason: "the problem was still being set up",
		Objective: math.NaN(), Violation: math.NaN(), Optimality: math.NaN(),
	}
}
