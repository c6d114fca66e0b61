package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// Evolves reports whether the equation has the time derivative of a component of a field.
func (f *Form) Evolves(component int) bool {
	isRate := func(i int) bool {
		v := f.Variables[i]
		return v.Role == Rate && f.Components[v.Component].Of == component
	}
	return slices.ContainsFunc(f.Equation, func(integral Integral) bool { return integral.Integrand.Uses(isRate) })
}

// InitialValues returns that of each component of each field, on its domain. The default is 0, or the guess for
// one that does not evolve.
func (f *Form) InitialValues() (values []Condition) {
	for _, field := range f.Fields {
		for _, c := range field.Components {
			stated := f.Initials
			if !f.Evolves(c) {
				stated = slices.Concat(f.Guesses, f.Initials)
			}
			var value expr.Expr
			for _, condition := range stated {
				if condition.Component == c {
					value = condition.Value
				}
			}
			values = append(values, Condition{Component: c, Domain: field.Domain, Value: f.AtTime(value, 0)})
		}
	}
	return values
}

// InitialForm returns the form whose equation is y − g(u) = 0 for the state at t = 0, or nil if g has no
// controls. The initial values are nodal conditions in it, and the form's own follow them. So it has the same
// states, and where a Dirichlet value differs from an initial one, that holds.
func (f *Form) InitialForm() *Form {
	values := f.InitialValues()
	hasControls := func(c Condition) bool { return f.Uses(c.Value, Control) }
	if !slices.ContainsFunc(slices.Concat(values, f.Conditions), hasControls) {
		return nil
	}
	initial := f.Only(Function{})
	for i := range values {
		values[i].Domain.Condition = len(f.Conditions) + 1 + i
		text := "the initial value of " + f.NameOf(values[i].Component)
		initial.Equation = append(initial.Equation, f.nodalEquation(values[i], text))
	}
	initial.Conditions = slices.Concat(values, f.Conditions)
	for _, term := range f.Equation {
		if term.Domain.Condition != 0 {
			term.Integrand = f.AtTime(term.Integrand, 0)
			initial.Equation = append(initial.Equation, term)
		}
	}
	return initial
}
