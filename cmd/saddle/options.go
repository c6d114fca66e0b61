package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/saddle-opt/saddle/internal/base/clib/mumps"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// options are the flags common to all problems.
type options struct {
	method, hessian, merit, hyperreduction string
	units, backend, stateSolver            string
	tol, feasibilityTol, linearTol         float64
	maxIter, threads                       int
	timeLimit                              seconds
	json                                   bool
	out, checkpoint, resume, outOfCore     string
	cpuProfile, memProfile                 string

	// isForProgram is set if the caller waits for a .sol file, which only a run that has returned can give.
	isForProgram bool
}

// bind adds the flags to one of a command's sets, with their completions.
func (o *options) bind(cmd *cobra.Command, flags *pflag.FlagSet) {
	flags.StringVar(&o.method, "method", "auto", `the algorithm; see "saddle list"`)
	flags.StringVar(&o.hessian, "hessian", "", "second derivatives: exact, gauss-newton or bfgs (default: the best at hand)")
	flags.StringVar(&o.merit, "merit", "", "merit function: l1, l2 or flexible (default: the method's own)")
	flags.StringVar(&o.units, "units", "", "the units to work in: own or scaled (default: scaled if that helps)")
	flags.StringVar(&o.hyperreduction, "hyperreduction", "auto", "evaluate a named method's models on a sample of the cells: auto, always or never")
	flags.Float64Var(&o.tol, "tol", 0, "optimality tolerance (default 1e-6)")
	flags.Float64Var(&o.feasibilityTol, "feasibility-tol", 0, "tolerance on the constraints (default 1e-8)")
	flags.Float64Var(&o.linearTol, "linear-tol", 0, "solve for steps iteratively, to this relative residual")
	flags.IntVar(&o.maxIter, "max-iter", 0, "iteration limit (default 10000)")
	flags.Var(&o.timeLimit, "time-limit", "wall time limit, in seconds or like 2m30s")
	flags.IntVar(&o.threads, "threads", 0, "number of threads (default: all cores)")
	flags.BoolVar(&o.json, "json", false, "print the result as one JSON object")
	flags.StringVar(&o.out, "out", "", "write the result, its history, the fields and report.html to `DIR`")
	flags.StringVar(&o.checkpoint, "checkpoint", "", "save the run to `FILE` at each iteration")
	flags.StringVar(&o.resume, "resume", "", "continue from the checkpoint `FILE`")
	flags.StringVar(&o.backend, "backend", "", "sparse factorizations: native or mumps (default: native, if that serves)")
	flags.StringVar(&o.stateSolver, "state-solver", "",
		"linear solves of a state equation: auto, direct or iterative (default: auto, by time and memory)")
	flags.StringVar(&o.outOfCore, "out-of-core", "", "keep large sparse factors in `DIR`, not in memory")
	flags.StringVar(&o.cpuProfile, "cpuprofile", "", "write a CPU profile to `FILE`")
	flags.StringVar(&o.memProfile, "memprofile", "", "write a memory profile to `FILE`")

	var names []cobra.Completion
	for _, m := range methods() {
		names = append(names, cobra.CompletionWithDesc(m.name, m.summary))
	}
	for flag, choices := range map[string][]cobra.Completion{
		"method": names, "hessian": {"exact", "gauss-newton", "bfgs"}, "merit": {"l1", "l2", "flexible"}, "hyperreduction": hyperreductions,
		"units": {"own", "scaled"}, "backend": {"native", "mumps"}, "state-solver": {"auto", "direct", "iterative"},
	} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	}
	_, _ = cobra.MarkFlagDirname(flags, "out"), cobra.MarkFlagDirname(flags, "out-of-core")
}

// bindSome is bind for a command that optimizes nothing. It gets the flags that concern the machine,
// and those named.
func (o *options) bindSome(cmd *cobra.Command, names ...string) {
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.bind(cmd, all)
	for _, name := range append(names, "json", "time-limit", "threads", "backend", "state-solver", "out-of-core") {
		cmd.Flags().AddFlag(all.Lookup(name))
	}
}

