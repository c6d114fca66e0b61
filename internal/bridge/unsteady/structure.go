package unsteady

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// A Structure tells the parts of an equation that have no time derivative from the others.
type Structure struct {
	// Kinds has that of each block of the state.
	Kinds []Kind
	// IsAlgebraic marks the rows of F without ẏ. It is nil for a reduced model, whose rows are sums of both kinds.
	IsAlgebraic []bool
	// Differential and Algebraic add up to F. Only Crank-Nicolson takes them at different times. For any other
	// scheme, or without algebraic rows, Differential is all of F and Algebraic is nil.
	Differential, Algebraic Equation
}

// A Kind says what determines a block of the state.
type Kind int

// The kinds.
const (
	// Evolving blocks have a time derivative.
	Evolving Kind = iota
	// Determined ones follow from algebraic rows at each instant, as an electric potential does.
	Determined
	// A Multiplier stands only in the differential rows, as a pressure does. So it belongs to a step as a whole.
	Multiplier
)

// FindStructure returns the problem's own, or else finds it at the initial state and some controls.
func (p *Problem) FindStructure(controls []float64) (*Structure, error) {
	if p.Structure != nil {
		return p.Structure, nil
	}
	rowHasRate, columnHasRate, err := p.findRates(controls)
	if err != nil {
		return nil, err
	}
	s := &Structure{Differential: p.Equation}
	for _, hasRate := range rowHasRate {
		s.IsAlgebraic = append(s.IsAlgebraic, !hasRate)
	}
	isInAlgebraicRow, err := p.findAlgebraicColumns(s.IsAlgebraic, controls)
	if err != nil {
		return nil, err
	}

	first := 0
	for _, size := range p.Blocks {
		kind := Multiplier
		switch {
		case size == 0 || slices.Contains(columnHasRate[first:first+size], true):
			kind = Evolving
		case slices.Contains(isInAlgebraicRow[first:first+size], true):
			kind = Determined
		}
		s.Kinds = append(s.Kinds, kind)
		first += size
	}
	if p.Grid.Scheme == CrankNicolson && slices.Contains(s.IsAlgebraic, true) {
		s.Differential = SomeRows(p.Equation, rowHasRate)
		s.Algebraic = SomeRows(p.Equation, s.IsAlgebraic)
	}
	return s, nil
}

// findRates marks the rows and the columns in which ∂F/∂ẏ has an entry.
func (p *Problem) findRates(controls []float64) (rows, columns []bool, err error) {
	rows = make([]bool, len(p.Initial))
	columns = make([]bool, len(p.Initial))
	err = p.eachEntry(Rate, controls, func(i, j int) {
		rows[i] = true
		columns[j] = true
	})
	return rows, columns, err
}

// findAlgebraicColumns marks the states that stand in some algebraic row.
func (p *Problem) findAlgebraicColumns(isAlgebraic []bool, controls []float64) ([]bool, error) {
	columns := make([]bool, len(p.Initial))
	if !slices.Contains(isAlgebraic, true) {
		return columns, nil
	}
	err := p.eachEntry(State, controls, func(i, j int) { columns[j] = columns[j] || isAlgebraic[i] })
	return columns, err
}

// eachEntry visits those of a square Jacobian that are not zero. One that varies may be zero at the start by chance,
// so it is also taken at a generic instant.
func (p *Problem) eachEntry(by Argument, controls []float64, visit func(i, j int)) error {
	states := len(p.Initial)
	instants := []Instant{{State: p.Initial, Controls: controls, Rate: make([]float64, states)}}
	if p.Equation.JacobianUses(by) != 0 {
		start := instants[0]
		instants = append(instants, Instant{
			Time:     p.Grid.End / math.Sqrt2,
			State:    nudged(start.State),
			Controls: nudged(start.Controls),
			Rate:     nudged(start.Rate),
		})
	}
	var jacobian sparse.CSR
	for k, at := range instants {
		err := p.Equation.Jacobian(&jacobian, by, at)
		if err == nil {
			err = linalg.CheckDims("Jacobian", &jacobian, states, states)
		}
		if err != nil && k == 0 {
			return err
		}
		if err != nil { // The equation need not be defined there.
			continue
		}
		jacobian.DoNonZero(func(i, j int, v float64) {
			if v != 0 && !math.IsNaN(v) {
				visit(i, j)
			}
		})
	}
	return nil
}

// nudged returns values that are each a little larger, by irregular amounts.
func nudged(values []float64) []float64 {
	const share = 1e-3
	size := floats.Norm(values, math.Inf(1))
	if size == 0 {
		size = 1
	}
	moved := slices.Clone(values)
	for i := range moved {
		moved[i] += share * size * (2 + math.Sin(float64(i)))
	}
	return moved
}

// SomeRows returns an equation with zeros in place of the other rows.
func SomeRows(e Equation, isKept []bool) Equation { return someRows{Equation: e, isKept: isKept} }

type someRows struct {
	Equation
	isKept []bool
}

func (e someRows) Residual(dst []float64, at Instant) error {
	err := e.Equation.Residual(dst, at)
	e.clearOthers(dst)
	return err
}

func (e someRows) Jacobian(dst *sparse.CSR, by Argument, at Instant) error {
	if err := e.Equation.Jacobian(dst, by, at); err != nil {
		return err
	}
	rows, _ := dst.Dims()
	for i := range min(rows, len(e.isKept)) {
		if !e.isKept[i] {
			_, values := dst.Row(i)
			clear(values)
		}
	}
	return nil
}

func (e someRows) Hessian(dst *sparse.CSR, at Instant, adjoint []float64) error {
	own := slices.Clone(adjoint)
	e.clearOthers(own)
	return e.Equation.Hessian(dst, at, own)
}

func (e someRows) clearOthers(v []float64) {
	for i, isKept := range e.isKept {
		if !isKept {
			v[i] = 0
		}
	}
}
