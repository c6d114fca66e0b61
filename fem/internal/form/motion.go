package form

import (
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Motion takes the point x of the mesh to x + Displacement. The mesh itself stays as it is, and
// integrands are rewritten with the deformation gradient F = I + ∇Displacement.
type Motion struct {
	Displacement expr.Vector

	det expr.Expr
	// cofactors has the rows of det F · F⁻ᵀ.
	cofactors expr.Matrix
	// areaNormal is det F · F⁻ᵀ·n for the normal n, and areaGrowth is its length.
	areaNormal expr.Vector
	areaGrowth expr.Expr
	// unlessFolded is 1 where det F > 0, and NaN elsewhere.
	unlessFolded expr.Expr
}

var errDisplacement = errors.New("a displacement may depend only on the position, on continuous data, " +
	"and on controls that are single numbers")

// ErrMotionInTime is the error for a displacement that changes with time.
var ErrMotionInTime = errors.New("a mesh cannot move in time; " +
	"a displacement may depend neither on t nor on controls that vary in time")

// NewMotion returns the motion by a displacement with a component for each dimension.
func (f *Form) NewMotion(displacement expr.Vector) (*Motion, error) {
	for _, e := range displacement {
		if _, err := f.Roles(e); err != nil {
			return nil, err
		}
		if f.Uses(e, Time) {
			return nil, ErrMotionInTime
		}
		if e.Uses(func(i int) bool { return !f.canDisplace(f.Variables[i]) }) {
			return nil, errDisplacement
		}
	}
	return f.motionBy(displacement)
}

// motionBy is NewMotion for a displacement that is known to be continuous.
func (f *Form) motionBy(displacement expr.Vector) (*Motion, error) {
	var gradients expr.Matrix
	for _, e := range displacement {
		gradient, err := f.Grad(e)
		if err != nil {
			return nil, err
		}
		gradients = append(gradients, gradient)
	}
	deformation := gradients.Add(expr.Identity(f.Dim))
	m := &Motion{Displacement: slices.Clone(displacement), det: deformation.Det(), cofactors: deformation.Cofactors()}
	m.areaNormal = m.cofactors.MulVec(f.Vector(Normal))
	m.areaGrowth = expr.Sqrt(m.areaNormal.Dot(m.areaNormal))
	m.unlessFolded = expr.If(expr.Less(expr.Const(0), m.det), expr.Const(1), expr.Const(math.NaN()))
	return m, nil
}

// canDisplace reports whether a displacement may depend on v. It must be continuous, or the mesh would tear.
func (f *Form) canDisplace(v Variable) bool {
	switch v.Role {
	case Position:
		return true
	case Control:
		return f.IsUniform(v.Component)
	case Given:
		return !v.Across && v.Derivative == 0 && !f.Element(v.Component).IsDiscontinuous()
	default:
		return false
	}
}

// PulledBack returns the integrand that gives the same integral on the mesh before it moves.
//
// A volume grows by det F. By Nanson's formula, a surface with the normal n grows by the length of
// det F · F⁻ᵀ·n, which points along the new normal.
func (f *Form) PulledBack(integral Integral) expr.Expr {
	m := f.Motion
	if m == nil || integral.Unmoved {
		return integral.Integrand
	}
	growth := expr.Const(1) // A point moves with the mesh.
	switch {
	case integral.Domain.Kind == mesh.Cells:
		growth = m.det
	case integral.Domain.IsSurface():
		growth = m.areaGrowth
	}
	return f.Moved(integral.Integrand).Mul(growth.Mul(m.unlessFolded))
}

// Moved returns what e is at a point of the mesh, once that has moved.
func (f *Form) Moved(e expr.Expr) expr.Expr {
	m := f.Motion
	if m == nil {
		return e
	}
	return e.Substitute(func(i int) expr.Expr {
		v := f.Variables[i]
		switch v.Role {
		case Position:
			return expr.Var(i).Add(m.Displacement[v.Axis])
		case Normal:
			return m.areaNormal[v.Axis].Div(m.areaGrowth)
		case InverseMap:
			return f.movedInverseMap(v)
		default:
			return f.variable(i)
		}
	})
}

// movedInverseMap returns an entry of ∂ξ/∂x · F⁻¹, which is the InverseMap of the moved cell.
func (f *Form) movedInverseMap(v Variable) expr.Expr {
	var sum expr.Expr
	for d, cofactor := range f.Motion.cofactors[v.Axis] {
		unmoved := Variable{Role: InverseMap, Axis: d, Derivative: v.Derivative}
		sum = sum.Add(cofactor.Mul(f.Expr(unmoved)))
	}
	entry := sum.Div(f.Motion.det)
	if v.Across {
		return f.Across(entry)
	}
	return entry
}
