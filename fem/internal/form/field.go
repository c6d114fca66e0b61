package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Field is an unknown function, such as a velocity. Its components share one element.
type Field struct {
	Components []int
	// Domain is where it lives: on cells, or on a boundary. It is 0 elsewhere.
	Domain mesh.Domain
}

// AddField adds a field of n components that lives on a domain, and returns it and its test function.
func (f *Form) AddField(name string, e element.Element, n int, on mesh.Domain) (value, test expr.Vector) {
	field := Field{Domain: on}
	for range n {
		c := f.addComponent(Component{Name: name, Element: e, Field: len(f.Fields)})
		field.Components = append(field.Components, c)
		value = append(value, f.declareFunction(State, c))
		test = append(test, f.declareFunction(Test, c))
	}
	f.Fields = append(f.Fields, field)
	return value, test
}

// DomainOf returns that on which a component of a field or of a control field lives.
func (f *Form) DomainOf(component int) mesh.Domain { return f.functionOf(component).Domain }

// IsInVector reports whether a component is one of a field or a control field with one for each of several axes.
func (f *Form) IsInVector(component int) bool {
	return f.Dim > 1 && len(f.functionOf(component).Components) == f.Dim
}

// functionOf returns the field or the control field that has a component, or else the zero value.
func (f *Form) functionOf(component int) Field {
	if field := f.Components[component].Field; field != NoField {
		return f.Fields[field]
	}
	for _, field := range f.ControlFields {
		if slices.Contains(field.Components, component) {
			return Field(field)
		}
	}
	return Field{}
}

// A Condition gives a component a value on a domain, which may depend on the position, on data, on
// controls and on t.
type Condition struct {
	Component int
	Domain    mesh.Domain
	Value     expr.Expr
	// Pinned asks instead for the value 0 at one node.
	Pinned bool
	// Periodic, if not nil, takes the place of the Component and the Value.
	Periodic *Periodic
}

// Periodic asks for the same values on the domain of a condition as on its Image.
type Periodic struct {
	Image mesh.Domain
	// Only lists the components for which it holds. None stands for all fields and control fields.
	Only []int
}

// IsPeriodic reports whether the condition is periodic, and no Dirichlet condition.
func (c Condition) IsPeriodic() bool { return c.Periodic != nil }

// PeriodicComponents returns those whose nodes a periodic condition joins.
func (f *Form) PeriodicComponents(condition Condition) []int {
	components := slices.Clone(condition.Periodic.Only)
	for _, c := range condition.Periodic.Only {
		if derivative, exists := f.DerivativeOf(c); exists {
			components = append(components, derivative)
		}
	}
	if len(components) > 0 {
		return components
	}
	for c, component := range f.Components {
		if !f.IsUniform(c) && !f.IsData(c) && !component.Element.IsDiscontinuous() {
			components = append(components, c)
		}
	}
	return components
}

// IsControlled reports whether the value of a Dirichlet condition depends on controls, or on t.
func (c Condition) IsControlled() bool { return c.Domain.Condition != 0 }

// AddCondition adds a Dirichlet condition, which messages call by a text.
//
// If its value g depends on controls or on t, its nodes stay states. Their test functions v are left out of
// the weak form, and the term (y − g)·v, summed over those nodes, becomes their equation.
func (f *Form) AddCondition(c Condition, text string) {
	if f.Uses(c.Value, Control|Time) {
		c.Domain.Condition = len(f.Conditions) + 1
		f.Equation = append(f.Equation, f.nodalEquation(c, text))
	}
	f.Conditions = append(f.Conditions, c)
}

// nodalEquation returns the term (y − g)·v of a condition that has its number.
func (f *Form) nodalEquation(c Condition, text string) Integral {
	value := f.Expr(Variable{Role: State, Component: c.Component})
	test := f.Expr(Variable{Role: Test, Component: c.Component})
	return Integral{Domain: c.Domain, Integrand: value.Sub(c.Value).Mul(test), Unmoved: true, Text: text}
}

// HasControlledCondition reports whether a component has a Dirichlet condition that depends on controls.
func (f *Form) HasControlledCondition(component int) bool {
	return slices.ContainsFunc(f.Conditions, func(c Condition) bool {
		return c.Component == component && c.IsControlled()
	})
}

// ControlledComponent returns the one whose condition has a number, as a [mesh.Domain] gives it.
func (f *Form) ControlledComponent(condition int) int {
	i := slices.IndexFunc(f.Conditions, func(c Condition) bool { return c.Domain.Condition == condition })
	return f.Conditions[i].Component
}
