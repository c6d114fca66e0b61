package condensed

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

var (
	errLengths = errors.New("the vectors of a product do not suit the size of the derivative")
	errUnits   = errors.New("a Hessian and a Jacobian have their controls in different units")
)

// An Expansion is a quadratic program in (y, t, x) with the same minimizer as one in x:
//
//	minimize    ½(y, x)ᵀH(y, x) + ½tᵀWt + gᵀx
//	subject to  R_y·y + R_u·x = 0,   G·(y, x) − t = 0,   C·(y, x) + c = 0.
//
// Each hidden unknown, in y or t, comes with an equation that determines it. So the two programs are convex
// along their constraints in the same cases.
type Expansion struct {
	Hessian, Jacobian *sparse.CSR
	// Hidden counts the unknowns that come before x, and also the rows that come before the constraints.
	Hidden int
	// Nodes has a number below Hidden for each of those unknowns and its row. Equal ones belong together.
	Nodes []int
}

// Expand returns the expansion for a Hessian and a Jacobian at the same point. One must be a [Matrix], and
// the other is formed unless it is too. The Hessian may be nil.
func Expand(hessian, jacobian sparse.Operator) (*Expansion, error) {
	e, err := newExpander(hessian, jacobian)
	if err != nil {
		return nil, err
	}
	e.chooseUnits()
	expansion := &Expansion{Hidden: e.hidden, Nodes: make([]int, e.hidden)}
	for i := range expansion.Nodes {
		expansion.Nodes[i] = i
	}
	copy(expansion.Nodes, e.Nodes)
	expansion.Hessian, err = e.expandHessian()
	if err != nil {
		return nil, err
	}
	expansion.Jacobian, err = e.expandJacobian()
	return expansion, err
}

// An expander holds the parts of an expansion. Each derivative is either condensed or formed.
type expander struct {
	Equation
	hessian, jacobian             *Matrix
	formedHessian, formedJacobian *sparse.CSR
	// These count y, then y and t, and x.
	states, hidden, variables int
	// weight multiplies the Hessian.
	weight float64
	// units has those of y and then of the controls, and rowUnits the factors of the state equation.
	units, rowUnits []float64
}

func newExpander(hessian, jacobian sparse.Operator) (e *expander, err error) {
	e = new(expander)
	_, e.variables = jacobian.Dims()
	e.hessian, e.formedHessian, err = condensedOrFormed(hessian)
	if err != nil {
		return nil, err
	}
	e.jacobian, e.formedJacobian, err = condensedOrFormed(jacobian)
	if err != nil {
		return nil, err
	}
	either := cmp.Or(e.hessian, e.jacobian)
	if e.jacobian != nil && !slices.Equal(either.right, e.jacobian.right) {
		return nil, errUnits
	}
	e.states = either.states()
	e.hidden = e.states
	e.units = append(vector.Filled(e.states, 1), either.right...)
	if e.hessian != nil {
		e.weight = e.hessian.weight()
		e.hidden += e.hessian.rank()
	}
	e.Equation, err = either.parts.Equation()
	return e, err
}

func condensedOrFormed(a sparse.Operator) (*Matrix, *sparse.CSR, error) {
	m, isCondensed := a.(*Matrix)
	if isCondensed && m.parts.Assembled != nil {
		parts, err := m.parts.Assembled()
		if err != nil {
			return nil, nil, err
		}
		m = m.clone()
		m.parts = *parts
	}
	if isCondensed || a == nil {
		return m, nil, nil
	}
	formed, err := sparse.ToCSR(a)
	return nil, formed, err
}

// weight returns the ratio of a Hessian's left factors to its right ones.
func (m *Matrix) weight() float64 {
	for j, right := range m.right {
		if right != 0 {
			return m.left[j] / right
		}
	}
	return 0
}

