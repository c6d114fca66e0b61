package form

import (
	"errors"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// DisplacementName is that of the field by which free shapes move the mesh. No formula can have it.
const DisplacementName = "mesh displacement"

// A FreeBoundary is one whose nodes are controls. Package shape gives it its equations.
type FreeBoundary struct {
	Domain mesh.Domain
	// Offset is the component of the controls: how far a node has moved along its normal.
	Offset int
	// Normal has the components of the data that are those normals.
	Normal []int
}

// A Hold keeps a component of a field or of a control field at 0, at some nodes of one mesh.
type Hold struct {
	Component int
	Nodes     []int
}

// ErrMovesTwice is the error for a form with both kinds of motion.
var ErrMovesTwice = errors.New("a mesh moves either by free shapes or by Move, and not by both")

// AddFreeBoundary adds one, and returns its offset. The first also adds the displacement, and makes the mesh move.
func (f *Form) AddFreeBoundary(name string, on mesh.Domain) (expr.Expr, error) {
	if len(f.FreeBoundaries) == 0 {
		if f.Motion != nil {
			return expr.Expr{}, ErrMovesTwice
		}
		displacement, _ := f.AddField(DisplacementName, element.P1, f.Dim, mesh.Domain{})
		f.DisplacementField = len(f.Fields) - 1
		motion, err := f.motionBy(displacement)
		if err != nil {
			return expr.Expr{}, err
		}
		f.SetMotion(motion)
	}
	offset := f.AddControlField(name, element.P1, 1, on)[0]
	boundary := FreeBoundary{Domain: on, Offset: len(f.Components) - 1}
	for range f.Dim {
		f.AddData(element.P1, unknownNormal)
		boundary.Normal = append(boundary.Normal, len(f.Components)-1)
	}
	f.FreeBoundaries = append(f.FreeBoundaries, boundary)
	return offset, nil
}

// unknownNormal stands in for a component of the normals until there is a mesh.
func unknownNormal(*mesh.Mesh) NodalFunction {
	return func(mesh.Site, []float64) float64 { return 0 }
}

// Displacement returns the components of that of the free shapes, or nil if there are none.
func (f *Form) Displacement() []int {
	if len(f.FreeBoundaries) == 0 {
		return nil
	}
	return f.Fields[f.DisplacementField].Components
}

// Values returns the variables of some components in a role.
func (f *Form) Values(role Role, components ...int) expr.Vector {
	var values expr.Vector
	for _, c := range components {
		values = append(values, f.Expr(Variable{Role: role, Component: c}))
	}
	return values
}

// MoveCondition has Dirichlet condition i take its value where the mesh has moved to. The form must be a snapshot
// with Conditions and an Equation of its own.
func (f *Form) MoveCondition(i int) {
	c := &f.Conditions[i]
	c.Value = f.Moved(c.Value)
	if !c.IsControlled() {
		c.Domain.Condition = i + 1
		f.Equation = append(f.Equation, f.nodalEquation(*c, "the value fixed on a free boundary"))
		return
	}
	k := slices.IndexFunc(f.Equation, func(term Integral) bool { return term.Domain.Condition == c.Domain.Condition })
	f.Equation[k] = f.nodalEquation(*c, f.Equation[k].Text)
}
