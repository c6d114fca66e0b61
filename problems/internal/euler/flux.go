package euler

import (
	"math"

	"github.com/saddle-opt/saddle/expr"
)

var one = expr.Const(1)

// A gas is a state with what follows from it.
type gas struct {
	density, pressure, enthalpy expr.Expr
	velocity                    expr.Vector
}

func gasOf(q expr.Vector) gas {
	volume := one.Div(q[0])
	g := gas{density: q[0], velocity: q[1:3].Mul(volume)}
	g.pressure = q[3].Sub(q[1:3].Dot(g.velocity).Scale(0.5)).Scale(Gamma - 1)
	g.enthalpy = q[3].Add(g.pressure).Mul(volume)
	return g
}

// guard is 1, or NaN where the density or the pressure is not positive, which
// makes a solver shorten its step.
func (g gas) guard() expr.Expr {
	return expr.If(expr.Less(expr.Const(0), expr.Min(g.density, g.pressure)), one, expr.Const(math.NaN()))
}

// flux returns that across a unit normal.
func (g gas) flux(n expr.Vector) expr.Vector {
	mass := g.density.Mul(g.velocity.Dot(n))
	momentum := func(d int) expr.Expr { return mass.Mul(g.velocity[d]).Add(g.pressure.Mul(n[d])) }
	return expr.Vector{mass, momentum(0), momentum(1), mass.Mul(g.enthalpy)}
}

// roe returns Roe's flux from a to b. Each wave speed |λ| is rounded off to
// √(λ² + (c/20)²), which is an entropy fix and keeps the flux smooth.
func roe(a, b gas, n expr.Vector) expr.Vector {
	ratio := expr.Sqrt(b.density.Div(a.density))
	share := ratio.Div(ratio.Shift(1))
	mean := func(x, y expr.Expr) expr.Expr { return x.Add(share.Mul(y.Sub(x))) }
	density, enthalpy := ratio.Mul(a.density), mean(a.enthalpy, b.enthalpy)
	u := expr.Vector{mean(a.velocity[0], b.velocity[0]), mean(a.velocity[1], b.velocity[1])}
	kinetic, normal := u.Dot(u).Scale(0.5), u.Dot(n)
	soundSquared := enthalpy.Sub(kinetic).Scale(Gamma - 1)
	sound := expr.Sqrt(soundSquared)
	speed := func(lambda expr.Expr) expr.Expr { return expr.Sqrt(lambda.Pow(2).Add(soundSquared.Scale(1.0 / 400))) }

	// The strengths of the waves, each times its speed.
	du := b.velocity.Sub(a.velocity)
	tangent := expr.Vector{n[1].Neg(), n[0]}
	squeeze, push := b.pressure.Sub(a.pressure).Div(soundSquared), density.Mul(du.Dot(n)).Div(sound)
	forward, backward := speed(normal.Add(sound)).Mul(squeeze.Add(push)), speed(normal.Sub(sound)).Mul(squeeze.Sub(push))
	entropy, shear := speed(normal).Mul(b.density.Sub(a.density).Sub(squeeze)), speed(normal).Mul(density).Mul(du.Dot(tangent))

	acoustic, along := forward.Add(backward).Scale(0.5), forward.Sub(backward).Mul(sound).Scale(0.5)
	mass := acoustic.Add(entropy)
	momentum := func(d int) expr.Expr { return expr.Sum(mass.Mul(u[d]), along.Mul(n[d]), shear.Mul(tangent[d])) }
	energy := expr.Sum(acoustic.Mul(enthalpy), entropy.Mul(kinetic), along.Mul(normal), shear.Mul(u.Dot(tangent)))
	flux, half := a.flux(n), a.guard().Scale(0.5)
	for i, damping := range (expr.Vector{mass, momentum(0), momentum(1), energy}) {
		flux[i] = flux[i].Add(b.flux(n)[i]).Sub(damping).Mul(half)
	}
	return flux
}
