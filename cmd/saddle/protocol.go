package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/solvers"
)

// ipoptNames are Ipopt's names for our flags.
var ipoptNames = map[string]string{
	"max_cpu_time": "time-limit", "max_wall_time": "time-limit", "maxit": "max-iter", "constr_viol_tol": "feasibility-tol",
}

// ipoptOnly lists beginnings of the names of Ipopt's options that mean nothing
// here. They are skipped with a note, so that scripts keep working.
var ipoptOnly = []string{
	"acceptable_", "bound_", "compl_inf_tol", "dual_inf_tol", "expect_infeasible", "file_print_level", "halt_on_ampl_error",
	"honor_original_bounds", "linear_solver", "linear_scaling", "ma27_", "ma57_", "mu_", "mumps_", "nlp_scaling_", "option_file_name",
	"output_file", "print_", "sb", "wantsol", "warm_start_",
}

// protocolCommand is "saddle STUB -AMPL key=value ...", as AMPL, Pyomo and
// JuMP call a solver.
func protocolCommand() *cobra.Command {
	var options options
	command := &cobra.Command{Use: "saddle", DisableFlagParsing: true, SilenceErrors: true, SilenceUsage: true}
	options.bind(command, command.Flags())
	command.RunE = func(cmd *cobra.Command, args []string) error {
		args = slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return arg == "-AMPL" })
		if len(args) == 0 {
			return errors.New("-AMPL needs the name of an .nl file before it")
		}
		words, err := splitWords(os.Getenv("saddle_options"))
		if err != nil {
			return err
		}
		quiet, err := setOptions(cmd, append(words, args[1:]...))
		if err != nil {
			return err
		}
		if quiet {
			cmd.SetErr(io.Discard)
		}
		return options.answer(cmd, strings.TrimSuffix(args[0], ".nl"))
	}
	return command
}

// answer solves STUB.nl and writes STUB.sol.
func (o *options) answer(cmd *cobra.Command, stub string) error {
	solution, err := files.Create(stub + ".sol")
	if err != nil {
		return err
	}
	var file *ampl.File
	run, err := o.execute(cmd, filepath.Base(stub)+".nl", func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		if file, err = openModel(stub + ".nl"); err != nil {
			return nil, err
		}
		return solveFile(ctx, j, file, settings)
	})
	if run != nil {
		if err != nil {
			cmd.PrintErrln("saddle:", err) // the answer must not be lost over another file
		}
		err = file.WriteSolution(solution, run.Result)
	}
	if err := errors.Join(err, solution.Finish(err == nil)); err != nil {
		return err
	}
	if o.json {
		return run.WriteJSON(cmd.OutOrStdout())
	}
	_, _ = fmt.Fprintln(cmd.OutOrStdout(), ampl.Message(run.Result)) // the .sol file is the answer
	return nil
}

// splitWords splits at white space outside quotes, and drops the quotes.
func splitWords(text string) (words []string, err error) {
	var word strings.Builder
	var quote rune
	for _, c := range text + " " {
		switch {
		case c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote != 0 || !strings.ContainsRune(" \t\r\n", c):
			word.WriteRune(c)
		case word.Len() > 0:
			words = append(words, word.String())
			word.Reset()
		}
	}
	if quote != 0 {
		return nil, errors.New("a quote in saddle_options is not closed")
	}
	return words, nil
}

// setOptions takes words of the form key=value, or key and value apart.
func setOptions(cmd *cobra.Command, words []string) (quiet bool, err error) {
	for len(words) > 0 {
		key, value, _ := strings.Cut(words[0], "=")
		for words = words[1:]; value == "" && len(words) > 0; words = words[1:] {
			value = strings.TrimPrefix(words[0], "=")
		}
		name := strings.ReplaceAll(key, "_", "-")
		if ours, ok := ipoptNames[key]; ok {
			name = ours
		}
		switch {
		case key == "print_level" || key == "outlev":
			var level int
			level, err = strconv.Atoi(value)
			quiet = level == 0
		case key == "hessian_approximation" && value == "limited-memory":
			err = cmd.Flags().Set("hessian", string(solvers.BFGS))
		case key == "hessian_approximation":
			err = cmd.Flags().Set("hessian", value)
		case key == "nlp_scaling_method" && value == "none":
			err = cmd.Flags().Set("units", string(solvers.OwnUnits))
		case key == "nlp_scaling_method" && value == "user-scaling":
			// Suffixes are honoured in any case.
		case cmd.Flags().Lookup(name) != nil && name != "help":
			err = cmd.Flags().Set(name, value)
		case slices.ContainsFunc(ipoptOnly, func(prefix string) bool { return strings.HasPrefix(key, prefix) }):
			cmd.PrintErrf("saddle: ignoring Ipopt's option %s\n", key)
		default:
			return false, fmt.Errorf("unknown option %q; \"saddle -=\" lists them", key)
		}
		if err != nil {
			return false, fmt.Errorf("option %s: %w", key, err)
		}
	}
	return quiet, nil
}

// listOptions answers "saddle -=".
func listOptions(cmd *cobra.Command) {
	const format = "%-22s %s\n"
	protocolCommand().Flags().VisitAll(func(flag *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(flag)
		cmd.Printf(format, strings.ReplaceAll(flag.Name, "-", "_"), usage)
	})
	cmd.Printf(format, "print_level", "0 silences the table of iterations")
	cmd.Printf(format, "hessian_approximation", "exact or limited-memory, as in Ipopt")
	cmd.Printf(format, "nlp_scaling_method", "none is units=own, and user-scaling takes the suffixes, as the default does")
	for _, name := range slices.Sorted(maps.Keys(ipoptNames)) {
		cmd.Printf(format, name, "Ipopt's name for "+strings.ReplaceAll(ipoptNames[name], "-", "_"))
	}
}
