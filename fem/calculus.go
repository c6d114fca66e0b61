package fem

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// Position returns the coordinates of a point.
func (f *Form) Position() expr.Vector { return f.form.Vector(form.Position) }

// Normal returns the outward unit normal, for integrals over a boundary or faces.
func (f *Form) Normal() expr.Vector { return f.form.Vector(form.Normal) }

// CellSize returns the smallest height of the cell, before any motion.
func (f *Form) CellSize() expr.Expr { return f.form.Expr(form.Variable{Role: form.Size}) }

// Ramp returns a number that is 1 in the true equation. When Newton's method
// fails from a cold start, it is raised from 0 in stages. Multiply the terms
// that make the equation hard by it.
func (f *Form) Ramp() expr.Expr { return f.form.Expr(form.Variable{Role: form.Ramp}) }

// Across returns, for integrals over [Faces], the value of e in the cell beyond
// the face. The normal in it stays that of this side.
func (f *Form) Across(e expr.Expr) expr.Expr {
	if !f.owns(e) {
		return expr.Expr{}
	}
	if f.form.Uses(e, form.Test) {
		f.fail("Across of a test function: each face is visited from both sides, so test with this side's")
	}
	return f.form.Across(e)
}

// Grad returns the gradient in space of an expression in fields, test
// functions and the position.
func (f *Form) Grad(e expr.Expr) expr.Vector {
	if !f.owns(e) {
		return make(expr.Vector, f.Dim())
	}
	gradient, err := f.form.Grad(e)
	if err != nil {
		f.fail("%w", err)
	}
	return gradient
}

// Div returns the divergence of v.
func (f *Form) Div(v expr.Vector) expr.Expr {
	var sum expr.Expr
	if len(v) != f.Dim() {
		f.fail("Div of %d components in %d dimensions", len(v), f.Dim())
		return sum
	}
	for d, e := range v {
		sum = sum.Add(f.Grad(e)[d])
	}
	return sum
}

// Move makes the shape a function of the controls: the point x of the mesh goes
// to x + displacement, which may depend on x, on [Form.Controls] and on
// [Form.Data]. It must be continuous, and smooth within each cell. Data in P2
// give curved elements.
//
// Integrals, gradients, positions and normals are then those of the moved
// domain, and all derivatives by the controls include the motion. Only the
// displacement and the values of [Form.Fix] see the position before it. Where
// the motion folds the mesh, integrals are NaN.
func (f *Form) Move(displacement expr.Vector) {
	if len(displacement) != f.Dim() || f.form.Motion != nil {
		f.fail("a form in %d dimensions moves once, by a displacement of as many components", f.Dim())
		return
	}
	motion, err := f.form.NewMotion(displacement)
	if err != nil {
		f.fail("%w", err)
		return
	}
	f.form.Motion = motion
}
