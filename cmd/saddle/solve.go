package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
)

func solveCommand() *cobra.Command {
	var options options
	command := &cobra.Command{
		Use:     "solve FILE.nl",
		Short:   "Solve a problem in AMPL's .nl format",
		Example: "  saddle solve model.nl --json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return options.perform(cmd, func(ctx context.Context, settings solvers.Settings, _ *progress) (*outcome, error) {
				file, err := openModel(args[0])
				if err != nil {
					return nil, err
				}
				return solveFile(ctx, file, settings)
			})
		},
	}
	options.bind(command.Flags())
	return command
}

func openModel(path string) (*ampl.File, error) {
	const large = 100 << 10
	if info, err := os.Stat(path); err == nil && info.Size() > large {
		tuneHeapForGraphs()
	}
	return ampl.Open(path)
}

func solveFile(ctx context.Context, file *ampl.File, settings solvers.Settings) (*outcome, error) {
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
	result, err := saddle.Minimize(ctx, problem, settings)
	return &outcome{result, len(file.Start)}, err
}