// rank returns the length of t.
func (m *Matrix) rank() int {
	if m.parts.Gradients == nil {
		return 0
	}
	rank, _ := m.parts.Gradients.Dims()
	return rank
}

// equilibrationSweeps bring the largest entries of a row within a few percent of 1, from any units.
const equilibrationSweeps = 6

// chooseUnits scales the states and their equations, which come in the user's units while all else may be
// scaled. Ruiz's iteration brings the largest entry in each row and column of R_y to 1. That leaves one
// factor free, which balances R_u against the entries of H and C that involve the state.
func (e *expander) chooseUnits() {
	stateUnits := e.units[:e.states]
	e.rowUnits = vector.Filled(e.states, 1)
	columnMaxima := make([]float64, e.states)
	for range equilibrationSweeps {
		clear(columnMaxima)
		for i, rowUnit := range e.rowUnits {
			columns, values := e.ByState.Row(i)
			var rowMaximum float64
			for k, j := range columns {
				size := math.Abs(rowUnit * values[k] * stateUnits[j])
				rowMaximum = larger(rowMaximum, size)
				columnMaxima[j] = larger(columnMaxima[j], size)
			}
			e.rowUnits[i] /= math.Sqrt(cmp.Or(rowMaximum, 1))
		}
		for j, maximum := range columnMaxima {
			stateUnits[j] /= math.Sqrt(cmp.Or(maximum, 1))
		}
	}
	factor := e.balance()
	for i := range stateUnits {
		stateUnits[i] *= factor
		e.rowUnits[i] /= factor
	}
}

// larger is max without its care for NaN, which is slow.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// balance returns the s for which R_u/s is as large as the larger of s²·H_yy, s·H_yu and s·C_y.
func (e *expander) balance() float64 {
	stateUnits, controlUnits := e.units[:e.states], e.units[e.states:]
	control := largestEntry(e.ByControl, e.rowUnits, 0, controlUnits)
	var quadratic, linear float64
	if e.hessian != nil {
		quadratic = e.weight * largestEntry(e.hessian.parts.Sparse, stateUnits, 0, stateUnits)
		linear = e.weight * largestEntry(e.hessian.parts.Sparse, stateUnits, e.states, controlUnits)
	}
	if e.jacobian != nil {
		linear = max(linear, largestEntry(e.jacobian.parts.Sparse, e.jacobian.left, 0, stateUnits))
	}
	s := min(math.Cbrt(control/quadratic), math.Sqrt(control/linear))
	if !linalg.Finite(s) || s == 0 {
		return cmp.Or(control, 1)
	}
	return s
}

// largestEntry returns that of diag(left)·a·diag(right), in the first rows of a, and in its columns from
// the given one on.
func largestEntry(a *sparse.CSR, left []float64, firstColumn int, right []float64) float64 {
	var largest float64
	for i, factor := range left {
		columns, values := a.Row(i)
		for k, j := range columns {
			if j >= firstColumn && j-firstColumn < len(right) {
				largest = larger(largest, math.Abs(factor*values[k]*right[j-firstColumn]))
			}
		}
	}
	return largest
}

// expandHessian returns the matrix of the objective.
func (e *expander) expandHessian() (*sparse.CSR, error) {
	b := e.newBuilder()
	if e.hessian == nil {
		b.endRowsUpTo(e.hidden)
		for i := 0; e.formedHessian != nil && i < e.variables; i++ {
			b.addVariables(e.formedHessian, i)
			b.endRow()
		}
		return b.matrix(e.hidden + e.variables)
	}
	parts := e.hessian.parts
	b.reserve(parts.Sparse.NNZ())
	addRows := func(first, end int) {
		for i := first; i < end; i++ {
			b.addUnknowns(parts.Sparse, i, e.weight*e.units[i], 0)
			b.endRow()
		}
	}
	addRows(0, e.states)
	for i := range e.hessian.rank() {
		size := e.totalUnit(i)
		columns, values := parts.Curvature.Row(i)
		for k, j := range columns {
			b.add(e.states+j, e.weight*size*values[k]*e.totalUnit(j))
		}
		b.endRow()
	}
	addRows(e.states, len(e.units))
	return b.matrix(e.hidden + e.variables)
}