// settings checks the flags, all before any work starts.
func (o *options) settings(flags *pflag.FlagSet) (solvers.Settings, error) {
	settings := solvers.Settings{
		Tol: o.tol, FeasibilityTol: o.feasibilityTol, MaxIter: o.maxIter,
		Hessian: solvers.Hessian(o.hessian), Merit: solvers.Merit(o.merit), Units: solvers.Units(o.units),
	}
	for _, name := range []string{"tol", "feasibility-tol", "linear-tol", "max-iter", "time-limit", "threads"} {
		if !flags.Changed(name) {
			continue
		}
		text := flags.Lookup(name).Value.String()
		if value, _ := strconv.ParseFloat(text, 64); !(value > 0) || math.IsInf(value, 0) {
			return settings, fmt.Errorf("--%s must be positive and finite, not %s", name, text)
		}
	}
	if err := pde.StateSolver(o.stateSolver).Validate(); err != nil {
		return settings, err
	}
	var names []string
	for _, m := range methods() {
		names = append(names, m.name)
	}
	at := slices.Index(names, o.method)
	switch {
	case at < 0:
		return settings, fmt.Errorf("unknown method %q; choose one of %q", o.method, names)
	case !slices.Contains(hyperreductions, o.hyperreduction):
		return settings, fmt.Errorf("unknown --hyperreduction %q; choose one of %q", o.hyperreduction, hyperreductions)
	case o.hyperreduction != "auto" && methods()[at].takes != models:
		return settings, fmt.Errorf("--method %s takes no --hyperreduction", o.method)
	case o.linearTol >= 1:
		return settings, fmt.Errorf("--linear-tol must be below 1, not %v", o.linearTol)
	case o.linearTol > 0 && methods()[at].takes != linearTol:
		return settings, fmt.Errorf("--method %s takes no --linear-tol", o.method)
	}
	settings.Method = methods()[at].make(o.linearTol, nil)
	if choice := rom.Hyperreduction(slices.Index(hyperreductions, o.hyperreduction)); choice != rom.WhenItPays {
		settings.Method = withModels{methods()[at], rom.Options{Hyperreduction: choice}}
	}
	return settings, settings.Validate()
}

// chosenStateSolver returns that of the flags, or nothing for the default. A back end is named in order to be used.
func (o *options) chosenStateSolver() pde.StateSolver {
	if o.stateSolver == "" && o.backend != "" {
		return pde.DirectSolver
	}
	return pde.StateSolver(o.stateSolver)
}

// sparseBackend returns the back end that the flags ask for, or nil for the default.
func (o *options) sparseBackend() (direct.Backend, error) {
	switch {
	case o.backend != "" && o.backend != "native" && o.backend != "mumps":
		return nil, fmt.Errorf("unknown --backend %q; choose native or mumps", o.backend)
	case o.backend == "native" && o.outOfCore != "":
		return nil, errors.New("--backend native takes no --out-of-core, which needs MUMPS")
	case o.backend == "native":
		return direct.Native{}, nil
	case o.backend == "mumps" || o.outOfCore != "":
		if !mumps.IsLinked {
			return nil, errors.New("--backend mumps and --out-of-core need MUMPS, which this build has left out")
		}
		backend := direct.MUMPS{OutOfCore: o.outOfCore}
		return backend, backend.Validate()
	}
	return nil, nil
}

// seconds is a flag for a time, given as a number or with units.
type seconds float64

func (s *seconds) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }
func (s *seconds) Type() string   { return "time" }

func (s *seconds) Set(text string) error {
	if value, err := strconv.ParseFloat(text, 64); err == nil {
		*s = seconds(value)
	} else if duration, err := time.ParseDuration(text); err == nil {
		*s = seconds(duration.Seconds())
	} else {
		return errors.New("give seconds, or a time like 2m30s")
	}
	return nil
}

func (s *seconds) duration() time.Duration {
	const century = 3e9 // longer ones overflow
	return time.Duration(min(float64(*s), century) * float64(time.Second))
}
