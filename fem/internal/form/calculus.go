package form

import (
	"errors"

	"github.com/saddle-opt/saddle/expr"
)

var errSecondDerivative = errors.New("cannot take the Grad of a gradient: " +
	"the elements have no second derivatives, so integrate by parts")

// Grad returns the gradient of e in space, by the chain rule over its variables v:
//
//	∂e/∂x_d = Σ_v ∂e/∂v · ∂v/∂x_d.
//
// It returns a vector of the right length even with an error.
func (f *Form) Grad(e expr.Expr) (expr.Vector, error) {
	gradient := make(expr.Vector, f.Dim)
	for _, partial := range e.Gradient() {
		v := f.Variables[partial.Variable]
		switch {
		case v.Role == Position:
			gradient[v.Axis] = gradient[v.Axis].Add(partial.Derivative)
		case !v.Role.In(Nodal) || f.Element(v.Component).Degree() == 0:
			// v is constant on each cell.
		case v.Derivative != 0:
			return gradient, errSecondDerivative
		default:
			for d := range gradient {
				gradient[d] = gradient[d].Add(partial.Derivative.Mul(f.slope(v, d)))
			}
		}
	}
	return gradient, nil
}

// slope returns ∂v/∂x_d = Σ_a ∂v/∂ξ_a · ∂ξ_a/∂x_d. With integrands written in the derivatives by
// the reference coordinates ξ, all cells share the same tables of shape functions.
func (f *Form) slope(v Variable, d int) expr.Expr {
	var sum expr.Expr
	for a := range f.Dim {
		v.Derivative = a + 1
		inverse := Variable{Role: InverseMap, Axis: d, Derivative: a + 1, Across: v.Across}
		sum = sum.Add(f.Expr(v).Mul(f.Expr(inverse)))
	}
	return sum
}

// Across returns e as seen from the other side of a face: each variable that can jump changes places
// with its neighbor in the list, which is the same quantity on the other side.
func (f *Form) Across(e expr.Expr) expr.Expr {
	return e.Substitute(func(i int) expr.Expr {
		v := f.Variables[i]
		switch {
		case v.Across:
			return f.variable(i - 1)
		case f.canJump(v):
			return f.variable(i + 1)
		default:
			return f.variable(i)
		}
	})
}
