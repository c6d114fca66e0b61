package fem

import "github.com/saddle-opt/saddle/expr"

// Position returns the coordinates of a point.
func (f *Form) Position() expr.Vector { return f.perAxis(rolePosition) }

// Normal returns the outward unit normal, for integrals over a boundary or faces.
func (f *Form) Normal() expr.Vector { return f.perAxis(roleNormal) }

func (f *Form) perAxis(r role) expr.Vector {
	v := make(expr.Vector, f.dim)
	for d := range v {
		v[d] = f.find(variable{role: r, axis: d})
	}
	return v
}

// CellSize returns the smallest height of the cell, before any motion.
func (f *Form) CellSize() expr.Expr { return f.find(variable{role: roleSize}) }

// Across returns, for integrals over [Faces], the value of e in the cell beyond
// the face. The normal in it stays that of this side.
func (f *Form) Across(e expr.Expr) expr.Expr {
	if !f.owns(e) {
		return expr.Expr{}
	}
	return e.Substitute(func(i int) expr.Expr {
		switch v := f.variables[i]; {
		case v.role == roleTest:
			f.fail("Across of a test function: each face is visited from both sides, so test with this side's")
		case v.across:
			return expr.Var(i - 1)
		case i+1 < len(f.variables) && f.variables[i+1].across:
			return expr.Var(i + 1)
		}
		return expr.Var(i)
	})
}

// Ramp returns a number that is 1 in the true equation. When Newton's method
// fails from a cold start, it is raised from 0 in stages. Multiply the terms
// that make the equation hard by it.
func (f *Form) Ramp() expr.Expr { return f.find(variable{role: roleRamp}) }

// Grad returns the gradient in space of an expression in fields, test
// functions and the position.
func (f *Form) Grad(e expr.Expr) expr.Vector {
	gradient := make(expr.Vector, f.dim)
	if !f.owns(e) {
		return gradient
	}
	for _, partial := range e.Gradient() {
		switch v := f.variables[partial.Variable]; {
		case v.role == rolePosition:
			gradient[v.axis] = gradient[v.axis].Add(partial.Derivative)
		case v.role&roleNodal == 0 || f.components[v.component].element.degree() == 0:
		case v.derivative != 0:
			f.fail("Grad of a gradient: the elements have no second derivatives")
		default:
			for d := range gradient {
				gradient[d] = gradient[d].Add(partial.Derivative.Mul(f.slope(v, d)))
			}
		}
	}
	return gradient
}

// slope returns ∂v/∂x_d = Σ ∂v/∂ξ_a · ∂ξ_a/∂x_d. With integrands written in
// reference derivatives, all cells share the same tables of shape functions.
func (f *Form) slope(v variable, d int) expr.Expr {
	var sum expr.Expr
	for v.derivative = 1; v.derivative <= f.dim; v.derivative++ {
		sum = sum.Add(f.find(v).Mul(f.find(variable{role: roleInverse, axis: d, derivative: v.derivative, across: v.across})))
	}
	return sum
}

// Div returns the divergence of v.
func (f *Form) Div(v expr.Vector) expr.Expr {
	var sum expr.Expr
	if len(v) != f.dim {
		f.fail("Div of %d components in %d dimensions", len(v), f.dim)
		return sum
	}
	for d, e := range v {
		sum = sum.Add(f.Grad(e)[d])
	}
	return sum
}
