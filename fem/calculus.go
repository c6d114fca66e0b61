package fem

import (
	"errors"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// Position returns the coordinates of a point.
func (f *Form) Position() expr.Vector { return f.form.Vector(form.Position) }

// Normal returns the outward unit normal, for integrals over a boundary or faces.
func (f *Form) Normal() expr.Vector { return f.form.Vector(form.Normal) }

// CellSize returns the smallest height of the cell at its centre, before any motion.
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
	beyond, err := calculus{Form: f}.Across(e)
	f.record(err)
	return beyond
}

// Grad returns the gradient in space of an expression in fields, test
// functions and the position.
func (f *Form) Grad(e expr.Expr) expr.Vector {
	if !f.owns(e) {
		return make(expr.Vector, f.Dim())
	}
	gradient, err := f.form.Grad(e)
	f.record(err)
	return gradient
}

// GradVector returns the matrix whose row i is the gradient of v[i]. So the convection
// (v·∇)v is GradVector(v).MulVec(v), and the strain is GradVector(v).Sym().
func (f *Form) GradVector(v expr.Vector) expr.Matrix {
	var gradient expr.Matrix
	for _, e := range v {
		gradient = append(gradient, f.Grad(e))
	}
	return gradient
}

// Curl returns that of v. In the plane it has one component, ∂v[1]/∂x − ∂v[0]/∂y.
func (f *Form) Curl(v expr.Vector) expr.Vector {
	curl, err := curlOf(f.GradVector(v))
	f.record(err)
	return curl
}

// curlOf returns the curl of a vector with the given gradient, or zeros and an error.
func curlOf(gradient expr.Matrix) (expr.Vector, error) {
	rotation := func(i, j int) expr.Expr { return gradient[j][i].Sub(gradient[i][j]) }
	switch {
	case len(gradient) == 2 && len(gradient[0]) == 2:
		return expr.Vector{rotation(0, 1)}, nil
	case len(gradient) == 3 && len(gradient[0]) == 3:
		return expr.Vector{rotation(1, 2), rotation(2, 0), rotation(0, 1)}, nil
	}
	return make(expr.Vector, element.MaxDim),
		errors.New("a curl needs two or three dimensions, and a vector with a component for each")
}

// Div returns the divergence of v.
func (f *Form) Div(v expr.Vector) expr.Expr {
	if len(v) != f.Dim() {
		f.fail("Div of %d components in %d dimensions", len(v), f.Dim())
		return expr.Expr{}
	}
	return f.GradVector(v).Trace()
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
	if len(f.form.FreeBoundaries) > 0 {
		f.record(form.ErrMovesTwice)
		return
	}
	if len(displacement) != f.Dim() || f.form.Motion != nil {
		f.fail("a form in %d dimensions moves once, by a displacement of as many components", f.Dim())
		return
	}
	motion, err := f.form.NewMotion(displacement)
	if err != nil {
		f.fail("%w", err)
		return
	}
	f.form.SetMotion(motion)
}
