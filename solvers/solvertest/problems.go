package solvertest

import (
	"context"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Case is a small problem with a known minimum.
type Case struct {
	Name    string
	Problem solvers.Problem
	Minimum float64
}

// Cases returns problems with equality constraints or none. Those named hs are
// from Hock and Schittkowski, "Test examples for nonlinear programming codes".
func Cases() []Case {
	x, square := expr.Vars(5), func(e expr.Expr) expr.Expr { return e.Pow(2) }
	circle := square(x[0]).Add(square(x[1])).Shift(-1)
	return []Case{
		{"rosenbrock", formulas([]float64{-1.2, 1}, square(x[1].Sub(square(x[0]))).Scale(100).Add(square(x[0].Shift(-1)))), 0},
		{"concave start", formulas([]float64{0.1, 0.2}, square(circle).Add(square(x[1]))), 0},
		{"domain", formulas([]float64{30}, x[0].Sub(expr.Log(x[0]))), 1},
		{"maratos", formulas([]float64{math.Cos(0.4), math.Sin(0.4)}, circle.Scale(2).Sub(x[0]), circle), -1},
		{"square", formulas([]float64{2, 1}, x[0], circle.Shift(-1), x[0].Sub(x[1])), 1},
		{"dependent", formulas([]float64{3, 0}, circle, x[0].Add(x[1]).Shift(-2), x[0].Add(x[1]).Scale(2).Shift(-4)), 1},
		{"hs6", formulas([]float64{-1.2, 1}, square(x[0].Shift(-1)), x[1].Sub(square(x[0])).Scale(10)), 0},
		{"hs7", formulas([]float64{2, 2}, expr.Log(square(x[0]).Shift(1)).Sub(x[1]),
			square(square(x[0]).Shift(1)).Add(square(x[1])).Shift(-4)), -math.Sqrt(3)},
		{"hs39", formulas([]float64{2, 2, 2, 2}, x[0].Neg(),
			x[1].Sub(x[0].Pow(3)).Sub(square(x[2])), square(x[0]).Sub(x[1]).Sub(square(x[3]))), -1},
		{"hs78", formulas([]float64{-2, 1.5, 2, -1, -1}, expr.Prod(x...), x.Dot(x).Shift(-10),
			x[1].Mul(x[2]).Sub(x[3].Mul(x[4]).Scale(5)), x[0].Pow(3).Add(x[1].Pow(3)).Shift(1)), -2.91970041},
	}
}

// symbolic is a problem whose objective and constraints are expressions.
type symbolic struct {
	start     []float64
	functions []expr.Expr
}

func formulas(start []float64, functions ...expr.Expr) solvers.Problem {
	return &symbolic{start, functions}
}

func (s *symbolic) Dims() (variables, constraints int) { return len(s.start), len(s.functions) - 1 }
func (s *symbolic) Start(dst []float64)                { copy(dst, s.start) }

func (s *symbolic) At(_ context.Context, x []float64) (solvers.Point, error) {
	return &symbolicPoint{s, slices.Clone(x)}, nil
}

type symbolicPoint struct {
	*symbolic
	x []float64
}

func (p *symbolicPoint) value(e expr.Expr) float64 {
	v, _ := e.Eval(p.x) // x has all the variables
	return v
}

func (p *symbolicPoint) addGradient(dst []float64, weight float64, e expr.Expr) {
	for _, partial := range e.Gradient() {
		dst[partial.Variable] += weight * p.value(partial.Derivative)
	}
}

func (p *symbolicPoint) Objective() float64 { return p.value(p.functions[0]) }

func (p *symbolicPoint) Constraints(dst []float64) {
	for i := range dst {
		dst[i] = p.value(p.functions[1+i])
	}
}

func (p *symbolicPoint) Gradient(dst []float64) error {
	clear(dst)
	p.addGradient(dst, 1, p.functions[0])
	return nil
}

func (p *symbolicPoint) Jacobian() (sparse.Operator, error) {
	n, m := p.Dims()
	values := make([]float64, m*n)
	for i := range m {
		p.addGradient(values[i*n:], 1, p.functions[1+i])
	}
	return sparse.Dense(m, n, values)
}

func (p *symbolicPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	n := len(p.x)
	values := make([]float64, n*n)
	for k, w := range append([]float64{weight}, multipliers...) {
		for _, partial := range p.functions[k].Gradient() {
			p.addGradient(values[partial.Variable*n:], w, partial.Derivative)
		}
	}
	return sparse.Dense(n, n, values)
}
