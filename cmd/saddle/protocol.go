package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/internal/app/ipopt"
	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/solvers"
)

// A protocol is a call "saddle STUB -AMPL key=value ...", as AMPL, Pyomo and JuMP make it.
type protocol struct {
	options
	// asIpopt is whether the program is installed under that name.
	asIpopt bool
}

// isNamedIpopt reports whether a program was called by that name.
func isNamedIpopt(program string) bool {
	return strings.TrimSuffix(strings.ToLower(filepath.Base(program)), ".exe") == "ipopt"
}

func protocolCommand(asIpopt bool) *cobra.Command {
	p := &protocol{options: options{isForProgram: true}, asIpopt: asIpopt}
	command := &cobra.Command{
		Use:                "saddle",
		Args:               cobra.ArbitraryArgs,
		DisableFlagParsing: true,
		SilenceErrors:      true,
		SilenceUsage:       true,
		CompletionOptions:  cobra.CompletionOptions{DisableDefaultCmd: true},
		RunE:               p.call,
	}
	p.bind(command, command.Flags())
	return command
}

const protocolUsage = `Usage: ipopt [-s] STUB [-AMPL] [name=value ...]

This is Saddle in place of Ipopt. It solves STUB.nl, and with -AMPL or -s writes STUB.sol.
"-=" lists the options, and "-v" prints the version.`

// call does what the arguments ask for.
func (p *protocol) call(cmd *cobra.Command, args []string) error {
	var words []string
	writesSolution := false
	for _, arg := range args {
		switch arg {
		case "-v", "--version":
			cmd.Println(p.version())
			return nil
		case "-=", "--print-options":
			listOptions(cmd)
			return nil
		case "-?", "-h", "--help":
			cmd.Println(protocolUsage)
			return nil
		case "-AMPL", "-s":
			writesSolution = true
		case "-e", "--": // Options are never echoed, and no stub is taken for a flag.
		default:
			words = append(words, arg)
		}
	}
	if len(words) == 0 {
		return errors.New("give the name of an .nl file, before any -AMPL")
	}
	given, err := ipopt.ReadOptions(words[1:], p.asIpopt, func(name, value string) (bool, error) {
		name = strings.ReplaceAll(name, "_", "-")
		if name == "help" || cmd.Flags().Lookup(name) == nil {
			return false, nil
		}
		return true, cmd.Flags().Set(name, value)
	})
	if err != nil {
		return err
	}
	if limit := seconds(given.TimeLimit); limit > 0 && (!cmd.Flags().Changed("time-limit") || limit < p.timeLimit) {
		p.timeLimit = limit
	}
	return p.answer(cmd, strings.TrimSuffix(words[0], ".nl"), given, writesSolution || given.WantsSolution)
}

func (p *protocol) version() string {
	if p.asIpopt {
		return ipopt.Version(version())
	}
	return version()
}

// answer solves STUB.nl, and may write STUB.sol.
func (p *protocol) answer(cmd *cobra.Command, stub string, given *ipopt.Options, writesSolution bool) error {
	if writesSolution {
		if err := checkWritable(stub + ".sol"); err != nil {
			return err
		}
	}
	stderr := cmd.ErrOrStderr()
	console := stderr
	if p.asIpopt && !p.json {
		console = cmd.OutOrStdout()
	}
	layer, err := ipopt.Start(given, stub, version(), console)
	if err != nil {
		return err
	}
	if !layer.ShowsProgress() {
		cmd.SetErr(io.Discard)
	}

	var file *ampl.File
	solve := func(ctx context.Context, j *job.Job, settings solvers.Settings) (*solvers.Result, error) {
		file, err = openModel(stub+".nl", ampl.ReadOptions{RelaxIntegers: true})
		if err != nil {
			return nil, err
		}
		layer.Prepare(file)
		result, err := solveFile(ctx, j, layer.Around(saddle.Minimize), file, settings)
		j.Warnings = layer.Caveats()
		return result, err
	}
	run, err := p.execute(cmd, filepath.Base(stub)+".nl", solve)
	err = errors.Join(err, layer.Close())
	if run == nil {
		return err
	}
	if run.Problem == nil { // The run was abandoned, and may still be using the file.
		return errors.Join(errOverdue, err)
	}
	if err != nil {
		_, _ = fmt.Fprintln(stderr, "saddle:", err) // the answer must not be lost over another file
	}

	if writesSolution {
		if err := writeSolution(stub+".sol", file, run.Result, layer.Solution(run.Result)); err != nil {
			return err
		}
	}
	if p.json {
		return run.WriteJSON(cmd.OutOrStdout())
	}
	if !p.asIpopt { // whose log has the message
		cmd.Println(ampl.Message(run.Result))
	}
	return nil
}

// checkWritable is files.Check without its search for litter, since a .sol file is often in a crowded folder.
func checkWritable(path string) error {
	trial, err := files.Create(path)
	if err != nil {
		return err
	}
	return trial.Finish(false)
}

// writeSolution replaces a .sol file atomically. It does not wait for the disk, since the caller reads it at once.
func writeSolution(path string, file *ampl.File, result *solvers.Result, options ampl.SolutionOptions) error {
	solution, err := files.Create(path)
	if err != nil {
		return err
	}
	err = file.WriteSolutionWith(solution, result, options)
	return errors.Join(err, solution.Finish(err == nil))
}

// listOptions answers "saddle -=".
func listOptions(cmd *cobra.Command) {
	usages := map[string]string{}
	protocolCommand(false).Flags().VisitAll(func(flag *pflag.Flag) {
		_, usages[strings.ReplaceAll(flag.Name, "-", "_")] = pflag.UnquoteUsage(flag)
	})
	maps.Copy(usages, ipopt.Usages())
	for _, name := range slices.Sorted(maps.Keys(usages)) {
		cmd.Printf("%-35s %s\n", name, usages[name])
	}
}
