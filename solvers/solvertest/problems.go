package solvertest

import (
	"math"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

// A Scope is a set of kinds of constraints.
type Scope uint

// The kinds of constraints.
const (
	Equations Scope = 1 << iota
	Inequalities
	Bounds
)

// A Case is a small problem with a known minimum.
type Case struct {
	Name    string
	Problem solvers.Problem
	Minimum float64
	Needs   Scope
}

// Cases returns the problems within a scope. Those named hs are from Hock and
// Schittkowski, "Test examples for nonlinear programming codes" (1981).
func Cases(scope Scope) (cases []Case) {
	add := func(name string, minimum float64, f nlp.Formulas) {
		c := Case{Name: name, Minimum: minimum}
		if f.Lower != nil || f.Upper != nil {
			c.Needs = Bounds
		}
		for _, constraint := range f.Constraints {
			c.Needs |= map[bool]Scope{true: Equations, false: Inequalities}[constraint.Lower == constraint.Upper]
		}
		if c.Problem, _ = f.Problem(); c.Needs&^scope == 0 { // the formulas below are valid
			cases = append(cases, c)
		}
	}
	equations := func(start []float64, objective expr.Expr, zeros ...expr.Expr) nlp.Formulas {
		f := nlp.Formulas{Start: start, Objective: objective}
		for _, zero := range zeros {
			f.Constraints = append(f.Constraints, nlp.Equal(zero, 0))
		}
		return f
	}
	x, square := expr.Vars(5), func(e expr.Expr) expr.Expr { return e.Pow(2) }
	radius := square(x[0]).Add(square(x[1]))
	circle, valley := radius.Shift(-1), square(x[1].Sub(square(x[0]))).Scale(100).Add(square(x[0].Shift(-1)))

	add("rosenbrock", 0, equations([]float64{-1.2, 1}, valley))
	add("concave start", 0, equations([]float64{0.1, 0.2}, square(circle).Add(square(x[1]))))
	add("domain", 1, equations([]float64{30}, x[0].Sub(expr.Log(x[0]))))
	add("maratos", -1, equations([]float64{math.Cos(0.4), math.Sin(0.4)}, circle.Scale(2).Sub(x[0]), circle))
	add("square", 1, nlp.Formulas{Start: []float64{2, 1}, Objective: x[0], Constraints: []nlp.Constraint{nlp.Equal(radius, 2), nlp.Equal(x[0].Sub(x[1]), 0)}})
	add("dependent", 1, equations([]float64{3, 0}, circle, x[0].Add(x[1]).Shift(-2), x[0].Add(x[1]).Scale(2).Shift(-4)))
	add("hs6", 0, equations([]float64{-1.2, 1}, square(x[0].Shift(-1)), x[1].Sub(square(x[0])).Scale(10)))
	add("hs7", -math.Sqrt(3), equations([]float64{2, 2}, expr.Log(square(x[0]).Shift(1)).Sub(x[1]),
		square(square(x[0]).Shift(1)).Add(square(x[1])).Shift(-4)))
	add("hs39", -1, equations([]float64{2, 2, 2, 2}, x[0].Neg(),
		x[1].Sub(x[0].Pow(3)).Sub(square(x[2])), square(x[0]).Sub(x[1]).Sub(square(x[3]))))
	add("hs78", -2.91970041, equations([]float64{-2, 1.5, 2, -1, -1}, expr.Prod(x...), x.Dot(x).Shift(-10),
		x[1].Mul(x[2]).Sub(x[3].Mul(x[4]).Scale(5)), x[0].Pow(3).Add(x[1].Pow(3)).Shift(1)))

	add("capped valley", 0.25, nlp.Formulas{Start: []float64{-1.2, 1}, Objective: valley, Upper: []float64{0.5, math.Inf(1)}})
	add("fixed", 5, nlp.Formulas{Start: []float64{0, 7}, Objective: radius, Lower: []float64{2, 1}, Upper: []float64{2, 5}})
	add("hs45", 1, nlp.Formulas{
		Start: []float64{2, 2, 2, 2, 2}, Objective: expr.Prod(x...).Scale(-1.0 / 120).Shift(2),
		Lower: make([]float64, 5), Upper: []float64{1, 2, 3, 4, 5},
	})
	add("ring", 1, nlp.Formulas{Start: []float64{3, 3}, Objective: square(x[0].Shift(-1)).Add(square(x[1])), Constraints: []nlp.Constraint{nlp.Between(4, radius, 9)}})
	add("hs71", 17.0140173, nlp.Formulas{
		Start: []float64{1, 5, 5, 1}, Lower: []float64{1, 1, 1, 1}, Upper: []float64{5, 5, 5, 5},
		Objective:   expr.Prod(x[0], x[3], expr.Sum(x[:3]...)).Add(x[2]),
		Constraints: []nlp.Constraint{nlp.AtLeast(expr.Prod(x[:4]...), 25), nlp.Equal(x[:4].Dot(x[:4]), 40)},
	})
	return cases
}
