// Package unsteady describes a problem in time, before a scheme is applied to it:
//
//	F(t, y, u, ẏ) = 0 for 0 < t ≤ End,   y(0) given,
//
// with outputs that are functions of sums over time. Package fem makes such a [Problem] of a weak form, package
// pde of a user's simulator, and package rom of a reduced model. Package pde marches it.
//
// Here y, u and ẏ are the values at one instant, and z = (y, u, ẏ) in that order. No method keeps or changes
// the slices of an instant. One that sets a matrix gets an empty one or one that it has set before, and sets
// all values, in the same pattern at every call. All are safe for concurrent use.
package unsteady

import (
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/sparse"
)

// A Problem is an equation in time, with its controls and its outputs. It is never changed.
type Problem struct {
	Grid Grid
	// Blocks has the number of states in each field. Groups has equal numbers for those at one node, or is nil.
	Blocks, Groups []int
	// Controls are the consecutive parts of u.
	Controls []Control
	Equation Equation
	// Structure is nil, unless it cannot be found from the equation.
	Structure *Structure

	// Initial is y(0). If that depends on controls, it is only a guess at the solution of InitialEquation,
	// which is taken at t = 0 and has no ẏ. For a field without a time derivative it is always only a guess.
	Initial         []float64
	InitialEquation Equation

	// Outputs are the objective and then the constraints. Variable i of an expression is sum i, which the
	// Terms add up to. There are so many Sums.
	Outputs []Output
	Terms   []Term
	Sums    int
	// Rows are further constraints, too many to have an adjoint each.
	Rows []Rows
	// Maximizes says that the first output is the negative of a function to maximize.
	Maximizes bool
	// HasHessians says that the methods for those work.
	HasHessians bool

	// Source is what the problem was made from. It may be [Reducible], and tells package pde how to show it.
	Source any
}

// Of returns the problem of a system, or nil if that is steady.
func Of(system any) *Problem {
	if source, ok := system.(interface{ Unsteady() *Problem }); ok {
		return source.Unsteady()
	}
	if form, ok := system.(interface{ Cellwise() cellwise.System }); ok {
		return Of(form.Cellwise())
	}
	return nil
}

// Dims returns the lengths of y and u.
func (p *Problem) Dims() (states, controls int) {
	for _, control := range p.Controls {
		controls += control.Size
	}
	return len(p.Initial), controls
}

// An Instant holds the arguments of a function in time.
type Instant struct {
	Time                  float64
	State, Controls, Rate []float64
}

// An Argument is a part of z.
type Argument int

// The arguments, in their order in z.
const (
	State Argument = iota
	Controls
	Rate
	NumArguments
)

// A Dependence is the set of arguments that something may change with.
type Dependence uint8

// The members of such sets.
const (
	OnTime Dependence = 1 << iota
	OnState
	OnRate
	OnConstantControls
	OnVaryingControls

	OnControls = OnConstantControls | OnVaryingControls
	OnUnknowns = OnState | OnRate | OnControls
	OnAll      = OnTime | OnUnknowns
)

// Has reports whether two sets have a member in common.
func (d Dependence) Has(other Dependence) bool { return d&other != 0 }

// IsFixedInMarch reports whether it leaves something the same at all steps of one march.
func (d Dependence) IsFixedInMarch() bool { return d&^OnConstantControls == 0 }

// An Equation is F.
type Equation interface {
	// Residual sets dst to F.
	Residual(dst []float64, at Instant) error
	// Jacobian sets dst to the derivative of F by one argument.
	Jacobian(dst *sparse.CSR, by Argument, at Instant) error
	// Hessian sets dst to both triangles of the second derivative of adjointᵀF in z.
	Hessian(dst *sparse.CSR, at Instant, adjoint []float64) error
	// ResidualUses and JacobianUses return what those change with.
	ResidualUses() Dependence
	JacobianUses(by Argument) Dependence
}

// IsLinear reports whether the Hessian of an equation is zero.
func IsLinear(e Equation) bool {
	return !(e.JacobianUses(State) | e.JacobianUses(Controls) | e.JacobianUses(Rate)).Has(OnUnknowns)
}

// A Function is one number at each instant.
type Function interface {
	Value(at Instant) (float64, error)
	// Gradient sets dst to that in z.
	Gradient(dst []float64, at Instant) error
	// Hessian sets dst to both triangles of that in z.
	Hessian(dst *hessian.Split, at Instant) error
}

// A Term adds a function to a sum.
type Term struct {
	Function
	Sum  int
	When When
	// Time is that of a term that is taken AtTime, from 0 to the end.
	Time float64
	// Uses is what the value changes with, and HessianUses what the second derivative does.
	Uses, HessianUses Dependence
}

// When says how a term is taken.
type When int

// The choices.
const (
	Running When = iota // integrated over time
	Final               // at the end
	AtTime              // at one time, as an observation is
)

// An Output is a formula in the sums. A constraint has a name, which may be empty, and bounds.
type Output struct {
	Formula      expr.Expr
	Name         string
	Lower, Upper float64
}

// Rows keep each entry of a vector between two bounds: at the end, or Always at the end of each step.
type Rows struct {
	VectorFunction
	Always       bool
	Lower, Upper float64
	// Measures has each entry's share of its domain, or just 1 for a single number.
	Measures []float64
	// Name returns what messages call an entry.
	Name func(entry int) string
}

// A VectorFunction is many numbers at each instant.
type VectorFunction interface {
	Values(dst []float64, at Instant) error
	// Jacobian sets dst to the derivative in z.
	Jacobian(dst *sparse.CSR, at Instant) error
	// Hessian sets dst to both triangles of the second derivative in z of the sum with some weights.
	Hessian(dst *hessian.Split, at Instant, weights []float64) error
	// InterpolateMultipliers sets dst to one for each entry, given those of the same function on another mesh.
	InterpolateMultipliers(dst []float64, from VectorFunction, multipliers []float64) error
}

// A Reducible source can be evaluated in a reduced model without its mesh.
type Reducible interface {
	// IsQuadratic reports whether F(t, z) = f(t) + L·z + Q(z), with the same L and Q at all times.
	IsQuadratic() bool
	// BilinearTerms returns Q. Each side of a term lies within one field of y, one of ẏ, or u.
	BilinearTerms() ([]sparse.Bilinear, error)

	// NumCells counts those of the mesh.
	NumCells() int
	// ResidualShares sets dst to a row for each cell, with its share of F.
	ResidualShares(dst *sparse.CSR, at Instant) error
	// TermShares sets values and gradients to a row for each cell, with its share of a term that is not taken
	// AtTime, and of its gradient in z. A function of integrals counts as its linearization.
	TermShares(values, gradients *sparse.CSR, term int, at Instant) error
	// Sample returns the Equation and the Terms, with the integrals on each cell and its sides multiplied by a
	// weight. Terms that are taken AtTime stay whole. They have all the controls, but only the states that
	// they involve, whose increasing indices it also returns, and the rates of those.
	Sample(weights []float64) (equation Equation, terms []Function, states []int, err error)
}
