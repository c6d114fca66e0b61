package main

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/solvers"
)

func simulateCommand() *cobra.Command {
	var options options
	var overrides overrides
	command := &cobra.Command{
		Use:   "simulate FILE.toml",
		Short: "Solve the equation of a problem file at the starting controls, and draw the result",
		Example: `  saddle simulate chip.toml --set power=5e9    # then open chip-simulation/report.html
  saddle simulate chip.toml --json             # writes no files`,
		ValidArgsFunction: filesEndingIn("toml"),
		Args:              cobra.ExactArgs(1),
	}
	options.bindSome(command, "out")
	overrides.bind(command)
	command.Flag("out").Usage += " (default: FILE-simulation, unless --json is given)"

	command.RunE = func(cmd *cobra.Command, args []string) error {
		// The file is read first, so that one with mistakes leaves no empty folder.
		file, err := overrides.read(cmd, args[0])
		if err != nil {
			return err
		}
		if !cmd.Flags().Changed("out") && !options.json {
			name := filepath.Base(args[0])
			options.out = strings.TrimSuffix(name, filepath.Ext(name)) + "-simulation"
		}
		simulate := func(ctx context.Context, j *job.Job, _ solvers.Settings) (*solvers.Result, error) {
			problem, err := problemForJob(file, j)
			if err != nil {
				return nil, err
			}
			return j.Simulate(ctx, problem)
		}
		err = options.perform(cmd, file.Title, simulate)
		if err == nil && options.out != "" {
			cmd.PrintErrln("\nThe pictures are in", filepath.Join(options.out, "report.html"))
		}
		return err
	}
	return command
}
