package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/app/progress"
	"github.com/saddle-opt/saddle/internal/app/report"
	"github.com/saddle-opt/saddle/internal/bridge/work"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

func checkCommand() *cobra.Command {
	var options options
	var overrides overrides
	command := &cobra.Command{
		Use:               "check FILE",
		Short:             "Test the derivatives of a problem at its start, by Taylor's remainders",
		Example:           "  saddle check chip.toml\n  saddle check chip.toml --set power=5e9 --json",
		ValidArgsFunction: filesEndingIn("toml", "nl"),
		Args:              cobra.ExactArgs(1),
	}
	options.bindSome(command)
	overrides.bind(command)

	command.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := options.settings(cmd.Flags()); err != nil {
			return err
		}
		ctx, release, err := options.useMachine(cmd.Context())
		if err != nil {
			return err
		}
		defer release()
		log := progress.Start(cmd.ErrOrStderr())
		defer log.Stop()
		test := guard(func() (*solvers.Taylor, error) {
			problem, err := overrides.anyProblem(cmd, log, args[0])
			if err != nil {
				return nil, err
			}
			taylor, err := testDerivatives(ctx, log, problem, options.chosenStateSolver())
			if err != nil {
				return nil, fmt.Errorf("%s: %w", args[0], err)
			}
			return taylor, nil
		})
		taylor, err := test.await(ctx)
		log.Stop()
		if err != nil {
			return err
		}
		write := report.WriteTaylor
		if options.json {
			write = report.WriteTaylorJSON
		}
		if err := write(cmd.OutOrStdout(), taylor); err != nil || taylor.Err() == nil {
			return err
		}
		return errNotOptimal
	}
	return command
}

// testDerivatives does the Taylor test, and closes the problem.
func testDerivatives(
	ctx context.Context, log *progress.Log, problem solvers.Problem, stateSolver pde.StateSolver,
) (*solvers.Taylor, error) {
	if reduced, ok := pde.AsProblem(problem); ok {
		defer reduced.Close()
	}
	if err := job.SetStateSolver(problem, stateSolver); err != nil {
		return nil, err
	}
	log.Begin("testing the derivatives")
	return solvers.TaylorTest(work.Listen(ctx, log.Doing), problem, nil)
}

// anyProblem returns that of a problem file or of an .nl file.
func (o *overrides) anyProblem(cmd *cobra.Command, log *progress.Log, path string) (solvers.Problem, error) {
	if isProblemFile(path) {
		file, err := o.read(cmd, path)
		if err != nil {
			return nil, err
		}
		return problemOf(file, log.Line)
	}
	if err := o.refuse(cmd, path); err != nil {
		return nil, err
	}
	file, err := openModel(path, ampl.ReadOptions{})
	if err != nil {
		return nil, err
	}
	return compileModel(file)
}
