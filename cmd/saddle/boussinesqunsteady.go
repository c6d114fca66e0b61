package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
)

func bindUnsteadyBoussinesq(flags *pflag.FlagSet) task {
	schemes := []string{fem.BackwardEuler: "backward-euler", fem.CrankNicolson: "crank-nicolson", fem.BDF2: "bdf2"}
	config := boussinesq.DefaultUnsteady()
	flags.Float64Var(&config.Re, "re", config.Re, "Reynolds number")
	flags.Float64Var(&config.Gr, "gr", config.Gr, "Grashof number")
	flags.IntVar(&config.Refine, "refine", config.Refine, refineUsage)
	flags.Float64Var(&config.Target, "target", config.Target, "required integral of T² at the end")
	flags.BoolVar(&config.Unconstrained, "unconstrained", false, "drop the constraint on the temperature")
	flags.Float64Var(&config.Time.End, "end", config.Time.End, "the final time")
	flags.IntVar(&config.Time.Steps, "steps", config.Time.Steps, "number of steps in time")
	flags.IntVar(&config.Knots, "knots", config.Knots, "number of times between which the wall temperatures are linear")
	bindStateMemory(flags, &config.StateMemory)
	scheme := flags.String("scheme", schemes[config.Time.Scheme], "backward-euler, crank-nicolson or bdf2")
	return pdeTask(&config, func(ctx context.Context, c boussinesq.UnsteadyConfig) (*pde.Problem, error) {
		c.Time.Scheme = fem.Scheme(slices.Index(schemes, *scheme))
		switch {
		case c.Time.Scheme < 0:
			return nil, fmt.Errorf("--scheme must be backward-euler, crank-nicolson or bdf2, and not %q", *scheme)
		case c.Unconstrained && flags.Changed("target"):
			return nil, fmt.Errorf("--unconstrained excludes --target %v", c.Target)
		}
		return boussinesq.NewUnsteady(ctx, c)
	})
}
