package ipopt

import (
	"fmt"

	"github.com/saddle-opt/saddle/internal/base/limits"
)

// Options are those of one run, from all their sources.
type Options struct {
	// TimeLimit is in seconds, or 0 for none. It is for the caller to apply, since it covers the reading too.
	TimeLimit float64
	// WantsSolution is whether the .sol file was asked for, which matters only without -AMPL.
	WantsSolution bool

	// asIpopt is whether the program was called by that name, and so takes Ipopt's defaults and prints its log.
	asIpopt bool
	given   []setting
	file    string
	notes   []string

	tol, acceptableTol      float64
	desired, acceptable     absoluteErrors
	acceptableChange        float64
	maxIter, acceptableIter int
	divergingIterates       float64

	boundRelaxFactor             float64
	honorsOriginalBounds         bool
	lowerInfinity, upperInfinity float64
	warmStart                    bool
	hessian                      string

	scalingMethod   string
	objectiveFactor float64
	gradients       gradientScaling

	printLevel, filePrintLevel, printFrequency int
	outputFile                                 string
	appends, printsOptions, isSilent           bool
}

// Own is the program's own options, such as method. It reports whether it knows a name, and sets it.
type Own func(name, value string) (isKnown bool, err error)

// ReadOptions gathers those in the environment, the arguments and the file of options.
func ReadOptions(args []string, asIpopt bool, own Own) (*Options, error) {
	o := defaults(asIpopt)
	if err := o.gather(args); err != nil {
		return nil, err
	}
	honoured := map[string]setter{}
	for _, option := range o.honoured() {
		honoured[option.name] = option.set
	}
	for _, s := range o.given {
		if err := o.set(s, honoured[s.name], own); err != nil {
			return nil, o.refusal(s, err)
		}
	}
	if !o.has("file_print_level") {
		o.filePrintLevel = o.printLevel
	}
	return o, nil
}

// defaults are Ipopt's, but for tol. Saddle's measures something else, and its own default is about as accurate.
func defaults(asIpopt bool) *Options {
	o := &Options{
		asIpopt:         asIpopt,
		tol:             limits.DefaultTol,
		maxIter:         limits.DefaultMaxIter,
		desired:         absoluteErrors{dual: 1, violation: 1e-4, complementarity: 1e-4},
		acceptableTol:   1e-6,
		acceptable:      absoluteErrors{dual: 1e10, violation: 1e-2, complementarity: 1e-2},
		acceptableIter:  15,
		lowerInfinity:   -infiniteBound,
		upperInfinity:   infiniteBound,
		scalingMethod:   gradientBased,
		objectiveFactor: 1,
		gradients:       gradientScaling{largest: 100, leastFactor: 1e-8},
		printLevel:      tableLevel,
		printFrequency:  1,
	}
	if !asIpopt { // Under its own name, Saddle uses all that a file gives it.
		o.scalingMethod = userScaling
		o.warmStart = true
	}
	return o
}

// set applies a setting, whose setter is nil unless it is one of Ipopt's that are honoured.
func (o *Options) set(s setting, honour setter, own Own) error {
	if honour != nil {
		return honour(s.value)
	}
	if isKnown, err := own(s.name, s.value); isKnown {
		return err
	}
	return o.skip(s)
}

// refusal returns the error for a setting.
func (o *Options) refusal(s setting, cause error) error {
	where := ""
	if s.source != "" {
		where = " in " + s.source
	}
	err := fmt.Errorf("option %s=%q%s: %w", s.name, s.value, where, cause)
	if o.asIpopt {
		return fmt.Errorf("%w (OPTION_INVALID)", err) // scripts look for this word
	}
	return err
}

func (o *Options) note(format string, args ...any) {
	o.notes = append(o.notes, fmt.Sprintf(format, args...))
}

// An option is one of Ipopt's that is honoured.
type option struct {
	name, usage string
	set         setter
}

