package nlp

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// Formulas state a program as expressions in expr.Var(0), expr.Var(1), and so on.
type Formulas struct {
	// Start has an entry for each variable.
	Start []float64
	// Lower and Upper bound the variables. Nil or infinite means no bound.
	Lower, Upper []float64
	// Names, if given, are used for the variables in messages.
	Names []string

	Objective   expr.Expr
	Maximize    bool
	Constraints []Constraint

	// Scaling has any factors that you know. The default is to find them all.
	Scaling solvers.Scaling
}

// A Constraint is Lower ≤ Body ≤ Upper.
type Constraint struct {
	Lower float64
	Body  expr.Expr
	Upper float64
	// Name, if given, is used in messages.
	Name string
}

// Equal returns the constraint body = value.
func Equal(body expr.Expr, value float64) Constraint { return Between(value, body, value) }

// AtLeast returns the constraint body ≥ lower.
func AtLeast(body expr.Expr, lower float64) Constraint { return Between(lower, body, math.Inf(1)) }

// AtMost returns the constraint body ≤ upper.
func AtMost(body expr.Expr, upper float64) Constraint { return Between(math.Inf(-1), body, upper) }

// Between returns the constraint lower ≤ body ≤ upper.
func Between(lower float64, body expr.Expr, upper float64) Constraint {
	return Constraint{Lower: lower, Body: body, Upper: upper}
}

// Problem compiles the formulas.
func (f Formulas) Problem() (*Problem, error) {
	m := len(f.Constraints)
	bounds := solvers.Bounds{Lower: f.Lower, Upper: f.Upper, ConstraintLower: make([]float64, m), ConstraintUpper: make([]float64, m)}
	outputs, names := make([]expr.Expr, m+1), make([]string, m)
	for i, c := range f.Constraints {
		bounds.ConstraintLower[i], outputs[1+i], bounds.ConstraintUpper[i], names[i] = c.Lower, c.Body, c.Upper, c.Name
	}
	p, err := newProblem(f.Start, bounds, f.Scaling, m, f.Maximize)
	if err != nil {
		return nil, err
	}
	p.variableNames, p.constraintNames, outputs[0] = slices.Clone(f.Names), names, f.Objective.Scale(p.sign())
	compiled, err := expr.NewMap(len(f.Start), outputs...)
	if err != nil {
		return nil, fmt.Errorf("nlp: %w", err)
	}
	p.assembled = true
	p.at = func(x []float64) (solvers.Point, error) {
		point := &formulaPoint{values: make(values, m+1), compiled: compiled, x: x}
		return point, compiled.Values(point.values, x)
	}
	return p, nil
}

type formulaPoint struct {
	values
	compiled *expr.Map
	x        []float64

	once  sync.Once
	slope sparse.CSR // of the objective and the constraints
	err   error
}

func (p *formulaPoint) differentiate() error {
	p.once.Do(func() { p.err = p.compiled.Jacobian(&p.slope, p.x) })
	return p.err
}

func (p *formulaPoint) Gradient(dst []float64) error {
	if err := p.differentiate(); err != nil {
		return err
	}
	clear(dst)
	index, values := p.slope.Row(0)
	for k, j := range index {
		dst[j] = values[k]
	}
	return nil
}

func (p *formulaPoint) Jacobian() (sparse.Operator, error) {
	if err := p.differentiate(); err != nil {
		return nil, err
	}
	return p.slope.RowRange(1, len(p.values)), nil
}

func (p *formulaPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	hessian := new(sparse.CSR)
	return hessian, p.compiled.Hessian(hessian, p.x, append([]float64{weight}, multipliers...))
}
