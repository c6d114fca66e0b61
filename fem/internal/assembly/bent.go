package assembly

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
)

// A cell is bent if its map x(ξ) is not affine: it is curved, or a quadrangle that is no parallelogram. Its geometry
// differs from point to point, and a table of that would be larger than the matrices. So the position is
// interpolated as any function is, and the coefficients are rewritten in its derivatives J = ∂x/∂ξ:
//
//	∂ξ/∂x = J⁻¹,    dx = |det J|·dξ,    n·ds = |det J|·J⁻ᵀ·N·dS  (Nanson's formula).
//
// The geometry table then has the measure dξ or dS and the normal N of the reference cell. All this is part of the
// fixed stage. Bent cells have patches of their own, so the affine cells of a mesh do not pay for them.

// firstSlope is the number of the first variable that stands for an entry of J. It lies between those of a form
// and those of parts.
const firstSlope = firstPart / 2

// slope returns the variable for ∂x_d/∂ξ_a, in the cell or in that beyond a face.
func slope(d, a int, across bool) expr.Expr {
	number := d*element.MaxDim + a
	if across {
		number += element.MaxDim * element.MaxDim
	}
	return expr.Var(firstSlope + number)
}

// variableOf is [form.Form.Variable], also for those from slope.
func variableOf(f *form.Form, number int) form.Variable {
	if number < firstSlope {
		return f.Variable(number)
	}
	number -= firstSlope
	return form.Variable{
		Role:       form.Position,
		Axis:       number / element.MaxDim % element.MaxDim,
		Derivative: number%element.MaxDim + 1,
		Across:     number >= element.MaxDim*element.MaxDim,
	}
}

// jacobian returns J, in the cell or in that beyond a face.
func jacobian(dim int, across bool) expr.Matrix {
	j := make(expr.Matrix, dim)
	for d := range j {
		for a := range dim {
			j[d] = append(j[d], slope(d, a, across))
		}
	}
	return j
}

// onBentCells rewrites coefficients for a patch of such cells.
func onBentCells(f *form.Form, on *patch, coefficients []expr.Expr) []expr.Expr {
	own := jacobian(f.Dim, false)
	inverses := map[bool]expr.Matrix{false: own.Inverse(), true: jacobian(f.Dim, true).Inverse()}
	outward := inverses[false].Transpose().MulVec(f.Vector(form.Normal))
	length := expr.Sqrt(outward.Dot(outward))
	growth := expr.Abs(own.Det())
	switch {
	case on.point != nil || on.nodal != nil: // These are sums of values, and no integrals.
		growth = expr.Const(1)
	case on.side != element.WholeCell:
		growth = growth.Mul(length)
	}

	// Unlike Substitute, this lets the coefficients go on sharing their parts.
	isRewritten := func(i int) bool { return f.Variable(i).Role.In(form.InverseMap | form.Normal | form.Measure) }
	return expr.SubstituteParts(coefficients, isRewritten, func(part expr.Expr) expr.Expr {
		return part.Substitute(func(i int) expr.Expr {
			switch v := f.Variable(i); v.Role {
			case form.InverseMap:
				return inverses[v.Across][v.Derivative-1][v.Axis]
			case form.Normal:
				return outward[v.Axis].Div(length)
			default:
				return expr.Var(i).Mul(growth)
			}
		})
	})
}
