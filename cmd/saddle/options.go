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

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/interior"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
	"github.com/saddle-opt/saddle/solvers/sqp"
)

// options are the flags common to all problems.
type options struct {
	method, hessian, merit         string
	tol, feasibilityTol, linearTol float64
	maxIter, threads               int
	timeLimit                      seconds
	json                           bool
	out, checkpoint, resume        string
	cpuProfile, memProfile         string
}

// bind adds the flags to one of a command's sets, with their completions.
func (o *options) bind(cmd *cobra.Command, flags *pflag.FlagSet) {
	flags.StringVar(&o.method, "method", "auto", `the algorithm; see "saddle list"`)
	flags.StringVar(&o.hessian, "hessian", "", "second derivatives: exact, gauss-newton or bfgs (default: the best at hand)")
	flags.StringVar(&o.merit, "merit", "", "merit function: l1, l2 or flexible (default: the method's own)")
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
	flags.StringVar(&o.cpuProfile, "cpuprofile", "", "write a CPU profile to `FILE`")
	flags.StringVar(&o.memProfile, "memprofile", "", "write a memory profile to `FILE`")

	var names []cobra.Completion
	for _, m := range methods() {
		names = append(names, cobra.CompletionWithDesc(m.name, m.summary))
	}
	for flag, choices := range map[string][]cobra.Completion{
		"method": names, "hessian": {"exact", "gauss-newton", "bfgs"}, "merit": {"l1", "l2", "flexible"},
	} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	}
	_ = cobra.MarkFlagDirname(flags, "out")
}

// A method is a choice for --method.
type method struct {
	name, summary string
	// iterative tells whether the method takes --linear-tol.
	iterative bool
	make      func(o *options) solvers.Method
}

func methods() []method {
	return []method{
		{"auto", "Picks a method from the problem's structure", false,
			func(*options) solvers.Method { return nil }},
		{"sqp", "Line-search SQP, for equality constraints", true,
			func(o *options) solvers.Method { return sqp.Method{LinearTol: o.linearTol} }},
		{"interior", "Primal-dual interior points, for bounds and inequalities", false,
			func(*options) solvers.Method { return interior.Method{} }},
		{"inexact", "Line-search SQP with inexact solves, from products alone", true,
			func(o *options) solvers.Method { return inexact.Method{LinearTol: o.linearTol} }},
		{"composite", "Trust-region SQP with inexact solves, from products alone", true,
			func(o *options) solvers.Method { return composite.Method{LinearTol: o.linearTol} }},
		{"lbfgs", "Limited-memory BFGS, for bounds only", false,
			func(*options) solvers.Method { return lbfgs.Method{} }},
		{"newton-cg", "Truncated Newton, for bounds only", true,
			func(o *options) solvers.Method { return newtoncg.Method{LinearTol: o.linearTol} }},
		{"model-sqp", "SQP on reduced-order models, for PDE problems", false,
			func(*options) solvers.Method { return modelsqp.Method{} }},
		{"model-search", "Line search on reduced-order models, for bounds only", false,
			func(*options) solvers.Method { return modelsearch.Method{} }},
		{"yue-meerbergen", "The baseline of model-search", false,
			func(*options) solvers.Method { return modelsearch.YueMeerbergen{} }},
		{"multilevel", "Trust-region SQP on adaptive grids or reduced-order models", false,
			func(*options) solvers.Method { return multilevel.Method{} }},
	}
}

// settings checks the flags, all before any work starts.
func (o *options) settings(flags *pflag.FlagSet) (solvers.Settings, error) {
	settings := solvers.Settings{
		Tol: o.tol, FeasibilityTol: o.feasibilityTol, MaxIter: o.maxIter,
		Hessian: solvers.Hessian(o.hessian), Merit: solvers.Merit(o.merit),
	}
	for _, name := range []string{"tol", "feasibility-tol", "linear-tol", "max-iter", "time-limit", "threads"} {
		text := flags.Lookup(name).Value.String()
		if value, _ := strconv.ParseFloat(text, 64); flags.Changed(name) && (!(value > 0) || math.IsInf(value, 0)) {
			return settings, fmt.Errorf("--%s must be positive and finite, not %s", name, text)
		}
	}
	var names []string
	for _, m := range methods() {
		names = append(names, m.name)
	}
	at := slices.Index(names, o.method)
	switch {
	case at < 0:
		return settings, fmt.Errorf("unknown method %q; choose one of %q", o.method, names)
	case o.linearTol >= 1:
		return settings, fmt.Errorf("--linear-tol must be below 1, not %v", o.linearTol)
	case o.linearTol > 0 && !methods()[at].iterative:
		return settings, fmt.Errorf("--method %s takes no --linear-tol", o.method)
	}
	settings.Method = methods()[at].make(o)
	return settings, settings.Validate()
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
