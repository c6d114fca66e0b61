// Package euler states the steady compressible Euler equations in the plane, for
// discontinuous elements.
package euler

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

// Gamma is the ratio of the specific heats.
const Gamma = 1.4

// A Flow is the conserved quantities ρ, ρu, ρv and ρE, with their test functions.
type Flow struct {
	State expr.Vector

	form   *fem.Form
	test   expr.Vector
	degree int
}

// New adds a flow to a form, with all its terms but those on the boundary. degree
// is that of the quadrature.
func New(form *fem.Form, element fem.Element, degree int) *Flow {
	f := &Flow{form: form, degree: degree}
	f.State, f.test = form.Components("conserved quantities", element, 4)
	g := gasOf(f.State)
	var volume expr.Expr
	across := make(expr.Vector, 4)
	for i, v := range f.test {
		for d, axis := range []expr.Vector{{one, {}}, {{}, one}} {
			volume = volume.Sub(g.flux(axis)[i].Mul(form.Grad(v)[d]))
		}
		across[i] = form.Across(f.State[i])
	}
	form.Equation(fem.Integral{Integrand: volume.Mul(g.guard()), Degree: degree})
	f.Open(fem.Faces(), across)
	form.Transient(fem.Integral{Integrand: f.State.Dot(f.test).Div(form.CellSize()), Unmoved: true})
	return f
}

// Open lets the flow through a boundary, with a given state outside.
func (f *Flow) Open(on fem.Domain, outside expr.Vector) {
	f.form.Equation(fem.Integral{Domain: on, Integrand: roe(gasOf(f.State), gasOf(outside), f.form.Normal()).Dot(f.test), Degree: f.degree})
}

// Wall lets the flow slip along a boundary, by meeting its mirror image there.
func (f *Flow) Wall(on fem.Domain) {
	q, n := f.State, f.form.Normal()
	through := q[1:3].Dot(n).Scale(2)
	f.Open(on, expr.Vector{q[0], q[1].Sub(through.Mul(n[0])), q[2].Sub(through.Mul(n[1])), q[3]})
}

// Pressure returns that of the flow.
func (f *Flow) Pressure() expr.Expr { return gasOf(f.State).pressure }

// Conserved returns the state with a density, a velocity and a pressure.
func Conserved(density expr.Expr, velocity expr.Vector, pressure expr.Expr) expr.Vector {
	energy := pressure.Scale(1 / (Gamma - 1)).Add(density.Mul(velocity.Dot(velocity)).Scale(0.5))
	return expr.Vector{density, density.Mul(velocity[0]), density.Mul(velocity[1]), energy}
}

// Stream returns the uniform state along x whose density and speed of sound are 1.
func Stream(mach float64) expr.Vector {
	return Conserved(one, expr.Vector{expr.Const(mach), {}}, expr.Const(1/Gamma))
}
