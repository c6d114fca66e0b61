package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// An output of an unsteady form is a formula in integrals over time and in values at the end. This file writes it
// as a formula in as few sums as it can. All in which it is linear makes up one sum, and each other variable
// has one of its own.

// A Function is one number at each instant: the sum of Integrals, and an Outer function of the Inner sums.
type Function struct {
	Integrals []Integral
	Outer     expr.Expr
	Inner     [][]Integral
}

// A Term adds a function to a sum, which is part of an output.
type Term struct {
	Function
	Sum, Output int
	When        unsteady.When
}

// A Course has the outputs of an unsteady form, once that is resolved.
type Course struct {
	// Formulas has one for each output, in which variable i is sum i. The Terms add up to those.
	Formulas []expr.Expr
	Terms    []Term
	Sums     int
	// Always has the function of each of [Form.Always].
	Always []Function
	// Reported are those of [Form.TimeIntegrals] that the reports have, and Integrands are their functions.
	Reported   []int
	Integrands []Function
}

// ObservedSum is the sum to which observations add.
const ObservedSum = 0

// Only returns the form that has no equation, and a function as its only output.
func (f *Form) Only(function Function) *Form {
	only := *f
	only.Equation = nil
	only.Outputs = []Output{{Integrals: function.Integrals, Outer: function.Outer}}
	only.Inner = function.Inner
	only.Observations = nil
	only.Pointwise = nil
	only.Course = Course{}
	return &only
}

// OutputIntegrals returns all that the objective and the constraints of a resolved form have.
func (f *Form) OutputIntegrals() []Integral {
	integrals := slices.Concat(f.Sums()...)
	functions := slices.Clone(f.Course.Always)
	for _, term := range f.Course.Terms {
		functions = append(functions, term.Function)
	}
	for _, function := range functions {
		integrals = slices.Concat(integrals, function.Integrals, slices.Concat(function.Inner...))
	}
	return integrals
}

// course sets that of the form, and leaves its Outputs only their names and their bounds.
func (r *resolver) course() {
	for k, output := range r.Outputs {
		r.Course.Formulas = append(r.Course.Formulas, r.formulaInSums(k))
		r.Outputs[k] = Output{Name: output.Name, Lower: output.Lower, Upper: output.Upper}
	}
	for _, constraint := range r.Always {
		r.Course.Always = append(r.Course.Always, r.function(nil, constraint.Formula))
	}
	for _, report := range r.Reports {
		for _, entry := range report.Entries {
			for _, i := range entry.Variables() {
				v := r.Variables[i]
				if v.Role == TimeIntegral && !slices.Contains(r.Course.Reported, v.Component) {
					r.Course.Reported = append(r.Course.Reported, v.Component)
					r.Course.Integrands = append(r.Course.Integrands, r.function(nil, r.TimeIntegrals[v.Component]))
				}
			}
		}
	}
}

// function returns the sum of some integrals and a formula in totals, single numbers and t.
func (r *resolver) function(integrals []Integral, formula expr.Expr) Function {
	output := Output{Integrals: integrals, Formula: formula}
	r.output(&output)
	function := Function{Integrals: output.Integrals, Outer: output.Outer, Inner: r.Inner}
	r.Inner = nil
	clear(r.innerOf)
	return function
}

// formulaInSums adds the terms of output k, and returns its formula in their sums.
func (r *resolver) formulaInSums(k int) expr.Expr {
	output := r.Outputs[k]
	timeIntegrals, rest := r.splitLinear(r.AtTime(r.numbers.In(output.Formula), r.Grid.End), TimeIntegral)
	running := timeIntegrals.Substitute(func(i int) expr.Expr { return r.TimeIntegrals[r.Variables[i].Component] })
	final, nonlinear := rest, expr.Expr{}
	if r.Uses(rest, TimeIntegral) {
		final, nonlinear = r.splitLinear(rest, Total|Control)
	}

	isObserved := k == 0 && len(r.Observations) > 0
	formula := r.addSum(k, r.function(nil, running), r.function(output.Integrals, final), isObserved)
	sums := map[int]expr.Expr{} // by variable
	for _, i := range nonlinear.Variables() {
		if v := r.Variables[i]; v.Role == TimeIntegral {
			sums[i] = r.addSum(k, r.function(nil, r.TimeIntegrals[v.Component]), Function{}, false)
		} else {
			sums[i] = r.addSum(k, Function{}, r.function(nil, r.variable(i)), false)
		}
	}
	return formula.Add(nonlinear.Substitute(func(i int) expr.Expr { return sums[i] }))
}

// splitLinear separates from a formula the variables of some roles that it holds only with a constant factor.
func (f *Form) splitLinear(formula expr.Expr, roles Role) (linear, rest expr.Expr) {
	isLinear := map[int]bool{}
	for _, partial := range formula.Gradient() {
		i := partial.Variable
		factor, isConstant := partial.Derivative.Constant()
		if f.Variables[i].Role.In(roles) && isConstant && isLinearIn(formula, i) {
			isLinear[i] = true
			linear = linear.Add(f.variable(i).Scale(factor))
		}
	}
	return linear, f.without(formula, isLinear)
}

// addSum adds the terms of the integral over time of one function plus the last value of another, for output k.
// It returns that as a formula in the sums, which has the constants of both.
func (r *resolver) addSum(k int, running, final Function, isObserved bool) expr.Expr {
	constant := expr.Const(running.takeConstant()*r.Grid.End + final.takeConstant())
	ofState, ofControls := r.splitByState(running)
	course := &r.Course
	before := len(course.Terms)
	add := func(function Function, when unsteady.When) {
		if len(function.Integrals) > 0 || !function.Outer.IsZero() {
			course.Terms = append(course.Terms, Term{Function: function, Sum: course.Sums, Output: k, When: when})
		}
	}
	add(ofState, unsteady.Running)
	add(ofControls, unsteady.Running)
	add(final, unsteady.Final)
	if len(course.Terms) == before && !isObserved {
		return constant
	}
	course.Sums++
	return expr.Var(course.Sums - 1).Add(constant)
}

// takeConstant removes and returns the Outer function if that is a constant. Otherwise it returns 0.
func (function *Function) takeConstant() float64 {
	constant, isConstant := function.Outer.Constant()
	if !isConstant {
		return 0
	}
	function.Outer = expr.Expr{}
	return constant
}

// splitByState separates what reads the state or its rate from the rest, which needs no march.
func (f *Form) splitByState(function Function) (ofState, rest Function) {
	partFor := func(integrals ...Integral) *Function {
		if f.DependenceOfSum(integrals).Has(unsteady.OnState | unsteady.OnRate) {
			return &ofState
		}
		return &rest
	}
	for _, integral := range function.Integrals {
		part := partFor(integral)
		part.Integrals = append(part.Integrals, integral)
	}
	part := partFor(slices.Concat(function.Inner...)...)
	part.Outer = function.Outer
	part.Inner = function.Inner
	return ofState, rest
}