// totalUnit returns the unit of entry i of t, in which the largest entry of that row of G is 1.
func (e *expander) totalUnit(i int) float64 {
	var largest float64
	columns, values := e.hessian.parts.Gradients.Row(i)
	for k, j := range columns {
		largest = larger(largest, math.Abs(values[k]*e.units[j]))
	}
	return cmp.Or(largest, 1)
}

// expandJacobian returns the matrix of the equations for the hidden unknowns, and of the constraints.
func (e *expander) expandJacobian() (*sparse.CSR, error) {
	b := e.newBuilder()
	b.reserve(e.ByState.NNZ() + e.ByControl.NNZ())
	for i, factor := range e.rowUnits {
		b.addUnknowns(e.ByState, i, factor, 0)
		b.addUnknowns(e.ByControl, i, factor, e.states)
		b.endRow()
	}
	for i := range e.hidden - e.states {
		first := len(b.index)
		b.addUnknowns(e.hessian.parts.Gradients, i, 1/e.totalUnit(i), 0)
		at, _ := slices.BinarySearch(b.index[first:], e.states)
		b.index = slices.Insert(b.index, first+at, e.states+i)
		b.values = slices.Insert(b.values, first+at, -1)
		b.endRow()
	}
	if e.jacobian == nil {
		rows, _ := e.formedJacobian.Dims()
		for i := range rows {
			b.addVariables(e.formedJacobian, i)
			b.endRow()
		}
		return b.matrix(e.hidden + rows)
	}
	for i, factor := range e.jacobian.left {
		b.addUnknowns(e.jacobian.parts.Sparse, i, factor, 0)
		if e.jacobian.extra != nil {
			b.addVariables(e.jacobian.extra, i)
		}
		b.endRow()
	}
	return b.matrix(e.hidden + e.jacobian.rows)
}

// A builder makes a matrix with a column for each entry of (y, t, x), row by row.
type builder struct {
	*expander
	start, index []int
	values       []float64
}

func (e *expander) newBuilder() *builder { return &builder{expander: e, start: []int{0}} }

func (b *builder) reserve(entries int) {
	b.index = slices.Grow(b.index, entries)
	b.values = slices.Grow(b.values, entries)
}

// add appends an entry to the present row. One that is not finite, as the curvature of |∇y|³ is at 0, is
// no reason to stop.
func (b *builder) add(column int, value float64) {
	if !linalg.Finite(value) {
		value = 0
	}
	b.index = append(b.index, column)
	b.values = append(b.values, value)
}

// addUnknowns appends a multiple of a row whose columns are those of (y, u), from the given one on.
func (b *builder) addUnknowns(a *sparse.CSR, row int, factor float64, firstColumn int) {
	columns, values := a.Row(row)
	for k, j := range columns {
		j += firstColumn
		value := factor * values[k] * b.units[j]
		if j >= b.states {
			j += b.hidden - b.states
		}
		b.add(j, value)
	}
}

// addVariables appends a row whose columns are those of x.
func (b *builder) addVariables(a *sparse.CSR, row int) {
	columns, values := a.Row(row)
	for k, j := range columns {
		b.add(b.hidden+j, values[k])
	}
}

func (b *builder) endRow() { b.start = append(b.start, len(b.index)) }

func (b *builder) endRowsUpTo(rows int) {
	for len(b.start) <= rows {
		b.endRow()
	}
}

// matrix returns what was built, with empty rows up to a size.
func (b *builder) matrix(rows int) (*sparse.CSR, error) {
	b.endRowsUpTo(rows)
	return sparse.NewCSR(rows, b.hidden+b.variables, b.start, b.index, b.values)
}
