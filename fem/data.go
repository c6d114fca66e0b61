package fem

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

// data is a component whose nodal values are known.
type data struct {
	component int
	// on returns the function that gives them on a mesh.
	on func(m *Mesh) func(at site, x []float64) float64
}

// Data returns the function in an element's space that equals value at the
// nodes, which are vertices, midpoints of edges or, for DG0, centres of cells.
// It brings in what is no formula, such as measurements. value is called when the
// form is discretized, for several meshes at once if there are several.
func (f *Form) Data(element Element, value func(x []float64) float64) expr.Expr {
	if !element.isKnown() || value == nil {
		f.fail("data need a known element and a function")
		return expr.Expr{}
	}
	return f.addData(element, func(*Mesh) func(site, []float64) float64 {
		return func(_ site, x []float64) float64 { return value(x) }
	})
}

// Solution returns, as data, a component of a field in the state y of an earlier
// discretization of this form, on any mesh. It serves as the target of an inverse
// problem.
func (f *Form) Solution(component expr.Expr, of *System, y []float64) expr.Expr {
	c, ok := f.componentOf(component, roleState, "only a component of a field has a solution")
	if ok && (of == nil || c >= len(of.dofs) || of.form.components[c] != f.components[c] || of.mesh.dim != f.dim || len(y) != of.states) {
		f.fail("a solution needs a system of the same form, and a state of that system")
	}
	if f.err != nil {
		return expr.Expr{}
	}
	z := slices.Concat(y, make([]float64, of.controls), of.fixed)
	return f.addData(f.components[c].element, func(m *Mesh) func(site, []float64) float64 {
		if m == of.mesh {
			return func(at site, _ []float64) float64 { return of.nodalValue(z, c, at.cell, at.local) }
		}
		finder, lambda := newLocator(of.mesh), make([]float64, m.dim+1)
		return func(at site, x []float64) float64 {
			return of.valueAt(z, c, finder.locateSite(lambda, m, at, x), lambda)
		}
	})
}

func (f *Form) addData(element Element, on func(*Mesh) func(site, []float64) float64) expr.Expr {
	c := f.addComponent(component{element: element, field: noField})
	f.data = append(f.data, data{c, on})
	return f.declareFunction(roleData, c)
}
