package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

func solveCommand() *cobra.Command {
	var options options
	var overrides overrides
	var reading ampl.ReadOptions
	command := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a problem file (.toml), or a problem in AMPL's format (.nl)",
		Example: `  saddle solve chip.toml --out results      # then open results/report.html
  saddle solve chip.toml --refine 2 --set conductivity=400 --json
  saddle solve model.nl --tol 1e-8 --time-limit 10m`,
		ValidArgsFunction: filesEndingIn("toml", "nl"),
		Args:              cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return options.perform(cmd, filepath.Base(args[0]), overrides.solving(cmd, args[0], reading))
		},
	}
	options.bind(command, command.Flags())
	overrides.bind(command)
	command.Flags().BoolVar(&reading.RelaxIntegers, "relax-integers", false,
		"let the integer variables of an .nl file take any value within their bounds")
	return command
}

// solving returns the task that solves a file of either kind.
func (o *overrides) solving(cmd *cobra.Command, path string, reading ampl.ReadOptions) task {
	return func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		if isProblemFile(path) {
			if reading.RelaxIntegers {
				return nil, fmt.Errorf("--relax-integers is for .nl files, and %s is a problem file", path)
			}
			problem, err := o.open(cmd, j, path)
			if err != nil {
				return nil, err
			}
			if isUndetermined(problem) {
				problem.Close()
				return nil, errUndetermined
			}
			return j.Minimize(ctx, saddle.Minimize, problem, settings)
		}
		if err := o.refuse(cmd, path); err != nil {
			return nil, err
		}
		file, err := openModel(path, reading)
		if err != nil {
			return nil, err
		}
		if file.Relaxed > 0 {
			j.Warnings = []string{fmt.Sprintf("integer variables relaxed: %d", file.Relaxed)}
			j.Log.Line("Warning: %s", j.Warnings[0])
		}
		return solveFile(ctx, j, saddle.Minimize, file, settings)
	}
}

func openModel(path string, options ampl.ReadOptions) (*ampl.File, error) {
	const large = 100 << 10
	if info, err := os.Stat(path); err == nil && info.Size() > large {
		tuneHeapForGraphs(info.Size())
	}
	return ampl.ReadWith(path, options)
}

// compileModel returns the problem of a file, and drops its expressions.
func compileModel(file *ampl.File) (*nlp.Problem, error) {
	problem, err := file.Problem()
	if err != nil {
		return nil, fmt.Errorf("compiling the model: %w", err)
	}
	// The expressions are garbage now, and would slow every collection.
	file.Objective = expr.Expr{}
	for i := range file.Constraints {
		file.Constraints[i].Body = expr.Expr{}
	}
	tuneHeapAfterGraphs()
	return problem, nil
}

func solveFile(
	ctx context.Context, j *job.Job, minimize job.Minimizer, file *ampl.File, settings solvers.Settings,
) (*solvers.Result, error) {
	problem, err := compileModel(file)
	if err != nil {
		return nil, err
	}
	settings.Multipliers = file.Multipliers
	return j.Minimize(ctx, minimize, problem, settings)
}