func (o *Options) honoured() []option {
	const loudest = 12
	return []option{
		{"tol", "optimality tolerance (default 1e-6)", tolerance(&o.tol)},
		{"constr_viol_tol", "absolute limit on the violation", positive(&o.desired.violation)},
		{"dual_inf_tol", "absolute limit on the gradient of the Lagrangian", positive(&o.desired.dual)},
		{"compl_inf_tol", "absolute limit on multiplier times slack", positive(&o.desired.complementarity)},
		{"acceptable_tol", "tol, if that cannot be met (default 1e-6)", tolerance(&o.acceptableTol)},
		{"acceptable_constr_viol_tol", "constr_viol_tol, if that cannot be met", positive(&o.acceptable.violation)},
		{"acceptable_dual_inf_tol", "dual_inf_tol, if that cannot be met", positive(&o.acceptable.dual)},
		{"acceptable_compl_inf_tol", "compl_inf_tol, if that cannot be met", positive(&o.acceptable.complementarity)},
		{"acceptable_obj_change_tol", "limit on the objective's relative change at an acceptable iterate",
			number(&o.acceptableChange, "0 or more", func(v float64) bool { return v >= 0 })},
		{"acceptable_iter", "stop after so many acceptable iterates in a row", count(&o.acceptableIter, 0)},
		{"diverging_iterates_tol", "stop if a variable grows beyond this", positive(&o.divergingIterates)},
		{"max_iter", "iteration limit, which may be 0 (default 10000)", count(&o.maxIter, 0)},
		{"max_cpu_time", "wall time limit", timeLimit(&o.TimeLimit)},
		{"max_wall_time", "wall time limit", timeLimit(&o.TimeLimit)},

		{"bound_relax_factor", "widen bounds and inequalities by this share", nonnegative(&o.boundRelaxFactor)},
		{"honor_original_bounds", "move the result back within the bounds", yesOrNo(&o.honorsOriginalBounds)},
		{"nlp_lower_bound_inf", "drop the lower bounds up to this", anyNumber(&o.lowerInfinity)},
		{"nlp_upper_bound_inf", "drop the upper bounds from this on", anyNumber(&o.upperInfinity)},
		{"warm_start_init_point", "start from the duals in the file", yesOrNo(&o.warmStart)},
		{"hessian_approximation", "exact or limited-memory",
			choice(&o.hessian, "exact", limitedMemory, "bfgs", "gauss-newton")},

		{"nlp_scaling_method", "none is units=own, and user-scaling takes the suffix scaling_factor",
			choice(&o.scalingMethod, noScaling, userScaling, gradientBased, "equilibration-based")},
		{"obj_scaling_factor", "multiply the objective; a negative factor reverses its direction",
			number(&o.objectiveFactor, "between 1e-100 and 1e100 in magnitude", isSafeFactor)},
		{"nlp_scaling_max_gradient", "scale larger gradients down to this", positive(&o.gradients.largest)},
		{"nlp_scaling_obj_target_gradient", "scale the objective's to this", nonnegative(&o.gradients.objective)},
		{"nlp_scaling_constr_target_gradient", "scale the constraints' to this", nonnegative(&o.gradients.constraints)},
		{"nlp_scaling_min_value", "the least factor from a gradient", nonnegative(&o.gradients.leastFactor)},

		{"option_file_name", "the file of options (default ipopt.opt)", text(new(string))}, // gather has used it
		{"output_file", "write the log to this file too", text(&o.outputFile)},
		{"file_append", "add to output_file, and do not replace it", yesOrNo(&o.appends)},
		{"print_level", "0 is silent, 3 has the summary, and 5 the iterations", integer(&o.printLevel, 0, loudest)},
		{"file_print_level", "print_level for output_file", integer(&o.filePrintLevel, 0, loudest)},
		{"print_frequency_iter", "log only every so many iterations", count(&o.printFrequency, 1)},
		{"print_user_options", "list the options that were given", yesOrNo(&o.printsOptions)},
		{"suppress_all_output", "print nothing", yesOrNo(&o.isSilent)},
		{"sb", "omit the banner, of which there is none", yesOrNo(new(bool))},
		{"wantsol", "if odd, write the .sol file even without -AMPL", o.setWantSol},
	}
}

const limitedMemory = "limited-memory"

func (o *Options) setWantSol(value string) error {
	var bits int
	err := integer(&bits, 0, 15)(value)
	o.WantsSolution = bits&1 != 0
	return err
}

// Usages returns what each of Ipopt's options does here, by name.
func Usages() map[string]string {
	usages := map[string]string{}
	for _, name := range skippedNames() {
		usages[name] = "skipped"
	}
	for _, option := range new(Options).honoured() {
		usages[option.name] = option.usage
	}
	for alias, name := range aliases {
		usages[alias] = "the same as " + name
	}
	return usages
}
