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
	"github.com/saddle-opt/saddle/solvers"
)

func solveCommand() *cobra.Command {
	var options options
	command := &cobra.Command{
		Use:               "solve FILE.nl",
		Short:             "Solve a problem in AMPL's .nl format",
		Example:           "  saddle solve model.nl --json\n  saddle solve model.nl --tol 1e-8 --time-limit 10m --out results",
		ValidArgsFunction: cobra.FixedCompletions([]cobra.Completion{"nl"}, cobra.ShellCompDirectiveFilterFileExt),
		Args:              cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return options.perform(cmd, filepath.Base(args[0]), func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
				file, err := openModel(args[0])
				if err != nil {
					return nil, err
				}
				return solveFile(ctx, j, file, settings)
			})
		},
	}
	options.bind(command, command.Flags())
	return command
}

func openModel(path string) (*ampl.File, error) {
	const large = 100 << 10
	if info, err := os.Stat(path); err == nil && info.Size() > large {
		tuneHeapForGraphs()
	}
	return ampl.Read(path)
}

func solveFile(ctx context.Context, j *job.Job, file *ampl.File, settings solvers.Settings) (*solvers.Result, error) {
	problem, err := file.Problem()
	if err != nil {
		return nil, fmt.Errorf("compiling the model: %w", err)
	}
	// The expressions are garbage now, and would slow every collection.
	file.Objective = expr.Expr{}
	for i := range file.Constraints {
		file.Constraints[i].Body = expr.Expr{}
	}
	settings.Multipliers = file.Multipliers
	return j.Minimize(ctx, saddle.Minimize, problem, settings)
}
