package fem

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// This file has what [System.Check] looks for only in an unsteady system.

// unusedGuesses warns of those that look meant as initial values.
func (s *System) unusedGuesses() (warnings []string) {
	f := s.space.Form
	for _, field := range f.Fields {
		isUnused := func(c int) bool {
			isOwn := func(condition form.Condition) bool { return condition.Component == c }
			return f.Evolves(c) && slices.ContainsFunc(f.Guesses, isOwn) && !slices.ContainsFunc(f.Initials, isOwn)
		}
		if slices.ContainsFunc(field.Components, isUnused) {
			warnings = append(warnings, fmt.Sprintf(`%q has a start but no initial value, and so is 0 at t = 0; `+
				`for its value then, give "initial" (in Go, Initial)`, f.Components[field.Components[0]].Name))
		}
	}
	return warnings
}

// unusedInitials warns of those of fields that the equation determines anew at each step, as when ddt is forgotten.
func (s *System) unusedInitials() (warnings []string) {
	f := s.space.Form
	for _, field := range f.Fields {
		isOwn := func(initial form.Condition) bool { return slices.Contains(field.Components, initial.Component) }
		if slices.ContainsFunc(f.Initials, isOwn) && !slices.ContainsFunc(field.Components, f.Evolves) {
			name := f.Components[field.Components[0]].Name
			warnings = append(warnings,
				fmt.Sprintf("%q has an initial value, but the equation has no ddt of it, so that is only a guess", name))
		}
	}
	return warnings
}

// crowdedKnots warns of a control that has more than the steps can tell apart.
func (s *System) crowdedKnots() []string {
	f := s.space.Form
	for _, c := range f.Components {
		if c.Knots > f.Grid.Steps+1 {
			return []string{fmt.Sprintf("%q has %d knots, and %d steps cannot determine them all; "+
				"use fewer knots or more steps", c.Name, c.Knots, f.Grid.Steps)}
		}
	}
	return nil
}

// constraintsAtEnd warns of those that hold only there, and look meant for all times.
func (s *System) constraintsAtEnd() (warnings []string) {
	f := s.space.Form
	warn := func(subject, method string) {
		warning := fmt.Sprintf(`%s holds only at the end of the time; for the end of each step, `+
			`add the word "always" (in Go, use %s)`, subject, method)
		if !slices.Contains(warnings, warning) { // A vector has a constraint for each entry.
			warnings = append(warnings, warning)
		}
	}
	for i, term := range f.Course.Terms {
		if term.Output > 0 && term.When == unsteady.Final && s.problem.Terms[i].Uses.Has(unsteady.OnVaryingControls) {
			warn(s.outputName(term.Output), "ConstrainAlways")
		}
	}
	for _, c := range f.Pointwise {
		if !c.Always && !f.Dependence(c.Formula).IsFixedInMarch() {
			warn(fmt.Sprintf("the constraint %q", c.Name), "ConstrainPointwiseAlways")
		}
	}
	return warnings
}

// markActingInTime marks the controls that act at another time than that of a Jacobian by them, on the initial
// state, or through their slopes.
func (d *diagnosis) markActingInTime(acts []bool, jacobian *sparse.CSR) {
	p := d.problem
	if p.Equation.JacobianUses(unsteady.Controls).Has(unsteady.OnTime) {
		_, columns, _ := jacobian.Raw()
		for _, j := range columns {
			acts[j] = true
		}
	}
	var initial sparse.CSR
	at := unsteady.Instant{State: d.at.Z[:d.space.States], Controls: d.at.Z[d.space.States:d.space.FirstRate()]}
	if p.InitialEquation != nil && p.InitialEquation.Jacobian(&initial, unsteady.Controls, at) == nil {
		initial.DoNonZero(func(_, j int, value float64) { acts[j] = acts[j] || value != 0 })
	}
	var firsts []int
	first := 0
	for _, control := range p.Controls {
		firsts = append(firsts, first)
		for j := 0; control.Timing == unsteady.Slope && j < control.Size; j++ {
			original := firsts[control.Of] + j
			acts[original] = acts[original] || acts[first+j]
		}
		first += control.Size
	}
}
