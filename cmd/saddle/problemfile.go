package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/saddle-opt/saddle/internal/app/job"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
)

// overrides are the flags that replace values of a problem file.
type overrides struct {
	refine, steps int
	set           []string
	stateMemory   float64
}

func (o *overrides) bind(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.IntVar(&o.refine, "refine", 0, "halve the edges of the mesh `K` times (default: as the problem file says)")
	flags.IntVar(&o.steps, "steps", 0, "take `N` steps in time (default: as the problem file says)")
	bindStateMemory(flags, &o.stateMemory)
	flags.StringArrayVar(&o.set, "set", nil, "replace a constant, a definition or the start of a control: `NAME=VALUE`")
}

// isProblemFile also knows one to whose name an editor has added its own ending.
func isProblemFile(path string) bool {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".txt")) == ".toml"
}

func filesEndingIn(extensions ...cobra.Completion) cobra.CompletionFunc {
	return cobra.FixedCompletions(extensions, cobra.ShellCompDirectiveFilterFileExt)
}

// refuse returns an error if any is given, for a file of another kind.
func (o *overrides) refuse(cmd *cobra.Command, path string) error {
	for _, name := range []string{"refine", "steps", "state-memory", "set"} {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s is for problem files, and %s does not end in .toml", name, path)
		}
	}
	return nil
}

// read reads a problem file with the flags.
func (o *overrides) read(cmd *cobra.Command, path string) (*problemfile.File, error) {
	options := problemfile.Options{Set: map[string]string{}, StateMemory: o.stateMemory}
	if cmd.Flags().Changed("steps") {
		options.Steps = &o.steps
	}
	if cmd.Flags().Changed("refine") {
		options.Refine = &o.refine
	}
	for _, assignment := range o.set {
		name, value, ok := strings.Cut(assignment, "=")
		if !ok {
			return nil, fmt.Errorf("--set takes NAME=VALUE, and not %q", assignment)
		}
		options.Set[strings.TrimSpace(name)] = value
	}
	tuneHeapForArrays()
	return problemfile.Read(path, options)
}

// open returns the problem of a file, and makes the job that file's.
func (o *overrides) open(cmd *cobra.Command, j *job.Job, path string) (*pde.Problem, error) {
	file, err := o.read(cmd, path)
	if err != nil {
		return nil, err
	}
	j.Title = file.Title
	j.Fingerprint = file.Fingerprint
	return problemForJob(file, j)
}

// problemForJob returns that of a file, and hands its warnings to a job.
func problemForJob(file *problemfile.File, j *job.Job) (*pde.Problem, error) {
	problem, err := problemOf(file, j.Log.Line)
	j.Warnings = file.Warnings
	return problem, err
}

// problemOf returns that of a file, and prints a line for each warning.
func problemOf(file *problemfile.File, printLine func(format string, args ...any)) (*pde.Problem, error) {
	problem, err := file.Problem()
	for _, warning := range file.Warnings {
		printLine("Warning: %s", warning)
	}
	return problem, err
}

var errUndetermined = errors.New("there are controls but no objective, so any would be optimal; " +
	"say what to minimize or maximize, which may be 0 if only the constraints matter")

// isUndetermined reports whether the problem of a file has no objective, and more controls than its
// equality constraints and bounds determine.
func isUndetermined(problem *pde.Problem) bool {
	system, isForm := problem.System().(cellwise.Form)
	if !isForm || system.HasObjective() {
		return false
	}
	bounds := system.Bounds()
	lower := slices.Concat(bounds.Lower, bounds.ConstraintLower)
	upper := slices.Concat(bounds.Upper, bounds.ConstraintUpper)
	equalities := 0
	for i := range lower {
		if lower[i] == upper[i] {
			equalities++
		}
	}
	return equalities < len(bounds.Lower)
}
