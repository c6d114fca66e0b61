package nlp

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// Formulas state a program as expressions in expr.Var(0), expr.Var(1), and so on.
// [Formulas.Parse] makes those from text.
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

// Parse sets the objective and adds constraints, from text such as "x[0]^2 + x[1]" and "x[0]*x[1] >= 25".
// docs/formulas.md describes it. The variables are the vector x, and go by their Names too, so set those
// and Start first. names may have more: numbers, an expr.Expr, Vector or Matrix, or formulas in strings.
//
// The error lists all mistakes with their places. The formulas are then as they were.
func (f *Formulas) Parse(names map[string]any, objective string, constraints ...string) error {
	var mistakes formula.Mistakes
	scope := formula.NewScope(nil, mistakes.Add)
	variables := expr.Vars(len(f.Start))
	for j, name := range f.Names[:min(len(f.Names), len(variables))] {
		if formula.IsName(name) {
			scope.Let(name, variables[j])
		}
	}
	if _, isTaken := names["x"]; !isTaken && !slices.Contains(f.Names, "x") {
		scope.Let("x", variables)
	}
	scope.LetAll(names)

	parsedObjective, _ := scope.Number(objective)
	var added []Constraint
	for _, text := range constraints {
		parsed, span := scope.Constraints(text)
		for _, c := range parsed {
			added = append(added, Constraint{Lower: c.Lower, Body: c.Body, Upper: c.Upper, Name: span.String()})
		}
	}
	if err := mistakes.Err(); err != nil {
		return fmt.Errorf("nlp: %w", err)
	}
	f.Objective = parsedObjective
	f.Constraints = append(slices.Clip(f.Constraints), added...)
	return nil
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
