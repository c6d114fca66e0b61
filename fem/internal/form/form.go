// Package form holds a weak form as symbolic expressions, independently of any mesh.
//
// Start with [Form], which is the record of what a user has stated. An integrand is an expr.Expr
// whose variables are what is known at a quadrature point, such as a field's value or the normal.
// variable.go lists those. calculus.go differentiates expressions in space, integral.go checks
// them, and motion.go rewrites them for a mesh that moves.
package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Form is an equation with its unknowns, conditions and outputs.
type Form struct {
	Dim int
	// Variables says what each variable of an expression stands for, by its number.
	Variables []Variable
	// Components are all scalar functions. Fields, ControlFields and Data refer to them by index.
	Components []Component

	Fields []Field
	// NumControls counts the controls that are single numbers.
	NumControls   int
	ControlFields []ControlField
	Data          []Data

	// Equation sums to zero for all test functions. Transient is what its evolution in time would add.
	Equation, Transient []Integral
	// Outputs are the objective and then the constraints. Half the square of each of the Misfits
	// adds to the objective.
	Outputs, Misfits []Output

	// Conditions are Dirichlet conditions, and Guesses are the values to start from.
	Conditions, Guesses []Condition
	ControlBounds       []ControlBound
	// Motion is nil unless the mesh moves.
	Motion *Motion
}

// A Component is one scalar function of a field, of the controls or of the data.
type Component struct {
	// Name is empty for data, and for a control that is a single number.
	Name    string
	Element element.Element
	// Field is the index of the field that it is part of, or NoField.
	Field int
	// Control is its index among the controls, if it is a single number.
	Control int
}

// NoField is the Field of a component that is not part of the state.
const NoField = -1

// A Field is an unknown function, such as a velocity. Its components share one element.
type Field struct{ Components []int }

// A ControlField is a component whose nodal values on a domain are controls.
type ControlField struct {
	Component int
	Domain    mesh.Domain
}

// Data are a component whose nodal values are known.
type Data struct {
	Component int
	// On returns the function that gives those values on a mesh.
	On func(m *mesh.Mesh) NodalFunction
}

// A NodalFunction returns the value at a node, which lies at x.
type NodalFunction func(node mesh.Site, x []float64) float64

// An Output is a sum of integrals and a constant.
type Output struct {
	Integrals []Integral
	Constant  float64
	// Lower and Upper bound a constraint.
	Lower, Upper float64
}

// A Condition gives a component a value on a domain, which may depend on the position.
type Condition struct {
	Component int
	Domain    mesh.Domain
	Value     expr.Expr
	// Pinned asks instead for the value 0 at one node.
	Pinned bool
}

// A ControlBound limits every value of a component of the controls.
type ControlBound struct {
	Component    int
	Lower, Upper float64
}

// New returns a form with the variables of the geometry, and an objective of zero.
func New(dim int) Form {
	f := Form{Dim: dim, Outputs: make([]Output, 1)}
	f.declareGeometry()
	return f
}

// Snapshot returns a copy that later additions to f do not change.
func (f *Form) Snapshot() *Form {
	// Slices are only appended to, so the two can share them. The exception is the objective, which
	// grows within Outputs.
	snapshot := *f
	snapshot.Outputs = slices.Clone(f.Outputs)
	return &snapshot
}

// Cell returns the reference cell of the meshes that the form can be put on.
func (f *Form) Cell() *element.Cell { return element.Simplex(f.Dim) }

// Element returns that of a component.
func (f *Form) Element(component int) element.Element { return f.Components[component].Element }

// IsUniform reports whether a component is a single number on the whole mesh.
func (f *Form) IsUniform(component int) bool { return f.Element(component) == element.Uniform }

// IsData reports whether a component is given as data.
func (f *Form) IsData(component int) bool {
	return slices.ContainsFunc(f.Data, func(d Data) bool { return d.Component == component })
}

// Sums returns all sums of integrals that the outputs are made of: Outputs and then Misfits.
func (f *Form) Sums() []Output { return slices.Concat(f.Outputs, f.Misfits) }

// AddField adds a field of n components, and returns it and its test function.
func (f *Form) AddField(name string, e element.Element, n int) (value, test expr.Vector) {
	var field Field
	for range n {
		c := f.addComponent(Component{Name: name, Element: e, Field: len(f.Fields)})
		field.Components = append(field.Components, c)
		value = append(value, f.declareFunction(State, c))
		test = append(test, f.declareFunction(Test, c))
	}
	f.Fields = append(f.Fields, field)
	return value, test
}

// AddControl adds a control that is a single number, and returns it.
func (f *Form) AddControl() expr.Expr {
	c := f.addComponent(Component{Element: element.Uniform, Field: NoField, Control: f.NumControls})
	f.NumControls++
	return f.declare(Variable{Role: Control, Component: c})
}

// AddControlField adds a function whose nodal values on a domain are controls, and returns it.
func (f *Form) AddControlField(name string, e element.Element, on mesh.Domain) expr.Expr {
	c := f.addComponent(Component{Name: name, Element: e, Field: NoField})
	f.ControlFields = append(f.ControlFields, ControlField{Component: c, Domain: on})
	return f.declareFunction(Control, c)
}

// AddData adds a function with known nodal values, and returns it.
func (f *Form) AddData(e element.Element, on func(*mesh.Mesh) NodalFunction) expr.Expr {
	c := f.addComponent(Component{Element: e, Field: NoField})
	f.Data = append(f.Data, Data{Component: c, On: on})
	return f.declareFunction(Given, c)
}

// addComponent returns the index of the new component.
func (f *Form) addComponent(c Component) int {
	f.Components = append(f.Components, c)
	return len(f.Components) - 1
}
