package expr

import (
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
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
	// places locates the supports of a step's operands in its own. Those of step k begin at firstPlace[k]. A step
	// with one operand has that one's support, and needs none.
	places, firstPlace []int32
	// late lists the steps that wait for all chunks. See chunks.go.
	late []int32
	// shapes have the steps that are elements, and batches cover them. See elements.go.
	shapes  []*shape
	batches []batch

	jacobian *sparse.CSR
	hessian  func() (*hessianPlan, error)

	lock sync.Mutex
	idle []*mapWork // the latest is last
}

// A mapStep is an operation on earlier steps. Sums, differences and constant
// multiples are gathered into one opAdd: value + Σ terms[args[0]:args[1]].
type mapStep struct {
	op     op
	isLate bool
	// isLinear says that it is so in the variables, and has the same gradient everywhere.
	isLinear bool
	args     [3]int32
	value    float64
	// The step's gradient and support are at [first, first+size).
	first, size int32
}

type linearTerm struct {
	step   int32
	weight float64
}

// mapWork holds the last point that it was used for.
type mapWork struct {
	values, gradients []float64
	// slopes are the derivatives of each nonlinear step by its first two operands.
	slopes         [][2]float64
	differentiated bool
	// hasLinear says that the gradients of the linear steps are there.
	hasLinear bool
	batchWork []*batchWork
	// These are for the Hessian.
	adjoints, weights, dense []float64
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
	start := make([]int, len(outputs)+1)
	for k, at := range m.outputs {
		start[k+1] = start[k] + int(m.steps[at].size)
		if start[k+1] > maxEntries {
			return nil, errTooDense
		}
	}
	index := memory.Make[int](start[len(outputs)])[:0]
	for _, at := range m.outputs {
		for _, j := range m.supportOf(at) {
			index = append(index, int(j))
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

// workAt returns work space that holds the values at x. The caller releases it.
func (m *Map) workAt(x []float64) (*mapWork, error) {
	if len(x) != m.variables {
		return nil, fmt.Errorf("expr: %d values for %d variables", len(x), m.variables)
	}
	w := m.takeIdle()
	if w == nil {
		w = &mapWork{values: memory.Make[float64](len(m.steps))}
	} else if slices.Equal(w.values[:len(x)], x) {
		return w, nil
	}
	copy(w.values, x)
	w.differentiated = false
	m.eachBatch(w, (*Map).evaluateBatch)
	m.forward(w, (*Map).evaluate)
	return w, nil
}

// takeIdle returns the work space that was released last, or nil. A sync.Pool would lose it whenever the goroutine
// moves to another thread.
func (m *Map) takeIdle() (w *mapWork) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if last := len(m.idle) - 1; last >= 0 {
		w, m.idle = m.idle[last], m.idle[:last]
	}
	return w
}

func (m *Map) release(w *mapWork) {
	m.lock.Lock()
	defer m.lock.Unlock()
	m.idle = append(m.idle, w)
}

// evaluate computes the value of a step.
func (m *Map) evaluate(w *mapWork, at int32) {
	s, v := &m.steps[at], w.values
	switch s.op {
	case opAdd:
		sum := s.value
		for _, t := range m.termsOf(s) {
			sum += t.weight * v[t.step]
		}
		v[at] = sum
	case opMul:
		v[at] = v[s.args[0]] * v[s.args[1]]
	default:
		v[at] = s.op.eval(v[s.args[0]], v[s.args[1]], v[s.args[2]], s.value)
	}
}

func (m *Map) termsOf(s *mapStep) []linearTerm { return m.terms[s.args[0]:s.args[1]] }

// Values sets dst to the expressions' values at x.
func (m *Map) Values(dst, x []float64) error {
	if len(dst) != len(m.outputs) {
		return fmt.Errorf("expr: room for %d values, where there are %d", len(dst), len(m.outputs))
	}
	w, err := m.workAt(x)
	if err != nil {
		return err
	}
	defer m.release(w)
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
	defer m.release(w)
	m.differentiate(w)
	dst.SetPattern(m.jacobian)
	parallel.Ranges(len(m.outputs), chunkSteps, func(lo, hi int) {
		for k := lo; k < hi; k++ {
			_, row := dst.Row(k)
			copy(row, m.gradientOf(w, m.outputs[k]))
		}
	})
	return nil
}

// differentiate computes the gradient of every step.
func (m *Map) differentiate(w *mapWork) {
	if w.differentiated {
		return
	}
	if w.slopes == nil {
		w.gradients = memory.Make[float64](len(m.support))
		w.slopes = memory.Make[[2]float64](len(m.steps))
		for j := range m.variables {
			w.gradients[j] = 1
		}
	}
	m.eachBatch(w, (*Map).differentiateBatch)
	m.forward(w, (*Map).applyChainRule)
	w.hasLinear = true
	w.differentiated = true
}

// applyChainRule computes the gradient of a step from those of its operands. The branch that an If does not take is
// left out, since it may be undefined.
func (m *Map) applyChainRule(w *mapWork, at int32) {
	s := &m.steps[at]
	if s.size == 0 || s.isLinear && w.hasLinear {
		return
	}
	gradient, places := w.gradients[s.first:][:s.size], m.places[m.firstPlace[at]:]
	x, y := s.args[0], s.args[1]
	switch s.op {
	case opAdd:
		clear(gradient)
		for _, t := range m.termsOf(s) {
			if int(t.step) < m.variables {
				gradient[places[0]] += t.weight
				places = places[1:]
			} else {
				places = addAt(gradient, places, t.weight, m.gradientOf(w, t.step))
			}
		}
	case opIf:
		clear(gradient)
		if w.values[x] != 0 {
			addAt(gradient, places, 1, m.gradientOf(w, y))
		} else {
			addAt(gradient, places[m.steps[y].size:], 1, m.gradientOf(w, s.args[2]))
		}
	default:
		byX, byY := s.op.slopes(w.values[x], w.values[y], w.values[at], s.value)
		w.slopes[at] = [2]float64{byX, byY}
		if s.op.arity() == 1 {
			for k, slope := range m.gradientOf(w, x) {
				gradient[k] = byX * slope
			}
			return
		}
		clear(gradient)
		places = addAt(gradient, places, byX, m.gradientOf(w, x))
		addAt(gradient, places, byY, m.gradientOf(w, y))
	}
}

// addAt adds factor·v[k] to dst[places[k]], and returns the places that are left.
func addAt(dst []float64, places []int32, factor float64, v []float64) []int32 {
	for k, place := range places[:len(v)] {
		dst[place] += factor * v[k]
	}
	return places[len(v):]
}
