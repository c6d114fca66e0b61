package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/solvers"
)

func runCommand() *cobra.Command {
	var options options
	var names []string
	run := &cobra.Command{
		Use:   "run PROBLEM",
		Short: "Solve a built-in problem",
		// An unknown problem is the mistake to report, not its flags.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return fmt.Errorf("name a problem: one of %q", names)
			}
			return fmt.Errorf("unknown problem %q; choose one of %q", args[0], names)
		},
	}
	options.bind(run.PersistentFlags())
	for _, b := range builtins() {
		command := &cobra.Command{Use: b.name, Short: b.summary, Example: "  " + b.example, Args: cobra.NoArgs}
		job := b.bind(command.Flags())
		command.RunE = func(cmd *cobra.Command, _ []string) error {
			tuneHeapForArrays()
			return options.perform(cmd, job)
		}
		run.AddCommand(command)
		names = append(names, b.name)
	}
	return run
}

func listCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the built-in problems and the methods",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			cmd.Println("Problems:")
			for _, b := range builtins() {
				cmd.Printf("  %-16s%s\n", b.name, b.summary)
			}
			cmd.Println("Methods:")
			for _, m := range methods() {
				cmd.Printf("  %-16s%s\n", m.name, m.summary)
			}
		},
	}
}

// perform runs a job and reports its outcome.
func (o *options) perform(cmd *cobra.Command, job job) error {
	outcome, err := o.execute(cmd, job)
	if err != nil {
		return err
	}
	report := writeSummary
	if o.json {
		report = writeJSON
		_ = writeSummary(cmd.ErrOrStderr(), outcome) // progress is not worth failing for
	}
	if err := report(cmd.OutOrStdout(), outcome); err != nil {
		return err
	}
	if outcome.Status != solvers.Optimal {
		return errNotOptimal
	}
	return nil
}

// execute runs a job under the common flags.
func (o *options) execute(cmd *cobra.Command, job job) (*outcome, error) {
	began := time.Now()
	settings, err := o.settings(cmd.Flags())
	if err != nil {
		return nil, err
	}
	if o.threads > 0 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(min(o.threads, 4*runtime.NumCPU())))
	}
	stopProfiles, err := startProfiles(o.cpuProfile, o.memProfile)
	if err != nil {
		return nil, err
	}
	ctx := cmd.Context()
	if o.timeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.timeLimit.duration())
		defer cancel()
	}
	log := &progress{out: cmd.ErrOrStderr(), began: began}
	settings.Monitor = log.iteration
	outcome, err := job(ctx, settings, log)
	if err != nil {
		return nil, errors.Join(err, stopProfiles(false))
	}
	outcome.Elapsed = time.Since(began)
	if err := stopProfiles(true); err != nil {
		cmd.PrintErrln("saddle:", err) // the result must not be lost over a profile
	}
	return outcome, nil
}
