package form

import (
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// A Norm is a term c·√s of an integrand, such as total variation. The factor c has no unknowns, and s is
// quadratic in the unknowns v at a quadrature point.
//
// With Cholesky's factor L of ∇²s/2, a convex s is |p|² + ε, where p = L⁺∇s/2 is affine in v. For r = √s and
// n = p/r,
//
//	∇r = L·n,    ∇²r = L·(I − n·nᵀ)·Lᵀ / r.
//
// Where ε is small that has almost no curvature along n, so Newton's steps shoot through p = 0. The primal-dual
// method of Chan, Golub and Mulet (1999) takes the flux as an unknown w of its own, with the equation r·w = p,
// which is much closer to linear. Its steps have L·(I − sym(w·nᵀ))·Lᵀ / r in place of ∇²r. That is semidefinite
// for |w| ≤ 1, and tends to ∇²r as w tends to n.
type Norm struct {
	Domain mesh.Domain
	// Degrees are those of the quadrature. That on affine cells is 0 if the term is constant on each.
	Degrees Degrees
	// Unknowns are the variables v.
	Unknowns []Variable

	// Argument is p, and Root is r. The first is 0 where the term is not convex, or is absent.
	Argument expr.Vector
	Root     expr.Expr
	// Correction is what the method adds to the second derivative by v: c·L·sym((n − w)·nᵀ)·Lᵀ / r. It reads w
	// from the [Stored] variables.
	Correction expr.Matrix
}

// Norms returns those in a sum of integrals.
func (f *Form) Norms(integrals []Integral) (norms []Norm) {
	variesInCell := func(i int) bool { return f.degreeInSpace(f.Variables[i]) > 0 }
	for _, integral := range integrals {
		for factor, square := range f.PulledBack(integral).SquareRoots() {
			if f.Uses(factor, Unknown) || f.degreeIn(square, Unknown) != 2 {
				continue
			}
			norm := f.newNorm(factor, square)
			norm.Domain = integral.Domain
			norm.Degrees = f.Degrees(integral)
			if !factor.Uses(variesInCell) && !square.Uses(variesInCell) {
				norm.Degrees.Affine = 0
			}
			if slices.ContainsFunc(norm.Argument, func(e expr.Expr) bool { return !e.IsZero() }) {
				norms = append(norms, norm)
			}
		}
	}
	return norms
}

// ConstrainsNorms reports whether an output other than the objective has one.
func (f *Form) ConstrainsNorms() bool {
	innerHasNorms := func(i int) bool { return f.Norms(f.Inner[i]) != nil }
	return slices.ContainsFunc(f.Outputs[1:], func(constraint Output) bool {
		return f.Norms(constraint.Integrals) != nil || constraint.Outer.Uses(innerHasNorms)
	})
}

const (
	// minPivot is the share of a diagonal entry of ∇²s below which its pivot is rounding error.
	minPivot = 1e-12
	// maxFlux is what rounding can make of an |n|² that is at most 1.
	maxFlux = 1 + 1e-6
)

func (f *Form) newNorm(factor, square expr.Expr) Norm {
	norm := Norm{Root: expr.Sqrt(square)}
	numbers := slices.DeleteFunc(square.Variables(), func(i int) bool { return !f.Variables[i].Role.In(Unknown) })
	for _, number := range numbers {
		norm.Unknowns = append(norm.Unknowns, f.Variables[number])
	}
	columns, p := completeSquares(square, numbers)
	isConvex := expr.Less(p.Dot(p), square.Scale(maxFlux)).Mul(expr.Less(expr.Const(0), factor))
	norm.Argument = p.Mul(isConvex)

	inverse := norm.Root.Pow(-1)
	slope := make(expr.Vector, len(numbers)) // L·n
	lag := make(expr.Vector, len(numbers))   // L·(n − w)
	for j, column := range columns {
		n := norm.Argument[j].Mul(inverse)
		w := expr.Var(len(f.Variables) + j)
		slope = slope.Add(column.Mul(n))
		lag = lag.Add(column.Mul(n.Sub(w)))
	}
	norm.Correction = lag.Mul(factor.Mul(inverse)).Outer(slope).Sym()
	return norm
}

// completeSquares returns the columns of L, and p, for a quadratic s in some variables. A column whose pivot is
// not positive is zero, and is left out if that is so everywhere.
func completeSquares(square expr.Expr, variables []int) (columns []expr.Vector, p expr.Vector) {
	for j, slope := range gradient(square.Scale(0.5), variables) {
		column := gradient(slope, variables)
		least := expr.Abs(column[j]).Scale(minPivot)
		for i, earlier := range columns {
			column = column.Sub(earlier.Mul(earlier[j]))
			slope = slope.Sub(p[i].Mul(earlier[j]))
		}
		clear(column[:j])
		scale := expr.If(expr.Less(least, column[j]), expr.Sqrt(column[j]).Pow(-1), expr.Const(0))
		if !scale.IsZero() {
			columns = append(columns, column.Mul(scale))
			p = append(p, slope.Mul(scale))
		}
	}
	return columns, p
}

// gradient returns that of e by some variables.
func gradient(e expr.Expr, variables []int) expr.Vector {
	slopes := make(expr.Vector, len(variables))
	for _, partial := range e.Gradient() {
		if i := slices.Index(variables, partial.Variable); i >= 0 {
			slopes[i] = partial.Derivative
		}
	}
	return slopes
}
