package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func runCommand() *cobra.Command {
	var options options
	var names []string
	run := &cobra.Command{
		Use:   "run PROBLEM",
		Short: "Solve a built-in problem",
		Example: `  saddle run boussinesq --out results                      # then open results/report.html
  saddle run bypass --re 500 --method model-search --json
  saddle run boussinesq --checkpoint run.ckpt --resume run.ckpt  # starts, or goes on`,
		// An unknown problem is the mistake to report, not its flags.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return fmt.Errorf("name a problem: one of %q", names)
			}
			if isProblemFile(args[0]) {
				return fmt.Errorf(`"run" is for the built-in problems; for a file, use "saddle solve %s"`, args[0])
			}
			return fmt.Errorf("unknown problem %q; choose one of %q", args[0], names)
		},
	}
	options.bind(run, run.PersistentFlags())
	for _, b := range builtins() {
		command := &cobra.Command{Use: b.name, Short: b.summary, Example: "  " + b.example, Args: cobra.NoArgs}
		command.ValidArgsFunction = cobra.NoFileCompletions
		task := b.bind(command.Flags())
		command.RunE = func(cmd *cobra.Command, _ []string) error {
			tuneHeapForArrays()
			title := b.name
			cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
				if flag.Changed {
					title += fmt.Sprintf(" --%s=%s", flag.Name, flag.Value)
				}
			})
			return options.perform(cmd, title, task)
		}
		run.AddCommand(command)
		names = append(names, b.name)
	}
	return run
}

func listCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the built-in problems, the gallery and the methods",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			cmd.Println("Problems:")
			for _, b := range builtins() {
				cmd.Printf("  %-16s%s\n", b.name, b.summary)
			}
			listGallery(cmd)
			cmd.Println("Methods:")
			for _, m := range methods() {
				cmd.Printf("  %-16s%s\n", m.name, m.summary)
			}
		},
	}
}
