// Package form holds a weak form as symbolic expressions, independently of any mesh.
//
// Start with [Form], which is the record of what a user has stated. An integrand is an expr.Expr
// whose variables are what is known at a quadrature point, such as a field's value or the normal.
// variable.go lists those. calculus.go differentiates expressions in space, integral.go checks
// them, and motion.go rewrites them for a mesh that moves. total.go has the variables that stand for
// whole integrals, and pointwise.go the formulas that are evaluated at points. norm.go finds smoothed norms.
// time.go, initial.go and terms.go have what an unsteady form adds.
package form

import (
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A Form is an equation with its unknowns, conditions and outputs.
type Form struct {
	Dim int
	// cells describes those of the mesh, once the form is on one.
	cells cellKind
	// Variables says what each variable of an expression stands for, by its number.
	Variables []Variable
	// family tells the form's functions from those of another form with the same numbers.
	family expr.Family
	// Components are all scalar functions. Fields, ControlFields and Data refer to them by index.
	Components []Component

	Fields []Field
	// NumControls counts the controls that are single numbers.
	NumControls int
	// ControlLists are those among them that have names.
	ControlLists []ControlList
	// NumberParts has the components of those that were added together, with or without a name.
	NumberParts   [][]int
	ControlFields []ControlField
	Data          []Data
	// Totals are the sums of integrals that expressions use as numbers.
	Totals [][]Integral

	// Equation sums to zero for all test functions. Transient is what its evolution in time would add.
	Equation, Transient []Integral
	// Outputs are the objective and then the constraints.
	Outputs []Output
	Goal    Goal
	// Observations add to the objective, and the Pointwise constraints follow the Outputs.
	Observations []Observations
	Pointwise    []PointwiseConstraint
	// Inner are the sums of integrals that the Outer functions of the outputs take.
	Inner [][]Integral
	// Reports are evaluated only for the user.
	Reports []Report

	// Conditions are Dirichlet conditions, and Guesses are the values to start from.
	Conditions, Guesses []Condition
	ControlBounds       []ControlBound
	// Motion is nil unless the mesh moves.
	Motion *Motion
	// FreeBoundaries move it by the field with the index DisplacementField. See shape.go.
	FreeBoundaries    []FreeBoundary
	DisplacementField int
	// Sliding are the boundaries along which its nodes may then move, and Holds say which nodes may not.
	Sliding []mesh.Domain
	Holds   []Hold

	// Grid is zero in a steady form, as all that follows is.
	Grid unsteady.Grid
	// Initials are the values of fields at t = 0.
	Initials []Condition
	// TimeIntegrals has the integrand of each, which is a formula in totals, single numbers and t.
	TimeIntegrals []expr.Expr
	// Always are constraints on such formulas, which hold at the end of each step.
	Always []Output
	// TakenAsConstant are the components of the controls for which [Form.Ddt] has given 0.
	TakenAsConstant []int
	// Course is set by [Form.Resolve].
	Course Course
}

// A Component is one scalar function of a field, of the controls or of the data.
type Component struct {
	// Name is that of the whole field or list. It is empty for data, and may be for a single number.
	Name    string
	Element element.Element
	// Field is the index of the field that it is part of, or NoField.
	Field int
	// Control is its index among the controls, if it is a single number.
	Control int

	// Timing and Knots say how a control varies in time.
	Timing unsteady.Timing
	Knots  int
	// IsDerivative is set for the time derivative Of another component. That of a field's has the same Field.
	IsDerivative bool
	Of           int
}

// NoField is the Field of a component that is not part of the state.
const NoField = -1

// A ControlList is Size controls from the First on, or with a Size of 0 the First alone.
type ControlList struct {
	Name        string
	First, Size int
}

// A ControlField is a function whose nodal values on a domain are controls.
type ControlField struct {
	Components []int
	Domain     mesh.Domain
}

// Data are a component whose nodal values are known.
type Data struct {
	Component int
	// On returns the function that gives those values on a mesh.
	On func(m *mesh.Mesh) NodalFunction
}

// A NodalFunction returns the value at a node, which lies at x.
type NodalFunction func(node mesh.Site, x []float64) float64

// An Output is the sum of Integrals, a Formula and an Outer function.
type Output struct {
	Integrals []Integral
	// Formula is in totals, and in controls that are single numbers. [Form.Resolve] moves what it can
	// of that to the Integrals, and makes the Outer function of the rest.
	Formula expr.Expr
	// Outer has variable i for sum i of [Form.Inner]. Mostly it is a constant.
	Outer expr.Expr
	// Name, Lower and Upper are those of a constraint.
	Name         string
	Lower, Upper float64
}

// A Goal says what the user wants of the objective.
type Goal int

// The goals.
const (
	NoGoal Goal = iota
	Minimum
	Maximum // The objective is then the negative of the user's.
)

// A Report is a scalar, a vector or a matrix with a name. It is a function in space if it uses one.
type Report struct {
	Name    string
	Shape   []int
	Entries expr.Vector
}

// A ControlBound limits every value of a component of the controls.
type ControlBound struct {
	Component    int
	Lower, Upper expr.Expr // as the Value of a Condition
}

// New returns a form with the variables of the geometry, and an objective of zero.
func New(dim int) Form {
	f := Form{Dim: dim, family: expr.NewFamily(), Outputs: make([]Output, 1)}
	f.cells.reference = element.Simplex(dim)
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

// A cellKind is what degrees of quadrature depend on in a mesh.
type cellKind struct {
	reference *element.Cell
	// bentBy is the geometry if some cells are not affine, and otherwise Uniform.
	bentBy element.Element
}

// On returns the form for the cells of a mesh. It shares all else with f.
func (f *Form) On(m *mesh.Mesh) *Form {
	on := *f
	on.cells = cellKind{reference: m.Reference}
	if !m.IsAllAffine() {
		on.cells.bentBy = m.Geometry()
	}
	return &on
}

// Cell returns the reference cell of the mesh that the form is on. Until then, it is a simplex.
func (f *Form) Cell() *element.Cell { return f.cells.reference }

// Element returns that of a component.
func (f *Form) Element(component int) element.Element { return f.Components[component].Element }

// IsUniform reports whether a component is a single number on the whole mesh.
func (f *Form) IsUniform(component int) bool { return f.Element(component) == element.Uniform }

// IsData reports whether a component is given as data.
func (f *Form) IsData(component int) bool {
	return slices.ContainsFunc(f.Data, func(d Data) bool { return d.Component == component })
}

// Sums returns all sums of integrals that the outputs are made of: each one's own, and then the Inner.
func (f *Form) Sums() [][]Integral {
	var sums [][]Integral
	for _, output := range f.Outputs {
		sums = append(sums, output.Integrals)
	}
	return append(sums, f.Inner...)
}

// AddControls adds n controls that are single numbers, and returns them.
func (f *Form) AddControls(name string, n int) (controls expr.Vector) {
	var part []int
	for range n {
		c := f.addComponent(Component{Name: name, Element: element.Uniform, Field: NoField, Control: f.NumControls})
		f.NumControls++
		part = append(part, c)
		controls = append(controls, f.declare(Variable{Role: Control, Component: c}))
	}
	if part != nil {
		f.NumberParts = append(f.NumberParts, part)
	}
	return controls
}

// AddControlField adds a function of n components whose nodal values on a domain are controls, and returns it.
func (f *Form) AddControlField(name string, e element.Element, n int, on mesh.Domain) (value expr.Vector) {
	field := ControlField{Domain: on}
	for range n {
		c := f.addComponent(Component{Name: name, Element: e, Field: NoField})
		field.Components = append(field.Components, c)
		value = append(value, f.declareFunction(Control, c))
	}
	f.ControlFields = append(f.ControlFields, field)
	return value
}

// NameOf returns what messages call a component of a field: "T", or "u"[1] if the field has several.
func (f *Form) NameOf(component int) string {
	c := f.Components[component]
	isSibling := func(other Component) bool { return other.Name == c.Name }
	first := slices.IndexFunc(f.Components, isSibling)
	if first == component && !slices.ContainsFunc(f.Components[first+1:], isSibling) {
		return fmt.Sprintf("%q", c.Name)
	}
	return fmt.Sprintf("%q[%d]", c.Name, component-first)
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
