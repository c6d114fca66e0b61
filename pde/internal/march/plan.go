package march

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
)

// A Plan is a problem with its scheme applied. It is safe for concurrent use.
type Plan struct {
	*unsteady.Problem
	Layout
	// states and controls are the lengths of y and u at one instant.
	states, controls int

	// formulas has those of the outputs, in the sums.
	formulas *expr.Map
	// curved lists the sums in which some output is not linear.
	curved []int
	// everyStep has the running terms, and inStep those that are taken in just one.
	everyStep []int
	inStep    map[int][]int
	// firstRows has the place of each Rows among all, and then their number.
	firstRows []int

	// Structure is found on first use, since it takes an assembly. It is known once findStructure has succeeded.
	structure     *unsteady.Structure
	structureLock sync.Mutex
}

// NewPlan returns that of a problem.
func NewPlan(problem *unsteady.Problem) (*Plan, error) {
	if err := problem.Grid.Check(); err != nil {
		return nil, err
	}
	p := &Plan{Problem: problem, inStep: map[int][]int{}, firstRows: []int{0}}
	p.states, p.controls = problem.Dims()
	p.Layout = newLayout(problem)
	if err := p.checkMemory(); err != nil {
		return nil, err
	}
	if err := p.compileOutputs(); err != nil {
		return nil, err
	}
	for i, term := range problem.Terms {
		switch term.When {
		case unsteady.Running:
			p.everyStep = append(p.everyStep, i)
		default:
			n := p.placeOf(term).step
			p.inStep[n] = append(p.inStep[n], i)
		}
	}
	for k, rows := range problem.Rows {
		p.firstRows = append(p.firstRows, p.firstRows[k]+len(rows.Measures)*p.timesOf(rows))
	}
	return p, nil
}

// findStructure sets that, unless it is known. A failure is not remembered, since the next evaluation of a simulator
// may succeed.
func (p *Plan) findStructure() error {
	p.structureLock.Lock()
	defer p.structureLock.Unlock()
	if p.structure != nil {
		return nil
	}
	u, err := p.startingInstant()
	if err != nil {
		return err
	}
	p.structure, err = p.Problem.FindStructure(u)
	return err
}

func (p *Plan) compileOutputs() (err error) {
	var formulas []expr.Expr
	for _, output := range p.Outputs {
		formulas = append(formulas, output.Formula)
		for _, slope := range output.Formula.Gradient() {
			if len(slope.Derivative.Gradient()) > 0 && !slices.Contains(p.curved, slope.Variable) {
				p.curved = append(p.curved, slope.Variable)
			}
		}
	}
	p.formulas, err = expr.NewMap(p.Sums, formulas...)
	return err
}

// startingInstant returns u at t = 0, at the start of an optimization.
func (p *Plan) startingInstant() ([]float64, error) {
	variables, err := p.Variables()
	if err != nil {
		return nil, err
	}
	u := make([]float64, p.controls)
	p.gatherControls(u, place{}, variables.Start, 1)
	return u, nil
}

// FindStructure returns that of the equation.
func (p *Plan) FindStructure() (*unsteady.Structure, error) {
	if err := p.findStructure(); err != nil {
		return nil, err
	}
	return p.structure, nil
}

// Dims returns the length of a whole trajectory y = (y₀, …, y_N), the number of variables, and that of constraints.
func (p *Plan) Dims() (states, variables, constraints int) {
	return p.states * (p.Grid.Steps + 1), p.variables, len(p.Outputs) - 1 + p.NumRows()
}

// NumRows counts the constraints that have no adjoint of their own. They are the last.
func (p *Plan) NumRows() int { return p.firstRows[len(p.Rows)] }

// timesOf returns at how many times some rows hold.
func (p *Plan) timesOf(rows unsteady.Rows) int {
	if rows.Always {
		return p.Grid.Steps
	}
	return 1
}

// rowsAt returns where the entries of Rows k at the end of step n lie among all rows. The range may be empty.
func (p *Plan) rowsAt(k, n int) (first, end int) {
	rows := p.Rows[k]
	earlier := n - 1 - (p.Grid.Steps - p.timesOf(rows)) // times at which they hold
	if earlier < 0 {
		return 0, 0
	}
	first = p.firstRows[k] + earlier*len(rows.Measures)
	return first, first + len(rows.Measures)
}

// Constraints describes each, for the optional interfaces of a system.
type Constraints struct {
	Lower, Upper, Measures []float64
	// Groups has the index of the Rows that each comes from, or noGroup.
	Groups []int
}

// Constraints returns them.
func (p *Plan) Constraints() (c Constraints) {
	add := func(lower, upper, measure float64, group int) {
		c.Lower = append(c.Lower, lower)
		c.Upper = append(c.Upper, upper)
		c.Measures = append(c.Measures, measure)
		c.Groups = append(c.Groups, group)
	}
	for _, output := range p.Outputs[1:] {
		add(output.Lower, output.Upper, 1, noGroup)
	}
	for k, rows := range p.Rows {
		times := p.timesOf(rows)
		for range times {
			for _, measure := range rows.Measures {
				add(rows.Lower, rows.Upper, measure/float64(times), k)
			}
		}
	}
	return c
}

// ConstraintNames returns one for each.
func (p *Plan) ConstraintNames() (names []string) {
	for _, output := range p.Outputs[1:] {
		names = append(names, output.Name)
	}
	for _, rows := range p.Rows {
		own := make([]string, len(rows.Measures))
		for entry := range own {
			own[entry] = rows.Name(entry)
		}
		if !rows.Always {
			names = append(names, own...)
			continue
		}
		for n := 1; n <= p.Grid.Steps; n++ {
			suffix := atTime(p.Grid.Time(float64(n)))
			for _, name := range own {
				names = append(names, name+suffix)
			}
		}
	}
	return names
}

func atTime(t float64) string { return fmt.Sprintf(" at t = %.6g", t) }

// atTime returns an error with the time of a place. Nil stays nil.
func (p *Plan) atTime(at place, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w,%s", err, atTime(p.timeAt(at)))
}

// A place is a time within a step: its fraction is 0 at the beginning, and 1 at the end. The zero value is the
// initial instant.
type place struct {
	step     int
	fraction float64
}

func endOf(step int) place { return place{step: step, fraction: 1} }

// timeAt returns that of a place.
func (p *Plan) timeAt(at place) float64 {
	return p.Grid.Time(max(0, float64(at.step-1)+at.fraction))
}

// placeOf returns that of a term which is taken once.
func (p *Plan) placeOf(term unsteady.Term) place {
	if term.When == unsteady.Final {
		return endOf(p.Grid.Steps)
	}
	return placeAt(p.Grid, term.Time)
}

// placeAt returns that of a time. One at which two steps meet, up to rounding, belongs to the earlier.
func placeAt(grid unsteady.Grid, t float64) place {
	const rounding = 1e-9
	steps := t / grid.Step()
	n := min(max(int(math.Ceil(steps-rounding)), 1), grid.Steps)
	return place{step: n, fraction: min(max(steps-float64(n-1), 0), 1)}
}
