package fem

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
)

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
	if len(displacement) != f.dim || f.motion != nil {
		f.fail("a form in %d dimensions moves once, by a displacement of as many components", f.dim)
		return
	}
	unsuitable := func(i int) bool {
		v := f.variables[i]
		if v.role == roleData {
			return v.across || v.derivative > 0 || f.components[v.component].element.discontinuous()
		}
		return v.role != rolePosition && (v.role != roleControl || f.components[v.component].element != uniform)
	}
	m := &motion{displacement: slices.Clone(displacement)}
	var deformation [maxDim][maxDim]expr.Expr // F = I + ∇displacement
	for d := range maxDim {
		if d < f.dim {
			if !f.owns(displacement[d]) || displacement[d].Uses(unsuitable) {
				f.fail("a displacement may depend only on the position, on continuous data, and on controls that are single numbers")
				return
			}
			copy(deformation[d][:], f.Grad(displacement[d]))
		}
		deformation[d][d] = deformation[d][d].Shift(1)
	}
	var det expr.Expr
	for i := range maxDim {
		p, q := deformation[(i+1)%3], deformation[(i+2)%3]
		for j := range maxDim {
			m.cofactor[i] = append(m.cofactor[i], p[(j+1)%3].Mul(q[(j+2)%3]).Sub(p[(j+2)%3].Mul(q[(j+1)%3])))
		}
		det = det.Add(deformation[i][0].Mul(m.cofactor[i][0]))
	}
	m.det, m.guard = det, expr.If(expr.Less(expr.Const(0), det), expr.Const(1), expr.Const(math.NaN()))
	f.motion = m
}

// A motion holds det F and the cofactors det F·F⁻ᵀ of a displacement.
type motion struct {
	displacement expr.Vector
	cofactor     [maxDim]expr.Vector
	det, guard   expr.Expr
}

// pulledBack returns an integrand as one over the mesh before it moves.
func (f *Form) pulledBack(integral Integral) expr.Expr {
	m := f.motion
	if m == nil || integral.Unmoved {
		return integral.Integrand
	}
	// Nanson's formula gives the normal times the change in area.
	area := make(expr.Vector, f.dim)
	for d := range area {
		area[d] = m.cofactor[d][:f.dim].Dot(f.Normal())
	}
	stretch := m.det
	if integral.Domain.kind != cellDomain {
		stretch = expr.Sqrt(area.Dot(area))
	}
	moved := integral.Integrand.Substitute(func(i int) expr.Expr {
		switch v := f.variables[i]; v.role {
		case rolePosition:
			return expr.Var(i).Add(m.displacement[v.axis])
		case roleNormal:
			return area[v.axis].Div(stretch)
		case roleInverse:
			var sum expr.Expr
			for d, c := range m.cofactor[v.axis][:f.dim] {
				sum = sum.Add(c.Mul(f.find(variable{role: roleInverse, axis: d, derivative: v.derivative})))
			}
			if v.across {
				return f.Across(sum.Div(m.det))
			}
			return sum.Div(m.det)
		}
		return expr.Var(i)
	})
	return moved.Mul(stretch.Mul(m.guard))
}
