package fem

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// Data returns the function in an element's space that equals value at the
// nodes, which are vertices, midpoints of edges or, for DG0, centres of cells.
// It brings in what is no formula, such as measurements. value is called when the
// form is discretized, for several meshes at once if there are several.
func (f *Form) Data(element Element, value func(x []float64) float64) expr.Expr {
	if !element.internal().IsKnown() || value == nil {
		f.fail("data need a known element and a function")
		return expr.Expr{}
	}
	return f.form.AddData(element.internal(), onAnyMesh(value))
}

// onAnyMesh returns the data that a function of the position gives.
func onAnyMesh(value func(x []float64) float64) func(*mesh.Mesh) form.NodalFunction {
	return func(*mesh.Mesh) form.NodalFunction {
		return func(_ mesh.Site, x []float64) float64 { return value(x) }
	}
}

// Solution returns, as data, a component of a field in the state y of an earlier
// discretization of this form, on any mesh. It serves as the target of an inverse
// problem.
func (f *Form) Solution(component expr.Expr, of *System, y []float64) expr.Expr {
	c, err := f.componentOf(component, form.State, "only a component of a field has a solution")
	f.record(err)
	if err == nil && !f.hasSolution(c, of, y) {
		f.fail("a solution needs a system of the same form, and a state of that system")
	}
	if f.Err() != nil {
		return expr.Expr{}
	}
	source := of.space
	z := source.Join(nil, y, make([]float64, source.Controls))
	return f.form.AddData(f.form.Element(c), func(m *mesh.Mesh) form.NodalFunction {
		return source.Function(z, c, m)
	})
}

// hasSolution reports whether y is a state of a system that has one of the form's components.
func (f *Form) hasSolution(component int, of *System, y []float64) bool {
	if of == nil || len(y) != of.space.States {
		return false
	}
	other := of.space.Form
	return other.Dim == f.Dim() &&
		component < len(other.Components) &&
		other.Components[component] == f.form.Components[component]
}
