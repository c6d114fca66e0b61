package expr

import (
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/sparse"
)

// A Map is a list of expressions, compiled to give their values and their
// sparse first and second derivatives at one point at a time. Where a
// [Program] suits a small formula at many points, a Map suits a large model.
// It is safe for concurrent use.
//
// Each step carries its gradient over just the variables that it contains.
// The Hessian is then the sum, over the nonlinear steps, of outer products of
// their operands' gradients, weighted by one reverse sweep.
type Map struct {
	variables int
	// The variables are the first steps.
	steps   []mapStep
	terms   []linearTerm
	outputs []int32
	// support holds the variables of each step's gradient.
	support []int32

	jacobian *sparse.CSR
	hessian  func() (*hessianPlan, error)
	pool     sync.Pool // of *mapWork
}

// A mapStep is an operation on earlier steps. Sums, differences and constant
// multiples are gathered into one opAdd: value + Σ terms[args[0]:args[1]].
type mapStep struct {
	op    op
	args  [3]int32
	value float64
	// The step's gradient and support are at [first, first+size).
	first, size int32
}

type linearTerm struct {
	step   int32
	weight float64
}

// mapWork holds the last point that it was used for.
type mapWork struct {
	values, gradients, dense []float64
	adjoints, weights        []float64
	differentiated           bool
}

// NewMap compiles expressions in the variables 0 to variables−1. Time and
// memory are linear in the expressions and in the nonzeros of their gradients.
func NewMap(variables int, outputs ...Expr) (*Map, error) {
	if variables < 0 || variables > maxEntries {
		return nil, fmt.Errorf("expr: %d is not a usable number of variables", variables)
	}
	m := &Map{variables: variables}
	if err := m.flatten(outputs); err != nil {
		return nil, err
	}
	start, index := make([]int, 1, len(outputs)+1), []int{}
	for _, at := range m.outputs {
		for _, j := range m.supportOf(at) {
			index = append(index, int(j))
		}
		if start = append(start, len(index)); len(index) > maxEntries {
			return nil, errTooDense
		}
	}
	m.hessian = sync.OnceValues(m.planHessian)
	var err error
	m.jacobian, err = sparse.NewCSR(len(outputs), variables, start, index, nil)
	return m, err
}

func (m *Map) supportOf(at int32) []int32 { return m.support[m.steps[at].first:][:m.steps[at].size] }

func (m *Map) gradientOf(w *mapWork, at int32) []float64 {
	return w.gradients[m.steps[at].first:][:m.steps[at].size]
}

// workAt returns work space that holds the values at x. The caller puts it
// back in the pool.
func (m *Map) workAt(x []float64) (*mapWork, error) {
	if len(x) != m.variables {
		return nil, fmt.Errorf("expr: %d values for %d variables", len(x), m.variables)
	}
	w, used := m.pool.Get().(*mapWork)
	if !used {
		w = &mapWork{values: make([]float64, len(m.steps))}
	} else if slices.Equal(w.values[:len(x)], x) {
		return w, nil
	}
	v := w.values
	copy(v, x)
	w.differentiated = false
	for at := len(x); at < len(m.steps); at++ {
		s := &m.steps[at]
		if s.op != opAdd {
			v[at] = s.op.eval(v[s.args[0]], v[s.args[1]], v[s.args[2]], s.value)
			continue
		}
		sum := s.value
		for _, t := range m.terms[s.args[0]:s.args[1]] {
			sum += t.weight * v[t.step]
		}
		v[at] = sum
	}
	return w, nil
}

// Values sets dst to the expressions' values at x.
func (m *Map) Values(dst, x []float64) error {
	if len(dst) != len(m.outputs) {
		return fmt.Errorf("expr: room for %d values, where there are %d", len(dst), len(m.outputs))
	}
	w, err := m.workAt(x)
	if err != nil {
		return err
	}
	defer m.pool.Put(w)
	for k, at := range m.outputs {
		dst[k] = w.values[at]
	}
	return nil
}

// Jacobian sets row k of dst to the gradient of expression k at x. The pattern
// is always the same.
func (m *Map) Jacobian(dst *sparse.CSR, x []float64) error {
	w, err := m.workAt(x)
	if err != nil {
		return err
	}
	defer m.pool.Put(w)
	m.differentiate(w)
	dst.SetPattern(m.jacobian)
	for k, at := range m.outputs {
		_, row := dst.Row(k)
		copy(row, m.gradientOf(w, at))
	}
	return nil
}

// eachSlope calls do with the derivative of step at by each operand. The branch
// that an If does not take is left out, since it may be undefined.
func (m *Map) eachSlope(w *mapWork, at int, do func(operand int32, slope float64)) {
	s := &m.steps[at]
	switch s.op {
	case opAdd:
		for _, t := range m.terms[s.args[0]:s.args[1]] {
			do(t.step, t.weight)
		}
	case opIf:
		if w.values[s.args[0]] != 0 {
			do(s.args[1], 1)
		} else {
			do(s.args[2], 1)
		}
	default:
		byX, byY := s.op.slopes(w.values[s.args[0]], w.values[s.args[1]], w.values[at], s.value)
		if do(s.args[0], byX); s.op.arity() == 2 {
			do(s.args[1], byY)
		}
	}
}

// differentiate computes the gradient of every step.
func (m *Map) differentiate(w *mapWork) {
	if w.differentiated {
		return
	}
	if w.dense == nil {
		w.gradients, w.dense = make([]float64, len(m.support)), make([]float64, m.variables)
		for j := range m.variables {
			w.gradients[j] = 1
		}
	}
	accumulate := func(operand int32, slope float64) {
		gradient := m.gradientOf(w, operand)
		for k, j := range m.supportOf(operand) {
			w.dense[j] += slope * gradient[k]
		}
	}
	for at := m.variables; at < len(m.steps); at++ {
		if m.steps[at].size == 0 {
			continue
		}
		m.eachSlope(w, at, accumulate)
		gradient := m.gradientOf(w, int32(at))
		for k, j := range m.supportOf(int32(at)) {
			gradient[k], w.dense[j] = w.dense[j], 0
		}
	}
	w.differentiated = true
}
