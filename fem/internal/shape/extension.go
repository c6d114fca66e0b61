package shape

import (
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// The mesh is an elastic solid. With the strain E = (∇d + ∇dᵀ)/2 and the stretch C = I + E, the displacement d
// minimizes
//
//	∫ μ·(|C|²/2 − log det C + ε·|∇d|²/2) dx  +  Σ over the nodes of the free boundaries, of μ·κ/size·(n·d − h)²/2.
//
// A cell resists without limit as it is squeezed flat, so the others take up the motion, where a linear equation
// would fold it. The stiffness μ is 1/size² in each cell, so that small ones move almost rigidly.
//
// A neo-Hookean solid has the deformation gradient F in the place of its symmetric part C. But that buckles along a
// boundary which moves toward its centre of curvature. This energy is convex, so each h has one d. And det F > 0
// wherever C is positive definite. The price is that no cell can turn by a right angle.
//
// None of this is part of the objective. It only says which mesh belongs to the offsets h.

const (
	// turnStiffness is ε. Without it, a disk could turn in place at no cost. With a tenth of it, an ellipse turns so
	// readily that some offsets hardly change its shape. Much more leaves worse cells.
	turnStiffness = 0.5
	// offsetStiffness is κ. The offsets are met to about 1/κ of a cell, and nothing depends on more than that.
	offsetStiffness = 1e3
	// wallStiffness is the κ of a sliding boundary whose normal is no axis. On the others, d is held exactly.
	wallStiffness = 1e7
)

// extension returns the equation of the displacement.
func (s *Shape) extension() []form.Integral {
	f := s.form
	d, test := f.Values(form.State, f.Displacement()...), f.Values(form.Test, f.Displacement()...)
	gradient := s.gradient(d)
	strain := gradient.Sym()
	stretch := strain.Add(expr.Identity(f.Dim))

	// The stress C − C⁻¹ is written as E + C⁻¹E, which loses no digits of a small strain.
	resistance := stretch.Cofactors().MulMat(strain).Mul(ifDefinite(stretch).Div(stretch.Det()))
	stress := strain.Add(resistance).Add(gradient.Mul(expr.Const(turnStiffness)))
	terms := []form.Integral{s.inCells(stress.Inner(s.gradient(test)))}
	for _, b := range s.boundaries {
		normal := f.Values(form.Given, b.Normal...)
		terms = append(terms, s.onFacets(b.Domain, offsetStiffness, s.gap(b).Mul(normal.Dot(test))))
	}
	terms = append(terms, s.againstWalls(d, test)...)
	stiffness := expr.Const(s.radius).Div(s.cellSize()).Pow(2)
	for i := range terms {
		terms[i].Integrand = stiffness.Mul(terms[i].Integrand)
	}
	return terms
}

// ifDefinite returns 1 where a symmetric matrix is positive definite, as its leading minors tell, and NaN elsewhere.
func ifDefinite(a expr.Matrix) expr.Expr {
	result := expr.Const(1)
	for size := 1; size <= len(a); size++ {
		var leading expr.Matrix
		for _, row := range a[:size] {
			leading = append(leading, row[:size])
		}
		result = expr.If(expr.Less(expr.Const(0), leading.Det()), result, expr.Const(math.NaN()))
	}
	return result
}

// againstWalls returns the terms that keep d within the sliding boundaries, unless holds do that alone.
func (s *Shape) againstWalls(d, test expr.Vector) (terms []form.Integral) {
	if !s.hasObliqueWall {
		return nil
	}
	normal := s.form.Vector(form.Normal)
	for _, domain := range s.form.Sliding {
		terms = append(terms, s.onFacets(domain, wallStiffness, normal.Dot(d).Mul(normal.Dot(test))))
	}
	return terms
}

// gap returns n·d − h.
func (s *Shape) gap(b boundary) expr.Expr {
	f := s.form
	d := f.Values(form.State, f.Displacement()...)
	return f.Values(form.Given, b.Normal...).Dot(d).Sub(f.Values(form.Control, b.Offset)[0])
}

// gradient returns that of a vector of functions, on the mesh before it moves.
func (s *Shape) gradient(v expr.Vector) (rows expr.Matrix) {
	for _, e := range v {
		row, _ := s.form.Grad(e) // It fails only for a gradient.
		rows = append(rows, row)
	}
	return rows
}

func (s *Shape) cellSize() expr.Expr { return s.form.Expr(form.Variable{Role: form.Size}) }

const termName = "the motion of the mesh"

// inCells returns ∫ e dx. Unless the gradient of d is constant on each cell, that is a sum over their nodes, since
// they fold first at a corner.
func (s *Shape) inCells(e expr.Expr) form.Integral {
	cells := mesh.Domain{Lumped: !hasOneJacobian(s.mesh)}
	return form.Integral{Domain: cells, Integrand: e, Degree: 1, Unmoved: true, Text: termName}
}

// hasOneJacobian reports whether each cell of a mesh has, however its nodes move.
func hasOneJacobian(m *mesh.Mesh) bool { return m.Geometry() == element.P1 && !m.Reference.IsTensor }

// onFacets returns ∫ κ/size·e ds as a sum over the nodes. Between those, n·d is of a higher degree than h, and
// making them equal there would lock the nodes together.
func (s *Shape) onFacets(on mesh.Domain, kappa float64, e expr.Expr) form.Integral {
	on.Lumped = true
	return form.Integral{Domain: on, Integrand: e.Scale(kappa).Div(s.cellSize()), Unmoved: true, Text: termName}
}
