package form

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

var errNestedTotal = errors.New("fem: a Total that depends on the unknowns stands inside an integral or a condition, " +
	"or in a formula at points; only an Output can have that")

// Resolve removes the totals from a snapshot, but for its reports. Those that are constants of the mesh
// become numbers, by a function that integrates on it. The others move into the integrals of an output,
// or become its Inner sums. The outputs of an unsteady form become its Course.
func (f *Form) Resolve(integrate func([]Integral) (float64, error)) error {
	r := resolver{Form: f, numbers: Numbers{Form: f, Integrate: integrate, KeepVarying: true}, innerOf: map[int]int{}}
	f.Equation = r.integrals(f.Equation)
	f.Transient = r.integrals(f.Transient)
	f.Conditions = r.conditions(f.Conditions)
	f.Guesses = r.conditions(f.Guesses)
	f.Initials = r.conditions(f.Initials)
	f.ControlBounds = slices.Clone(f.ControlBounds)
	for i := range f.ControlBounds {
		bound := &f.ControlBounds[i]
		bound.Lower = r.value(bound.Lower)
		bound.Upper = r.value(bound.Upper)
	}
	if f.IsUnsteady() {
		r.course()
	} else {
		for k := range f.Outputs {
			r.output(&f.Outputs[k])
		}
	}
	f.Observations = slices.Clone(f.Observations)
	for i := range f.Observations {
		f.Observations[i].Formula = r.value(f.Observations[i].Formula)
	}
	f.Pointwise = slices.Clone(f.Pointwise)
	for i := range f.Pointwise {
		f.Pointwise[i].Formula = r.value(f.Pointwise[i].Formula)
	}
	if r.numbers.Err == nil && r.isNested {
		return errNestedTotal
	}
	return r.numbers.Err
}

type resolver struct {
	*Form
	numbers Numbers
	// innerOf has the index in Inner of each variable that an Outer function takes.
	innerOf map[int]int
	// isNested records a varying total where none can be.
	isNested bool
}

// value resolves an expression that must have no total afterwards.
func (r *resolver) value(e expr.Expr) expr.Expr {
	e = r.numbers.In(e)
	r.isNested = r.isNested || len(r.Totals) > 0 && r.Uses(e, Total)
	return e
}

func (r *resolver) integrals(integrals []Integral) []Integral {
	integrals = slices.Clone(integrals)
	for i := range integrals {
		integrals[i].Integrand = r.value(integrals[i].Integrand)
	}
	return integrals
}

func (r *resolver) conditions(conditions []Condition) []Condition {
	conditions = slices.Clone(conditions)
	for i := range conditions {
		conditions[i].Value = r.value(conditions[i].Value)
	}
	return conditions
}

// output splits the formula of one. What is left for the Outer function is a constant, unless it is
// nonlinear in the totals.
func (r *resolver) output(output *Output) {
	expanded, rest := r.Expand(r.numbers.In(output.Formula))
	if _, isConstant := rest.Constant(); !isConstant && !r.Uses(rest, Total) {
		expanded = append(expanded, asIntegral(rest))
		rest = expr.Const(0)
	}
	output.Integrals = r.integrals(slices.Concat(output.Integrals, expanded))
	output.Formula = expr.Const(0)
	output.Outer = rest.Substitute(r.inner)
}

// inner returns the variable of an Outer function for a total or a single number.
func (r *resolver) inner(variable int) expr.Expr {
	if _, ok := r.innerOf[variable]; !ok {
		sum := []Integral{asIntegral(r.variable(variable))}
		if v := r.Variables[variable]; v.Role == Total {
			sum = r.integrals(r.Totals[v.Component])
		}
		r.innerOf[variable] = len(r.Inner)
		r.Inner = append(r.Inner, sum)
	}
	return expr.Var(r.innerOf[variable])
}
